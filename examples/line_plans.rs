//! The paper's Figure 1: Manhattan transport on a line by Algorithm 1, as the budget of squared distance tightens.
//!
//! Prints one line of CSV for each cell of each plan.

mod common;

use common::{Result, TradeOff, converge};
use conot::Method;
use conot::ndarray::Array1;

const POINTS: usize = 100;
const ETA: f64 = 1000.0;
/// The centre and the width of a bell curve. The two overlap, so that many plans share the least Manhattan cost.
const SOURCE_BELL: (f64, f64) = (0.4, 0.15);
const TARGET_BELL: (f64, f64) = (0.6, 0.15);
/// Where each budget lies between the least possible and what the plan spends without one.
/// Algorithm 1 slows down sharply as the share nears 0.
const BUDGET_SHARES: [f64; 4] = [1.0, 0.5, 0.2, 0.05];

fn main() -> Result<()> {
    let points: Vec<_> = (0..POINTS).map(|i| [(i as f64 + 0.5) / POINTS as f64, 0.0]).collect();
    let bell = |(centre, width): (f64, f64)| -> Array1<f64> {
        points.iter().map(|[place, _]| (-0.5 * ((place - centre) / width).powi(2)).exp()).collect()
    };
    let trade_off = TradeOff::new(&points, &bell(SOURCE_BELL), &bell(TARGET_BELL));
    let (least, most) = trade_off.budget_range()?;

    println!("budget,squared,manhattan,iterations,row,column,mass");
    for budget in BUDGET_SHARES.map(|share| least + share * (most - least)) {
        let mut solver = trade_off.with_budget(budget).solver(ETA)?;
        solver.set_method(Method::Sinkhorn);
        converge(&mut solver)?;
        let (info, squared) = (solver.info()?, solver.constraint_values()?[0]);
        for ((row, column), mass) in solver.plan()?.indexed_iter() {
            println!("{budget},{squared},{},{},{row},{column},{mass:e}", info.cost, info.iterations);
        }
    }
    Ok(())
}

//! The Pareto front of Manhattan against squared Euclidean distance, between images of a 3 and a 7.
//!
//! The images come from `mnist/digits.csv` in the folder `CONOT_DATA`, by default `../shared/data`. Its line `d`,
//! counted from 0, holds the label `d` and then 28 x 28 pixels. Without that file the example draws the two digits.
//! MNIST is by LeCun and Cortes, from NIST data, under CC BY-SA 3.0.
//!
//! Prints one line of CSV for each eta and budget.

mod common;

use std::path::PathBuf;

use common::{Result, TradeOff, converge};
use conot::Method;
use conot::ndarray::Array1;

const SIDE: usize = 28;
const DIGITS: [usize; 2] = [3, 7];
/// The same digits as pen strokes through points `[row, column]` of the unit square.
const STROKES: [&[[f64; 2]]; 2] = [
    &[[0.2, 0.3], [0.2, 0.62], [0.34, 0.68], [0.48, 0.45], [0.62, 0.7], [0.78, 0.62], [0.8, 0.28]],
    &[[0.27, 0.25], [0.25, 0.72], [0.88, 0.42]],
];
const PEN_RADIUS: f64 = 0.07;
const ETAS: [f64; 4] = [10.0, 100.0, 1000.0, SCHEDULED_ETA];
/// The paper reaches this eta by Algorithm 3, and the others by Algorithm 2.
const SCHEDULED_ETA: f64 = 8e4;
const FIRST_STAGE_ETA: f64 = 1.0;
const STAGE_GROWTH: f64 = 2.0;
const STAGE_SINKHORN_STEPS: u32 = 5;
const STAGE_NEWTON_STEPS: u32 = 10;
const BUDGETS: u32 = 16;
const TOLERANCE: f64 = 1e-12;

fn main() -> Result<()> {
    let pixels: Vec<_> = (0..SIDE * SIDE).map(|i| [i / SIDE, i % SIDE].map(|at| at as f64 / SIDE as f64)).collect();
    let folder = std::env::var_os("CONOT_DATA").filter(|folder| !folder.is_empty());
    let file = folder
        .map_or_else(|| PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../shared/data"), PathBuf::from)
        .join("mnist/digits.csv");
    let (images, [source, target]) = if file.exists() {
        let table = std::fs::read_to_string(file)?;
        ("mnist", [read_digit(&table, DIGITS[0])?, read_digit(&table, DIGITS[1])?])
    } else {
        ("drawn", STROKES.map(|stroke| pixels.iter().map(|&pixel| ink(stroke, pixel)).collect()))
    };
    let trade_off = TradeOff::new(&pixels, &source, &target);
    let (least, most) = trade_off.budget_range()?;

    println!("images,eta,budget,squared,manhattan,lower_bound,iterations");
    for eta in ETAS {
        for index in 1..=BUDGETS {
            // The front bends most near the least budget, so the points crowd there.
            let budget = least + (f64::from(index) / f64::from(BUDGETS)).powi(2) * (most - least);
            let mut solver = trade_off.with_budget(budget).solver(eta)?;
            solver.set_method(Method::Sns);
            solver.set_tolerance(TOLERANCE)?;
            if eta == SCHEDULED_ETA {
                solver.set_schedule(FIRST_STAGE_ETA, STAGE_GROWTH, STAGE_SINKHORN_STEPS, STAGE_NEWTON_STEPS)?;
            }
            converge(&mut solver)?;
            let (info, squared, lower) = (solver.info()?, solver.constraint_values()?[0], solver.bounds()?.lower);
            println!("{images},{eta},{budget},{squared},{},{lower},{}", info.cost, info.iterations);
        }
    }
    Ok(())
}

fn read_digit(table: &str, digit: usize) -> Result<Array1<f64>> {
    let line = table.lines().nth(digit).ok_or(format!("digits.csv has no line for the digit {digit}"))?;
    line.split(',').skip(1).map(|pixel| Ok(pixel.trim().parse()?)).collect()
}

/// Fades from 1 on the stroke to 0 at the pen's edge.
fn ink(stroke: &[[f64; 2]], pixel: [f64; 2]) -> f64 {
    let distances = stroke.windows(2).map(|ends| {
        let [along, offset] = [ends[1], pixel].map(|point| [point[0] - ends[0][0], point[1] - ends[0][1]]);
        let projection = (offset[0] * along[0] + offset[1] * along[1]) / (along[0].powi(2) + along[1].powi(2));
        let nearest = along.map(|length| length * projection.clamp(0.0, 1.0));
        (offset[0] - nearest[0]).hypot(offset[1] - nearest[1])
    });
    distances.map(|distance| 1.0 - distance / PEN_RADIUS).fold(0.0, f64::max)
}

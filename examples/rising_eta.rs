//! The paper's Theorem 1: plans of small random assignments as eta rises, to compare with the linear program's plan.
//!
//! Prints one line of CSV for each cell that has mass.

mod common;

use common::{Result, converge};

const SIZES: [usize; 3] = [5, 20, 50];
/// Away from the 0.5 that a random plan has, so that both constraints shape the plan.
const AT_MOST: f64 = 0.4;
const EQUAL: f64 = 0.55;
const DECADES: u32 = 8;
const ETAS_PER_DECADE: u32 = 8;
const TOLERANCE: f64 = 1e-13;
/// All the cells below this together weigh less than the tolerance.
const NEGLIGIBLE_MASS: f64 = 1e-20;

fn main() -> Result<()> {
    println!("size,at_most,equal,eta,row,column,mass");
    for size in SIZES {
        let problem = common::assignment(size, AT_MOST, EQUAL);
        for index in 0..=DECADES * ETAS_PER_DECADE {
            let eta = 10f64.powf(f64::from(index) / f64::from(ETAS_PER_DECADE));
            let mut solver = problem.solver(eta)?;
            solver.set_tolerance(TOLERANCE)?;
            converge(&mut solver)?;
            for ((row, column), mass) in solver.plan()?.indexed_iter().filter(|(_, mass)| **mass > NEGLIGIBLE_MASS) {
                println!("{size},{AT_MOST},{EQUAL},{eta},{row},{column},{mass:e}");
            }
        }
    }
    Ok(())
}

//! Error against iteration for every method, on the paper's random assignment or its ranking problem.
//!
//! Run with `assignment` or `ranking`. Prints one line of CSV for each recorded iterate.

mod common;

use common::{Problem, Result, converge};
use conot::ndarray::{Array1, Array2, Axis, concatenate, s};
use conot::{Method, Solver, Status};

const SIZE: usize = 500;
const ASSIGNMENT_ETA: f64 = 1200.0;
const ASSIGNMENT_BOUND: f64 = 0.5;
/// A ranking moves a mass of `SIZE`, and the paper divides eta by it.
const RANKING_ETA: f64 = ASSIGNMENT_ETA / SIZE as f64;
/// Stands for the paper's "machine accuracy".
const TOLERANCE: f64 = 1e-14;
/// The paper wants O(n) cells in the Hessian, and gives no constant.
const FEW_CELLS: usize = 8 * SIZE;
const MOST_ITERATIONS: u32 = 3000;
/// Measuring an iterate costs more than making it, so the record thins out after this many.
const FULLY_RECORDED: u32 = 100;
const THINNED_STRIDE: u32 = 20;
/// Gradient ascent lengthens its step by this factor in each iteration, and halves it on failure.
const STEP_GROWTH: f64 = 1.1;

fn main() -> Result<()> {
    let (problem, eta) = match std::env::args().nth(1).as_deref() {
        Some("assignment") => (common::assignment(SIZE, ASSIGNMENT_BOUND, ASSIGNMENT_BOUND), ASSIGNMENT_ETA),
        Some("ranking") => (common::ranking(SIZE), RANKING_ETA),
        _ => return Err("give one argument: assignment or ranking".into()),
    };
    let mut reference = configured(&problem, eta, Method::Sns, Some(0.0))?;
    converge(&mut reference)?;
    let optimum = reference.plan()?;

    println!("method,iteration,residual,total_variation,rounded_cost,violation,hessian_cells");
    for (name, method, rho) in [
        ("sinkhorn", Method::Sinkhorn, None),
        ("greedy", Method::Greedy, None),
        ("sns", Method::Sns, None),
        ("sns_few_cells", Method::Sns, Some(rho_that_keeps(FEW_CELLS, &optimum))),
        ("newton", Method::Sns, Some(0.0)),
        ("auto", Method::Auto, None),
    ] {
        let mut solver = configured(&problem, eta, method, rho)?;
        trace(name, &mut solver, &optimum, |solver| Ok(solver.step()?))?;
    }
    let mut solver = problem.solver(eta)?;
    let mut ascent = AcceleratedAscent::new(&mut solver, 1.0 / eta)?;
    trace("gradient", &mut solver, &optimum, |solver| ascent.step(solver))
}

fn configured(problem: &Problem, eta: f64, method: Method, rho: Option<f64>) -> Result<Solver> {
    let mut solver = problem.solver(eta)?;
    solver.set_method(method);
    solver.set_sparsity_threshold(rho)?;
    solver.set_tolerance(TOLERANCE)?;
    Ok(solver)
}

fn rho_that_keeps(count: usize, plan: &Array2<f64>) -> f64 {
    let mut cells: Vec<f64> = plan.iter().copied().collect();
    *cells.select_nth_unstable_by(count - 1, |a, b| b.total_cmp(a)).1 / plan.sum()
}

fn trace(
    name: &str,
    solver: &mut Solver,
    optimum: &Array2<f64>,
    mut step: impl FnMut(&mut Solver) -> Result<Status>,
) -> Result<()> {
    for iteration in 1..=MOST_ITERATIONS {
        let ended = step(solver)? != Status::Running;
        if ended || iteration <= FULLY_RECORDED || iteration.is_multiple_of(THINNED_STRIDE) {
            let distance = 0.5 * (solver.plan()? - optimum).abs().sum() / optimum.sum();
            let (info, rounded) = (solver.info()?, solver.bounds()?);
            println!(
                "{name},{iteration},{:e},{distance:e},{},{:e},{}",
                info.residual, rounded.upper, rounded.violation, info.support_size
            );
        }
        if ended {
            break;
        }
    }
    Ok(())
}

/// Nesterov's method with backtracking and restarts, on `(x, y, a)` as one vector. The solver only gives it gradients.
struct AcceleratedAscent {
    duals: Array1<f64>,
    velocity: Array1<f64>,
    step_length: f64,
    steps_since_restart: f64,
}

impl AcceleratedAscent {
    fn new(solver: &mut Solver, step_length: f64) -> Result<Self> {
        let start = solver.duals()?;
        let duals = concatenate![Axis(0), start.x, start.y, start.a];
        Ok(Self { velocity: Array1::zeros(duals.len()), duals, step_length, steps_since_restart: 0.0 })
    }

    /// Leaves the solver at the new iterate.
    fn step(&mut self, solver: &mut Solver) -> Result<Status> {
        let momentum = self.steps_since_restart / (self.steps_since_restart + 3.0);
        let ahead = &self.duals + momentum * &self.velocity;
        let gradient = gradient_at(solver, &ahead)?;
        self.step_length *= STEP_GROWTH;
        while self.step_length.is_normal() {
            let next = &ahead + self.step_length * &gradient;
            // By concavity this slope proves Armijo's gain, which values of the dual would lose to rounding.
            if gradient_at(solver, &next)?.dot(&gradient) >= 0.5 * gradient.dot(&gradient) {
                self.velocity = &next - &self.duals;
                self.duals = next;
                let overshot = gradient.dot(&self.velocity) < 0.0;
                self.steps_since_restart = if overshot { 0.0 } else { self.steps_since_restart + 1.0 };
                return Ok(if solver.info()?.residual <= TOLERANCE { Status::Converged } else { Status::Running });
            }
            self.step_length /= 2.0;
        }
        Ok(Status::Stalled)
    }
}

fn gradient_at(solver: &mut Solver, duals: &Array1<f64>) -> Result<Array1<f64>> {
    let (rows, cols) = solver.shape();
    solver.set_duals(duals.slice(s![..rows]), duals.slice(s![rows..rows + cols]), duals.slice(s![rows + cols..]))?;
    let gradient = solver.gradient()?;
    Ok(concatenate![Axis(0), gradient.x, gradient.y, gradient.a])
}

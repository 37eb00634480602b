//! The Rust interface to grids, the angular metrics, matrices from a function and batches, judged on dense forms.

mod common;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use common::{Case, Dice};
use conot::ndarray::{Array2, array};
use conot::{Error, Matrix, Method, Metric, Slack, Solver, Status};

/// Asserts that the matrix, as a cost, gives the optimum of these cells.
#[track_caller]
fn assert_solves_as(matrix: &Matrix, cost: Array2<f64>) {
    let mut dice = Dice::new(1);
    let (source, target) = (dice.masses(cost.nrows()), dice.masses(cost.ncols()));
    let case = Case { cost, source, target, constraints: Vec::new(), eta: 5.0, slack: Slack::Entropic };
    let mut solver = case.solver(Method::Auto);
    solver.set_cost_matrix(matrix).unwrap();
    case.solve(&mut solver);
}

#[test]
fn a_grid_is_its_nodes_with_the_last_axis_fastest() {
    let (down, across, other_down) = (array![0.0_f64, 0.5], array![0.1_f64, 0.2, 0.7], array![0.9_f64, 0.3, 0.4, 0.0]);
    let (source, target) = ([down.view(), across.view()], [other_down.view(), across.view()]);
    for (metric, power) in [(Metric::Manhattan, 1), (Metric::SquaredEuclidean, 2)] {
        let cost = Array2::from_shape_fn((6, 12), |(i, j)| {
            let steps: [f64; 2] = [down[i / 3] - other_down[j / 3], across[i % 3] - across[j % 3]];
            steps[0].abs().powi(power) + steps[1].abs().powi(power)
        });
        assert_solves_as(&Matrix::grid(&source, &target, metric).unwrap(), cost);
    }
    assert!(matches!(Matrix::grid(&source, &target[..1], Metric::Manhattan), Err(Error::Size(_))));
}

#[test]
fn the_angular_metrics_have_their_closed_forms() {
    let (from, to) = (array![[2.0, 0.0], [3.0, 4.0]], array![[0.0, 5.0], [-1.0, 0.0]]);
    let cosine = Matrix::points(from.view(), to.view(), Metric::Cosine).unwrap();
    assert_solves_as(&cosine, array![[1.0, 2.0], [0.2, 1.6]]);

    let (from, to) = (array![[90.0, 17.0], [0.0, 0.0]], array![[0.0, 135.0], [-30.0, 0.0]]);
    let great_circle = Matrix::points(from.view(), to.view(), Metric::GreatCircle).unwrap();
    assert_solves_as(&great_circle, array![[90.0, 120.0], [135.0, 30.0]].mapv(f64::to_radians));
}

#[test]
fn a_function_that_fails_fails_that_call_alone() {
    let case = Case::random(1, 9, 12, 20.0);
    let is_broken = Arc::new(AtomicBool::new(true));
    let (cells, flag) = (case.cost.clone(), Arc::clone(&is_broken));
    let fill = move |row: usize, first: usize, out: &mut [f64]| -> Result<(), String> {
        if flag.load(Ordering::Relaxed) {
            return Err("the disk is gone".to_owned());
        }
        for (at, cell) in out.iter_mut().enumerate() {
            *cell = cells[[row, first + at]];
        }
        Ok(())
    };
    let says_why =
        |error: Option<Error>| matches!(error, Some(Error::Value(text)) if text.contains("the disk is gone"));
    let (matrix, mut solver) = (Matrix::function((9, 12), fill).unwrap(), case.solver(Method::Auto));
    assert!(says_why(solver.set_cost_matrix(&matrix).err()));
    is_broken.store(false, Ordering::Relaxed);
    solver.set_cost_matrix(&matrix).unwrap();
    is_broken.store(true, Ordering::Relaxed);
    assert!(says_why(solver.solve().err()));
    is_broken.store(false, Ordering::Relaxed);
    case.solve(&mut solver);
}

#[test]
fn a_batch_gives_each_the_outcome_and_the_bits_of_its_own_solve() {
    let cases: Vec<Case> = (0..8_usize).map(|k| Case::random(k as u64, 6 + k, 14 - k, 20.0)).collect();
    let mut solvers: Vec<Solver> = cases.iter().map(|case| case.solver(Method::Auto)).collect();
    solvers.push(Solver::new(2, 2).unwrap());
    let outcomes = Solver::solve_batch(solvers.iter_mut(), 3).unwrap();
    for ((case, solver), outcome) in cases.iter().zip(solvers.iter_mut()).zip(&outcomes) {
        assert!(matches!(outcome, Ok(Status::Converged)));
        assert_eq!(solver.plan().unwrap(), case.optimum());
    }
    assert!(matches!(outcomes[8], Err(Error::NotReady(_))));
}

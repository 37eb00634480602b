//! The Rust interface to the exact method and to draws, against every permutation.

use conot::ndarray::{Array1, Array2, array};
use conot::{Error, Method, Solver, Status};

/// The least cost of the rows from `row` on, in the columns that are `free`.
fn least(cost: &Array2<f64>, row: usize, free: u32) -> f64 {
    let open = (0..cost.ncols()).filter(|col| free >> col & 1 == 1);
    open.map(|col| cost[(row, col)] + least(cost, row + 1, free ^ 1 << col)).reduce(f64::min).unwrap_or(0.0)
}

#[test]
fn an_assignment_is_the_best_permutation() {
    for (side, modulus) in (1..8).flat_map(|side| [(side, 3), (side, 1009)]) {
        let cost = Array2::from_shape_fn((side, side), |(i, j)| {
            ((7 + 31 * i + 17 * j * j) * (i + 5 * j + 3) % modulus) as f64
        });
        let (mut solver, ones) = (Solver::new(side, side).unwrap(), Array1::ones(side));
        solver.set_marginals(ones.view(), ones.view()).unwrap();
        solver.set_cost(cost.view()).unwrap();
        solver.set_method(Method::Exact);
        assert_eq!(solver.solve().unwrap(), Status::Converged);
        let cols = solver.assignment().unwrap().into_iter().enumerate();
        assert_eq!(cols.map(|(row, col)| cost[(row, col.unwrap())]).sum::<f64>(), least(&cost, 0, (1 << side) - 1));
    }
}

#[test]
fn a_draw_rounds_the_lines_and_the_total() {
    let mut solver = Solver::new(2, 3).unwrap();
    solver.set_marginals(array![1.5, 2.5].view(), array![0.25, 1.75, 2.0].view()).unwrap();
    solver.set_cost(Array2::zeros((2, 3)).view()).unwrap();
    solver.set_eta(1.0).unwrap();
    assert_eq!(solver.solve().unwrap(), Status::Converged);
    assert!(matches!(solver.assignment(), Err(Error::NotReady(_))));
    for seed in 0..100 {
        let mut plan = Array2::zeros((2, 3));
        solver.draw(seed).unwrap().unwrap().iter().for_each(|cell| plan[(cell.row, cell.col)] = cell.mass);
        assert!([1.0, 2.0].contains(&plan.row(0).sum()) && plan.column(2).sum() == 2.0 && plan.sum() == 4.0, "{plan}");
    }
}

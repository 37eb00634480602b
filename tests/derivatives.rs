//! The Rust interface to derivatives, against closed forms.

use conot::ndarray::{Array2, array};
use conot::{Error, Matrix, Metric, Solver, Status};

#[test]
fn two_points_and_their_shifted_copies() {
    let (halves, mut solver) = (array![0.5, 0.5], Solver::new(2, 2).unwrap());
    let cost = Matrix::points(array![[0.0], [1.0]].view(), array![[3.0], [4.0]].view(), Metric::SquaredEuclidean);
    let corner = Matrix::dense(array![[0.0, 1.0], [0.0, 0.0]].view()).unwrap();
    solver.set_marginals(halves.view(), halves.view()).unwrap();
    solver.set_cost_matrix(&cost.unwrap()).unwrap();
    solver.set_eta(1.0).unwrap();
    assert!(matches!(solver.pull_back(&corner, None), Err(Error::NotReady(_))));
    assert_eq!(solver.solve().unwrap(), Status::Converged);

    let crossed = 0.5 / (1.0 + std::f64::consts::E);
    let (slope, mut cells) = (crossed * (0.5 - crossed), Array2::zeros((2, 2)));
    assert!(solver.pull_back(&corner, Some(cells.view_mut())).unwrap().points.is_none());
    let [of_loss, _] = solver.pull_back_points(&corner).unwrap().points.unwrap();
    let [of_objective, _] = solver.objective_gradient(true).unwrap().points.unwrap();
    let found = [cells[(0, 1)], of_loss[(0, 0)], of_objective[(0, 0)], solver.divergence(false).unwrap().0];
    for (found, expected) in found.into_iter().zip([-slope, 2.0 * slope, -3.0 - 2.0 * crossed, 9.0]) {
        assert!((found - expected).abs() < 1e-7, "{found}, not {expected}");
    }
}

//! The Rust interface to the constraint families, on a 2 x 2 problem with closed forms.

use conot::ndarray::{Array2, array};
use conot::{Error, Matrix, Method, Sense, Solver, Status};

const ETA: f64 = 3.0;

fn solver(method: Method) -> Solver {
    let (mut solver, halves) = (Solver::new(2, 2).unwrap(), array![0.5, 0.5]);
    solver.set_marginals(halves.view(), halves.view()).unwrap();
    solver.set_cost(array![[0.0, 1.0], [1.0, 0.0]].view()).unwrap();
    solver.set_eta(ETA).unwrap();
    solver.set_method(method);
    solver
}

fn matrix(cells: Array2<f64>) -> Matrix {
    Matrix::low_rank(cells.view(), Array2::eye(2).view()).unwrap()
}

fn assert_plan(solver: &mut Solver, diagonal: f64, other: f64) {
    assert_eq!(solver.solve().unwrap(), Status::Converged);
    let error = (solver.plan().unwrap() - array![[diagonal, other], [other, diagonal]]).abs().sum();
    assert!(error < 1e-8, "{error}");
}

#[test]
fn each_family_gives_its_closed_form() {
    for method in [Method::Auto, Method::Sinkhorn] {
        let mut solver = solver(method);
        solver.set_cell_bounds(None, Some(&matrix(Array2::from_elem((2, 2), 0.3)))).unwrap();
        assert_plan(&mut solver, 0.3, 0.2);
        solver.set_cell_bounds(None, None).unwrap();

        let second_column = matrix(array![[0.0, 1.0], [0.0, 1.0]]);
        solver.add_row_constraints(&second_column, Sense::AtLeast, array![0.15, 0.0].view()).unwrap();
        assert_plan(&mut solver, 0.35, 0.15);
        // The cross ratio of the plan is free of x and y.
        let expected = array![2.0 - 2.0 * (0.35_f64 / 0.15).ln() / ETA, 0.0];
        assert!((&solver.duals().unwrap().b[0] - &expected).abs().sum() < 1e-7);
        solver.clear_constraints();

        solver.set_transported_mass(Some(0.6)).unwrap();
        assert_plan(&mut solver, 0.3 / (1.0 + (-ETA).exp()), 0.3 / (1.0 + ETA.exp()));
    }
}

#[test]
fn too_much_mass_has_a_certificate() {
    let mut solver = solver(Method::Auto);
    solver.set_transported_mass(Some(1.5)).unwrap();
    assert_eq!(solver.solve().unwrap(), Status::Infeasible);
    let proof = solver.certificate().unwrap();
    assert!(proof.x.iter().all(|x| proof.y.iter().all(|y| x + y + proof.mass <= 0.0)));
    assert!(0.5 * (proof.x.sum() + proof.y.sum()) + 1.5 * proof.mass > 0.0);
}

#[test]
fn the_other_methods_and_a_negative_mass_are_refused() {
    for method in [Method::Greedy, Method::Sns] {
        let mut solver = solver(method);
        assert!(matches!(solver.set_transported_mass(Some(-1.0)), Err(Error::Value(_))));
        solver.set_transported_mass(Some(0.5)).unwrap();
        assert!(matches!(solver.solve(), Err(Error::Unsupported(_))));
    }
}

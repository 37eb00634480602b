//! The Rust interface to matrices that are never stored whole, judged on their dense forms.

mod common;

use common::{Case, Dice, METHODS, distance};
use conot::ndarray::{Array2, array, s};
use conot::{Error, Matrix, Metric, Sense, Slack, Solver};

#[test]
fn a_mixture_of_kinds_gives_the_optimum_of_its_dense_form() {
    let (mut dice, shape) = (Dice::new(1), (9, 12));
    let [left, right, from, to] = [9, 12, 9, 12].map(|len| dice.matrix((len, 2)));
    let (stored, single) = (dice.matrix((12, 18)), dice.matrix(shape).mapv(|cell| cell as f32));
    let strided = stored.slice(s![..;-1, ..;2]).reversed_axes();
    let (i, j, values) = (array![8, 0, 8], array![3, 11, 3], array![0.5, -1.0, 0.25]);
    let mut listed = Array2::zeros(shape);
    (listed[[8, 3]], listed[[0, 11]]) = (0.75, -1.0);
    // SAFETY: both arrays outlive the solvers, and never change.
    let (view, view_f32) = unsafe { (Matrix::view(strided), Matrix::view_f32(single.view())) };
    let constraints = [
        (Matrix::low_rank(left.view(), right.view()), left.dot(&right.t()), Sense::AtMost),
        (Matrix::sparse(shape, i.view(), j.view(), values.view(), 0.0), listed, Sense::Equal),
        (view, strided.to_owned(), Sense::AtLeast),
        (view_f32, single.mapv(f64::from), Sense::Equal),
    ];
    let (source, target) = (dice.masses(9), dice.masses(12));
    let case = Case {
        cost: Array2::from_shape_fn(shape, |(i, j)| (&from.row(i) - &to.row(j)).abs().sum()),
        constraints: constraints
            .iter()
            .map(|(_, cells, sense)| (cells.clone(), *sense, source.dot(&cells.dot(&target))))
            .collect(),
        source,
        target,
        eta: 5.0,
        slack: Slack::Exact,
    };
    for method in METHODS {
        let mut solver = case.clone().plain().solver(method);
        solver.set_cost_matrix(&Matrix::points(from.view(), to.view(), Metric::Manhattan).unwrap()).unwrap();
        for ((matrix, ..), (_, sense, bound)) in constraints.iter().zip(&case.constraints) {
            solver.add_constraint_matrix(matrix.as_ref().unwrap(), *sense, *bound).unwrap();
        }
        let plan = case.solve(&mut solver);
        let mut copy = solver.try_clone().unwrap();
        solver.clear_constraints();
        assert!(distance(&plan.dot(&right), &copy.plan_times(right.view()).unwrap()) < 1e-12);
        assert!(distance(&plan.t().dot(&left), &copy.transposed_plan_times(left.view()).unwrap()) < 1e-12);
        assert!(matches!(copy.plan_times(left.view()), Err(Error::Size(_))));
    }
}

#[test]
fn shapes_that_do_not_agree_are_refused_with_both() {
    let size_error = |error: Option<Error>| match error {
        Some(Error::Size(message)) => message,
        other => panic!("not a size error: {other:?}"),
    };
    let (narrow, wide) = (Array2::zeros((4, 2)), Array2::zeros((5, 3)));
    for made in
        [Matrix::low_rank(narrow.view(), wide.view()), Matrix::points(narrow.view(), wide.view(), Metric::Euclidean)]
    {
        let message = size_error(made.err());
        assert!(message.contains("4 x 2") && message.contains("5 x 3"), "{message}");
    }
    let uneven = Matrix::sparse((2, 2), array![0, 1].view(), array![0].view(), array![1.0, 2.0].view(), 0.0);
    assert!(size_error(uneven.err()).contains("2, 1 and 2"));
    let square = Matrix::low_rank(narrow.view(), narrow.view()).unwrap();
    let message = size_error(Solver::new(4, 5).unwrap().set_cost_matrix(&square).err());
    assert!(message.contains("4 x 4") && message.contains("4 x 5"), "{message}");
}

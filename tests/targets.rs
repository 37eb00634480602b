//! The Rust interface to targets, block sums and the prior, on 2 x 2 problems with closed forms.

use conot::ndarray::{Array2, array};
use conot::{Error, Labels, Matrix, Penalty, Solver, Status, Target};

fn solver() -> Solver {
    let (mut solver, halves) = (Solver::new(2, 2).unwrap(), array![0.5, 0.5]);
    solver.set_marginals(halves.view(), halves.view()).unwrap();
    solver.set_eta(1.0).unwrap();
    solver
}

#[test]
fn each_penalty_balances_the_entropy() {
    // A row of a prior of 1 / 2 has the sum v at which log(v) and the penalty's slope cancel.
    let (prior, e) = (Array2::from_elem((2, 1), 0.5_f64.sqrt()), std::f64::consts::E);
    let penalties = [
        (Penalty::Hard, 8.0, 8.0),
        (Penalty::KullbackLeibler(0.5), 8.0, 2.0),
        (Penalty::Absolute(1.0), 8.0, e),
        (Penalty::Squared(0.25), e + 4.0, e),
    ];
    for (penalty, wanted, sum) in penalties {
        let (mut solver, ends) = (solver(), array![wanted, 1.0]);
        solver.set_prior(Some(&Matrix::low_rank(prior.view(), prior.view()).unwrap())).unwrap();
        solver.set_row_sums(Target::equal_to(ends.view()).with_penalty(penalty)).unwrap();
        solver.set_column_sums(Target::new(None, None)).unwrap();
        assert_eq!(solver.solve().unwrap(), Status::Converged);
        assert!((solver.marginals().unwrap().0 - array![sum, 1.0]).abs().sum() < 1e-7, "{penalty:?}");
    }
}

#[test]
fn a_quota_binds_and_then_is_too_much() {
    let (mut solver, first, each) = (solver(), array![0, -1], array![0, 1]);
    solver.set_cost(array![[0.0, 1.0], [1.0, 0.0]].view()).unwrap();
    let (rows, cols, lower) = (Labels::new(first.view(), 1), Labels::new(each.view(), 2), array![0.0, 0.25]);
    let target = Target::new(Some(lower.view()), None);
    assert!(matches!(solver.add_block_sums(None, Labels::new(each.view(), 1), cols, target), Err(Error::Value(_))));
    solver.add_block_sums(None, rows, cols, target).unwrap();
    assert_eq!(solver.solve().unwrap(), Status::Converged);
    assert!((solver.block_values(0).unwrap() - 0.25).abs().sum() < 1e-8);
    assert!((&solver.duals().unwrap().blocks[0] - &array![0.0, 2.0]).abs().sum() < 1e-7);

    solver.set_block_bounds(0, Some(array![0.0, 0.6].view()), None).unwrap();
    assert_eq!(solver.solve().unwrap(), Status::Infeasible);
    assert!(solver.certificate().unwrap().blocks[0][1] > 0.0);
}

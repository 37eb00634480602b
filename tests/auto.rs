//! The auto method on problems large enough for its dense, sampled and screened paths.

mod common;

use common::{Case, Dice, distance};
use conot::ndarray::{Array1, Array2};
use conot::{Method, Sense, Slack, Status};

#[test]
fn it_converges_from_smooth_plans_to_eta_1e8() {
    for (seed, eta) in (1..).zip([1e-3, 5.0, 100.0, 3e3, 1e5, 1e8]) {
        let case = Case::random(seed, 310, 270, eta);
        Case { slack: Slack::Exact, ..case.clone() }.optimum();
        case.optimum();
        case.plain().optimum();
    }
}

#[test]
fn a_sharp_plan_takes_a_small_support_and_few_passes() {
    let case = Case::random(7, 900, 800, 2e4);
    let mut solver = case.solver(Method::Auto);
    case.solve(&mut solver);
    let info = solver.info().unwrap();
    assert!(info.support_size < 900 * 800 / 20 && info.full_passes < 20, "{info:?}");
}

#[test]
fn masses_that_are_almost_equal_converge_at_a_large_eta() {
    for spread in [1e-2, 1e-4, 1e-7] {
        let mut dice = Dice::new(8);
        let source = Array1::from_shape_simple_fn(200, || 1.0 + spread * dice.uniform());
        let target = Array1::from_elem(200, source.sum() / 200.0);
        let case = Case { source, target, ..Case::random(8, 200, 200, 1e7).plain() };
        let mut solver = case.solver(Method::Auto);
        solver.set_max_iterations(400);
        case.solve(&mut solver);
    }
}

#[test]
fn threads_steps_and_getters_change_no_bit() {
    for eta in [10.0, 3e3] {
        let case = Case::random(9, 700, 500, eta);
        let plan = case.optimum();
        for threads in [1, 3] {
            let mut solver = case.solver(Method::Auto);
            solver.set_threads(threads).unwrap();
            while solver.step().unwrap() == Status::Running {
                solver.gradient().unwrap();
            }
            assert_eq!(solver.plan().unwrap(), plan);
        }
    }
}

#[test]
fn little_memory_gives_the_same_answer() {
    for eta in [10.0, 500.0] {
        let case = Case::random(10, 500, 400, eta);
        let mut solver = case.solver(Method::Auto);
        solver.set_memory_limit(1_300_000);
        assert!(distance(&case.solve(&mut solver), &case.optimum()) < 1e-7);
    }
}

#[test]
fn a_threshold_for_the_preconditioner_leaves_the_answer() {
    let case = Case::random(11, 300, 300, 3e3).plain();
    let [usual, starved] = [None, Some(1e-3)].map(|rho| {
        let mut solver = case.solver(Method::Auto);
        solver.set_sparsity_threshold(rho).unwrap();
        (case.solve(&mut solver), solver.info().unwrap().cg_iterations)
    });
    assert!(distance(&usual.0, &starved.0) < 1e-6 && starved.1 > usual.1);
}

/// The iterations to solve `changed`, after `case` and from cold.
fn warm_and_cold(case: &Case, changed: &Case) -> (u64, u64) {
    let (mut warm, mut cold) = (case.solver(Method::Auto), changed.solver(Method::Auto));
    case.solve(&mut warm);
    warm.set_marginals(changed.source.view(), changed.target.view()).unwrap();
    warm.set_cost(changed.cost.view()).unwrap();
    warm.set_constraint_bound(1, changed.constraints[1].2).unwrap();
    warm.set_eta(changed.eta).unwrap();
    [&mut warm, &mut cold].map(|solver| (changed.solve(solver), solver.info().unwrap().iterations).1).into()
}

fn changes(case: &Case, size: f64) -> [Case; 4] {
    let (mut dice, mut bound) = (Dice::new(99), case.clone());
    bound.constraints[1].2 += 0.1 * size;
    let cost = &case.cost * (1.0 + dice.matrix(case.cost.dim()) * size);
    let source = &case.source * (1.0 - size) + dice.masses(case.source.len()) * size;
    [
        bound,
        Case { cost, ..case.clone() },
        Case { source, ..case.clone() },
        Case { eta: case.eta * (1.0 + 20.0 * size), ..case.clone() },
    ]
}

#[test]
fn a_warm_start_is_quick_after_a_small_change_and_no_burden_after_a_large_one() {
    for eta in [30.0, 2e3] {
        let case = Case::random(12, 260, 240, eta);
        for (warm, cold) in changes(&case, 2e-3).iter().map(|changed| warm_and_cold(&case, changed)) {
            assert!(warm <= (cold / 3).max(6), "{warm} against {cold}");
        }
        let unrelated = Case { cost: Case::random(13, 260, 240, eta).cost, ..case.clone() };
        for (warm, cold) in changes(&case, 1.0).iter().chain([&unrelated]).map(|changed| warm_and_cold(&case, changed))
        {
            assert!(warm <= cold + 12, "{warm} against {cold}");
        }
    }
}

/// Scores of two values tie whole blocks of cells, so that a first stage at the usual eta falls into pieces.
#[test]
fn a_sharp_ranking_starts_again_softer_and_takes_few_passes() {
    let (n, mut dice) = (500, Dice::new(14));
    let mut by_position = || {
        let scores: Vec<f64> = (0..n).map(|_| if dice.uniform() < 0.5 { -1.0 } else { 1.0 }).collect();
        Array2::from_shape_fn((n, n), |(i, j)| scores[i] / (j as f64 + 2.0).log2())
    };
    let cost = -by_position();
    let constraints = [Sense::AtLeast, Sense::Equal].map(|sense| {
        let data = by_position();
        let bound = data.sum() / n as f64;
        (data, sense, bound)
    });
    let (source, target) = (Array1::ones(n), Array1::ones(n));
    let case = Case { cost, source, target, constraints: constraints.into(), eta: 1200.0, slack: Slack::Entropic };
    let mut solver = case.solver(Method::Auto);
    case.solve(&mut solver);
    let info = solver.info().unwrap();
    assert!(info.full_passes < 30, "{info:?}");
}

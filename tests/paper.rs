//! The paper's methods behave as the paper says.

mod common;

use std::ops::ControlFlow;

use common::{Case, METHODS, distance};
use conot::ndarray::{Array1, Array2, Axis};
use conot::{Method, Slack, Stage, Status};

#[test]
fn all_methods_reach_one_optimum_with_either_slack() {
    for slack in [Slack::Entropic, Slack::Exact] {
        let case = Case { slack, ..Case::random(2, 23, 31, 25.0) };
        let optimum = case.optimum();
        assert!(METHODS.into_iter().all(|method| distance(&optimum, &case.solve(&mut case.solver(method))) < 1e-7));
    }
}

#[test]
fn the_dual_rises_at_every_step_and_steps_equal_a_solve() {
    let case = Case::random(3, 20, 17, 40.0);
    for method in [Method::Sinkhorn, Method::Greedy, Method::Sns] {
        let (mut solver, mut values) = (case.solver(method), Vec::new());
        while solver.step().unwrap() == Status::Running {
            values.push(solver.info().unwrap().dual_objective);
        }
        assert!(values.len() > 20 && values.windows(2).all(|pair| pair[1] > pair[0] - 1e-14), "{method:?}");
        let info = solver.info().unwrap();
        assert!((info.objective - info.dual_objective).abs() < 1e-8);
        assert_eq!(solver.plan().unwrap(), case.solve(&mut case.solver(method)));
    }
}

#[test]
fn the_gradient_matches_differences_of_the_dual_objective() {
    let mut case = Case::random(4, 5, 6, 3.0);
    (case.source, case.target) = (case.source * 7.0, case.target * 7.0);
    case.constraints.iter_mut().for_each(|(data, _, bound)| (*data, *bound) = (&*data * 5.0, *bound * 35.0));
    let mut solver = case.solver(Method::Sinkhorn);
    let point = Array1::from_shape_fn(14, |at| 0.1 * (at as f64).sin());
    let mut evaluate = |point: &Array1<f64>| {
        let (x, rest) = point.view().split_at(Axis(0), 5);
        let (y, a) = rest.split_at(Axis(0), 6);
        solver.set_duals(x, y, a).unwrap();
        (solver.info().unwrap().dual_objective, solver.gradient().unwrap())
    };
    let (_, gradient) = evaluate(&point);
    for (at, slope) in gradient.x.iter().chain(&gradient.y).chain(&gradient.a).enumerate() {
        let step = Array1::from_shape_fn(14, |other| if other == at { 1e-6 } else { 0.0 });
        assert!(((evaluate(&(&point + &step)).0 - evaluate(&(&point - &step)).0) / 2e-6 - slope).abs() < 1e-7);
    }
}

/// The projection in Kullback-Leibler divergence onto `<G, P> = 0` with total mass 1, by bisection.
fn project(plan: &Array2<f64>, g: &Array2<f64>) -> Array2<f64> {
    let tilted = |tilt: f64| plan * (g * tilt).exp();
    let (mut low, mut high) = (-50.0, 50.0);
    for _ in 0..100 {
        let middle = 0.5 * (low + high);
        *(if (tilted(middle) * g).sum() > 0.0 { &mut high } else { &mut low }) = middle;
    }
    tilted(low) / tilted(low).sum()
}

#[test]
fn algorithm_1_is_a_cycle_of_bregman_projections() {
    let mut case = Case::random(5, 12, 9, 10.0);
    case.constraints = vec![case.constraints.swap_remove(1)];
    let (mut solver, mut plan) = (case.solver(Method::Sinkhorn), (&case.cost * -case.eta).exp());
    for _ in 0..6 {
        plan *= &(&case.source / plan.sum_axis(Axis(1))).insert_axis(Axis(1));
        plan *= &(&case.target / plan.sum_axis(Axis(0)));
        plan = project(&plan, &case.homogeneous()[0]);
        assert_eq!(solver.step().unwrap(), Status::Running);
        assert!(distance(&plan, &solver.plan().unwrap()) < 1e-9);
    }
}

#[test]
fn full_newton_keeps_every_cell_and_a_threshold_keeps_fewer() {
    let case = Case::random(6, 40, 50, 100.0);
    let [full, sparse] = [0.0, 1e-6].map(|rho| {
        let mut solver = case.solver(Method::Sns);
        solver.set_sparsity_threshold(Some(rho)).unwrap();
        let above = case.solve(&mut solver).iter().filter(|&&mass| mass >= rho).count();
        let info = solver.info().unwrap();
        assert_eq!((info.sinkhorn_iterations, info.support_size), (20, above as u64));
        info
    });
    assert!(full.newton_iterations <= 7 && sparse.support_size < full.support_size / 2);
}

#[test]
fn a_schedule_is_followed_stage_by_stage() {
    let case = Case::random(7, 30, 30, 500.0);
    for (method, steps) in [(Method::Sns, 3), (Method::Auto, 3), (Method::Sinkhorn, 2)] {
        let [geometric, listed] = [true, false].map(|geometric| {
            let (mut solver, mut etas) = (case.solver(method), Vec::new());
            let stages = [20.0, 100.0, 500.0, 2500.0].map(|eta| Stage::new(eta, 2, 1));
            if geometric { solver.set_schedule(20.0, 5.0, 2, 1) } else { solver.set_stages(&stages) }.unwrap();
            let status = solver.solve_with(|info| {
                etas.resize(info.iterations as usize, info.eta);
                ControlFlow::Continue(())
            });
            assert_eq!(status.unwrap(), Status::Converged);
            etas
        });
        assert_eq!(
            geometric[..=2 * steps],
            [vec![20.0; steps], vec![100.0; steps], vec![500.0]].concat(),
            "{method:?}"
        );
        assert_eq!(geometric, listed);
    }
}

#[test]
fn a_solve_that_runs_out_of_memory_midway_keeps_the_results_of_earlier_calls() {
    let case = Case::random(9, 300, 300, 20.0);
    let mut solver = case.solver(Method::Sns);
    assert_eq!(solver.step().unwrap(), Status::Running);
    let before = (solver.info().unwrap(), solver.plan().unwrap(), solver.message().to_owned());
    solver.set_memory_limit(1_300_000);
    assert!(solver.solve().unwrap_err().to_string().contains("the Hessian's cells"));
    assert_eq!((solver.info().unwrap(), solver.plan().unwrap(), solver.message().to_owned()), before);
    solver.set_memory_limit(0);
    case.solve(&mut solver);
}

//! Certificates, bounds, the gap target, rounding and stalls.

mod common;

use std::ops::ControlFlow;

use common::{Case, Dice, METHODS};
use conot::ndarray::{Array1, Array2, Axis, array, s};
use conot::{Error, Matrix, Method, Sense, Solver, Status};

/// Checks the certificate, and returns the message.
fn refute(case: &Case, method: Method) -> String {
    let mut solver = case.solver(method);
    solver.set_max_iterations(500);
    assert_eq!(solver.solve().unwrap(), Status::Infeasible, "{method:?}");
    let proof = solver.certificate().unwrap();
    assert!(case.potential(&proof).iter().zip(&case.cost).all(|(&value, cost)| value <= 0.0 || cost.is_infinite()));
    assert!(case.constraints.iter().zip(&proof.a).all(|((_, sense, _), &a)| *sense == Sense::Equal || a >= 0.0));
    assert!(case.source.dot(&proof.x) + case.target.dot(&proof.y) > 0.0);
    solver.message().into()
}

#[test]
fn contradicting_bounds_are_named_and_others_are_not() {
    let mut case = Case::random(1, 30, 25, 50.0);
    let (data, _, bound) = case.constraints[0].clone();
    case.constraints.push((data, Sense::AtLeast, bound + 0.02));
    for message in METHODS.map(|method| refute(&case, method)) {
        let named = [0, 1, 2, 3].map(|k| message.contains(&format!("constraint[{k}]")));
        assert_eq!(named, [true, false, false, true], "{message}");
    }
}

#[test]
fn rows_and_columns_without_a_way_are_named() {
    let open = Case::random(2, 30, 25, 50.0).plain();
    let (mut no_row, mut no_column, mut narrow) = (open.clone(), open.clone(), open);
    no_row.cost.row_mut(7).fill(f64::INFINITY);
    no_column.cost.column_mut(9).fill(f64::INFINITY);
    narrow.cost.slice_mut(s![3..7, 1..]).fill(f64::INFINITY);
    narrow.target = Array1::from_shape_fn(25, |j| if j == 0 { 0.004 } else { 0.996 / 24.0 });
    for method in METHODS {
        assert!(refute(&no_row, method).ends_with("source[7]"));
        assert!(refute(&no_column, method).ends_with("target[9]"));
        let message = refute(&narrow, method);
        assert!(
            message.contains("from source[3], source[4], source[5], source[6], with")
                && message.contains("to target[0], with"),
            "{message}"
        );
        assert!(narrow.solver(method).rounded_plan().unwrap().is_none());
    }
}

#[test]
fn a_bound_that_can_only_just_be_met_is_not_infeasible() {
    let mut case = Case::random(3, 20, 20, 50.0);
    case.target = case.source.clone();
    case.constraints = vec![(1.0 - Array2::<f64>::eye(20), Sense::AtMost, 0.0)];
    let mut solver = case.solver(Method::Auto);
    assert_eq!(solver.solve().unwrap(), Status::Converged);
    assert!((solver.plan().unwrap() - Array2::from_diag(&case.source)).abs().sum() < 1e-8);
}

/// Sending `p` across costs `2 p`, and the quota asks for 0.1.
fn quota() -> Case {
    let (cost, half) = (array![[0.0, 1.0], [1.0, 0.0]], array![0.5, 0.5]);
    let constraints = vec![(array![[0.0, 1.0], [0.0, 0.0]], Sense::AtLeast, 0.1)];
    Case { cost, source: half.clone(), target: half, constraints, ..Case::random(4, 2, 2, 5.0) }
}

#[test]
fn the_lower_bound_holds_at_any_duals() {
    let (mut solver, mut dice) = (quota().solver(Method::Auto), Dice::new(4));
    for _ in 0..200 {
        let [x, y, a] = [2, 2, 1].map(|len| Array1::from_shape_simple_fn(len, || 6.0 * dice.uniform() - 3.0));
        solver.set_duals(x.view(), y.view(), a.view()).unwrap();
        let (bounds, crossing) = (solver.bounds().unwrap(), solver.rounded_plan().unwrap().unwrap()[[0, 1]]);
        assert!(bounds.lower <= 0.2);
        assert!(
            (bounds.upper - 2.0 * crossing).abs() < 1e-14
                && (bounds.violation - (0.1 - crossing).max(0.0)).abs() < 1e-14
        );
    }
}

#[test]
fn every_method_meets_a_gap_target_at_any_tolerance() {
    for (method, tolerance) in METHODS.into_iter().flat_map(|method| [(method, 1e-9), (method, 10.0)]) {
        let mut solver = quota().solver(method);
        solver.set_gap_target(1e-3).unwrap();
        solver.set_tolerance(tolerance).unwrap();
        assert_eq!(solver.solve().unwrap(), Status::Converged, "{method:?}: {}", solver.message());
        let bounds = solver.bounds().unwrap();
        assert!(bounds.lower <= 0.2 && (bounds.upper - bounds.lower).abs() <= 1e-3 * bounds.upper.max(bounds.lower));
    }
}

#[test]
fn a_gap_target_needs_no_eta_also_with_two_columns() {
    let cost = Array2::from_shape_fn((7, 2), |(i, j)| if i < 5 { j as f64 * i as f64 } else { 1.0 });
    let mut solver = conot::Solver::new(7, 2).unwrap();
    solver.set_marginals(Array1::ones(7).view(), array![2.0, 5.0].view()).unwrap();
    solver.set_cost(cost.view()).unwrap();
    solver.set_gap_target(1e-7).unwrap();
    assert_eq!(solver.solve().unwrap(), Status::Converged);
    // The two dearest rows take the first column: 0 + 1 + 2, and 1 for each of the last two.
    assert!((solver.bounds().unwrap().upper - 5.0).abs() < 1e-6);
}

#[test]
fn rounding_meets_the_marginals_and_avoids_barred_cells_at_any_iterate() {
    for (seed, barrier) in (5..25).zip([f64::INFINITY, 1e30, 1.0].into_iter().cycle()) {
        let mut case = Case::random(seed, 24, 31, 300.0).plain();
        let barred = Dice::new(seed).matrix((24, 31)).mapv(|draw| draw < 0.6);
        case.cost.zip_mut_with(&barred, |cost, &barred| *cost = if barred { barrier } else { *cost });
        let mut solver = case.solver(Method::Sinkhorn);
        for _ in 0..3 {
            let plan = solver.rounded_plan().unwrap().unwrap();
            assert!(
                plan.iter()
                    .zip(&barred)
                    .all(|(&mass, &barred)| mass == 0.0 || mass > 0.0 && (!barred || barrier == 1.0))
            );
            assert!(
                (plan.sum_axis(Axis(1)) - &case.source).abs().sum()
                    + (plan.sum_axis(Axis(0)) - &case.target).abs().sum()
                    < 1e-13
            );
            assert_eq!(solver.step().unwrap(), Status::Running);
        }
    }
}

#[test]
fn an_unreachable_tolerance_stalls_soon_at_rounding_level() {
    let case = Case::random(25, 40, 30, 20.0);
    for method in METHODS {
        let mut solver = case.solver(method);
        solver.set_tolerance(1e-30).unwrap();
        assert_eq!(solver.solve().unwrap(), Status::Stalled, "{method:?}");
        let info = solver.info().unwrap();
        assert!(
            info.residual < 1e-13
                && info.iterations < if matches!(method, Method::Auto | Method::Sns) { 150 } else { 3000 },
            "{info:?}"
        );
        assert!(solver.message().contains("raise the tolerance"));
    }
}

#[test]
fn a_barrier_in_a_constraint_is_kept_clear_at_a_small_eta() {
    let mut case = Case::random(26, 18, 15, 3.0);
    let barred = Dice::new(26).matrix((18, 15)).mapv(|draw| draw < 0.2);
    case.constraints.truncate(1);
    case.constraints[0].0.zip_mut_with(&barred, |entry, &barred| *entry = if barred { 1e30 } else { *entry });
    let mut solver = case.solver(Method::Auto);
    assert_eq!(solver.solve().unwrap(), Status::Converged);
    assert!((solver.plan().unwrap() * &case.constraints[0].0).sum() <= case.constraints[0].2 + 1e-6);
    assert!(solver.bounds().unwrap().violation < 1e-6);
}

#[test]
fn a_callback_stops_a_long_rounding() {
    // Each row may use its neighbours' columns, and nearly all of its mass has to go to the right.
    let side = 200_000;
    let cells = (0..side).flat_map(|i: usize| (i.saturating_sub(1)..side.min(i + 2)).map(move |j| (i, j)));
    let (rows, cols): (Vec<usize>, Vec<usize>) = cells.clone().unzip();
    let [mut source, mut target] = [(); 2].map(|()| Array1::zeros(side));
    for (i, j) in cells {
        let mass = if j > i { 1.0 } else { 1e-3 };
        (source[i], target[j]) = (source[i] + mass, target[j] + mass);
    }
    let costs = Dice::new(28).matrix((1, rows.len()));
    let cost = Matrix::sparse((side, side), (&rows).into(), (&cols).into(), costs.row(0), f64::INFINITY).unwrap();
    let mut solver = Solver::new(side, side).unwrap();
    solver.set_marginals(source.view(), target.view()).unwrap();
    solver.set_cost_matrix(&cost).unwrap();
    solver.set_eta(10.0).unwrap();
    solver.set_method(Method::Sinkhorn);
    solver.set_max_iterations(2);
    assert_eq!(solver.solve().unwrap(), Status::IterationLimit);
    assert!(matches!(solver.bounds_with(|_| ControlFlow::Break(())), Err(Error::Interrupted(_))));
    assert_eq!(solver.info().unwrap().status, Status::IterationLimit);
}

/// A band, or two islands, with `barrier` as the cost of every other cell.
fn walled(barrier: f64, islands: bool) -> Case {
    let (mut case, masses) = (Case::random(27, 40, 40, 100.0).plain(), Array1::from_elem(40, 0.025));
    let is_open = |i: usize, j: usize| if islands { i / 5 == j / 5 } else { i.abs_diff(j) <= 3 };
    case.cost.indexed_iter_mut().filter(|&((i, j), _)| !is_open(i, j)).for_each(|(_, cost)| *cost = barrier);
    Case { source: masses.clone(), target: masses, ..case }
}

#[test]
fn huge_costs_on_most_cells_act_like_forbidden_ones() {
    for (barrier, islands) in
        [1e7, 1e12, 1e30, 1e300].into_iter().flat_map(|barrier| [(barrier, false), (barrier, true)])
    {
        let (case, forbidden) = (walled(barrier, islands), walled(f64::INFINITY, islands));
        assert!(common::distance(&case.optimum(), &forbidden.optimum()) < 1e-6, "{barrier:e}");
        let [bounds, expected] = [case, forbidden].map(|case| {
            let mut solver = case.solver(Method::Auto);
            solver.set_gap_target(1e-6).unwrap();
            assert_eq!(solver.solve().unwrap(), Status::Converged, "{barrier:e}: {}", solver.message());
            solver.bounds().unwrap()
        });
        assert!(bounds.lower <= expected.upper && (bounds.upper / expected.upper - 1.0).abs() < 2e-6, "{barrier:e}");
    }
}

#[test]
fn huge_offsets_in_the_starting_duals_do_not_hide_the_costs() {
    let case = walled(f64::INFINITY, true);
    for (method, scale) in [Method::Auto, Method::Sns].into_iter().flat_map(|method| [(method, 1e9), (method, 1e20)]) {
        let (mut solver, offsets) = (case.solver(method), Array1::from_shape_fn(40, |at| scale * (1 + at / 5) as f64));
        solver.set_duals(offsets.view(), (-&offsets).view(), Array1::zeros(0).view()).unwrap();
        assert!(common::distance(&case.solve(&mut solver), &case.optimum()) < 1e-6);
        solver.reset();
        solver.set_schedule(1.0 / scale, 4.0, 1, 1).unwrap();
        assert!(common::distance(&case.solve(&mut solver), &case.optimum()) < 1e-6);
    }
}

#[test]
fn a_tiny_hint_does_not_leave_the_gap_open() {
    let mut solver = Case::random(28, 40, 50, 1e-12).solver(Method::Auto);
    solver.set_gap_target(1e-6).unwrap();
    assert_eq!(solver.solve().unwrap(), Status::Converged);
    let bounds = solver.bounds().unwrap();
    assert!((bounds.lower / bounds.upper - 1.0).abs() <= 1e-6);
}

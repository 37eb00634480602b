//! The gradient and the Hessian against finite differences of the dual function, written out here in plain loops.

use ndarray::{Array1, Array2};

use super::{Damping, NewtonSystem, Preconditioner};
use crate::dual::{Context, Duals, Iterate};
use crate::error::Result;
use crate::evaluate::{Coupling, Evaluator, Hessian, Pass, Stored, Streamed, Support};
use crate::kernel::Simd;
use crate::matrix::{Columns, Matrix};
use crate::parallel::Team;
use crate::problem::{Family, Gauged, Input, Labels, Penalty, Problem, Sense, Slack, StatedTarget, Vectors};
use crate::random::uniform;

const ROWS: usize = 7;
const COLS: usize = 11;
const ETA: f64 = 3.0;
const SPACING: f64 = 1e-5;

fn problem(team: &Team, mass: Option<f64>) -> Problem {
    Problem::new(&input(team, mass), Slack::Entropic, None, team).unwrap()
}

/// A `mass` makes it partial transport.
fn input(team: &Team, mass: Option<f64>) -> Input {
    let matrix =
        |seed: usize| Array2::from_shape_fn((ROWS, COLS), |(i, j)| uniform((1000 * seed + i * COLS + j) as u64));
    let masses = |len: usize| Array1::from_shape_fn(len, |at| (2 * at + 1) as f64 / (len * len) as f64);
    let mut input = Input::new(ROWS, COLS).unwrap();
    input.set_transported_mass(mass, team).unwrap();
    input.set_marginals(masses(ROWS).view(), masses(COLS).view(), team).unwrap();
    // Every other row is then full, and so far from its kink that a support does not smooth it.
    let offsets = Array2::from_shape_fn((ROWS, 1), |(i, _)| mass.map_or(0.0, |_| 300.0 * (i % 2) as f64));
    input.set_cost((matrix(1) - offsets).view(), team, || ()).unwrap();
    input.add_constraint((matrix(2) * 5.0).view(), Sense::AtMost, 2.0, team).unwrap();
    input.add_constraint(matrix(3).view(), Sense::Equal, 0.6, team).unwrap();
    for (first, fill) in [(0, 0.0), (2, 0.3)] {
        let entry = |at: usize| ((first + at as i128) / 2, 3 * ((first + at as i128) % 4), at as f64 - 1.5);
        let sparse = Matrix::of_cells((ROWS, COLS), 6, entry, fill);
        input.add_constraint_matrix(&sparse.unwrap(), Sense::Equal, 0.1, team).unwrap();
    }
    input
}

fn random_vectors(problem: &Problem, seed: u64) -> Vectors {
    let mut draws = (seed..).map(|at| uniform(at) - 0.7);
    Vectors::from_fn(|family| draws.by_ref().take(problem.targets[family].len()).collect())
}

fn random_duals(problem: &Problem) -> Duals {
    Duals {
        correction: random_vectors(problem, 20_000),
        ..Duals::from_base(problem, ETA, random_vectors(problem, 10_000))
    }
}

fn cell(matrix: &Matrix, i: usize, j: usize) -> f64 {
    let mut scratch = vec![0.0; matrix.cursor_len()];
    matrix.read(Simd::Scalar, i, Columns::All, true, &mut matrix.cursor(&mut &mut scratch[..])).at(j)
}

fn dual_function(problem: &Problem, duals: &Duals) -> f64 {
    let mut all = duals.correction.clone();
    all.add_scaled(ETA, &duals.base);
    let linear = |duals: &[f64]| -> f64 {
        duals.iter().enumerate().map(|(at, dual)| dual * (2 * at + 1) as f64 / duals.len().pow(2) as f64).sum()
    };
    let mut value = linear(&all.rows) + linear(&all.cols);
    for (i, j) in (0..ROWS).flat_map(|i| (0..COLS).map(move |j| (i, j))) {
        let weights = problem.constraints.iter().map(|k| cell(&k.matrix, i, j) * k.scale + k.offset);
        let terms: f64 = weights.zip(&all.global).map(|(g, b)| b * g).sum();
        value -= (all.rows[i] + all.cols[j] - ETA * cell(&problem.cost, i, j) + terms).exp();
    }
    // Only the first constraint has a slack.
    value - (-problem.constraints[0].sigma * all.global[0] - 1.0).exp()
}

#[test]
fn slopes_and_gains_match_the_dual_function() {
    for simd in Simd::available() {
        let team = Team::new(simd).unwrap();
        let problem = problem(&team, None);
        let (cx, duals) = (&mut Context::new(&problem, &team), random_duals(&problem));
        let at = Pass::DUAL.evaluate(cx, duals.clone()).unwrap();
        for seed in 0..30 {
            let direction = random_vectors(&problem, 100 * seed);
            let value = |length: f64| dual_function(&problem, &duals.clone().moved(&problem, length, &direction));
            let difference = (value(SPACING) - value(-SPACING)) / (2.0 * SPACING);
            assert!((at.slope(cx, &direction) - difference).abs() < 1e-7, "{}", simd.name());
            let moved = Pass::DUAL.evaluate(cx, duals.clone().moved(&problem, 0.5, &direction)).unwrap();
            assert!((moved.gain_over(&at, cx).value - (value(0.5) - value(0.0))).abs() < 1e-12);
        }
    }
}

fn whole_support(cx: &Context) -> Support {
    let mut support = Support::default();
    let rebuilt = support.rebuild(cx, |cells, _| {
        (0..ROWS).for_each(|_| cells.push_row((0..COLS as u32).map(|j| (j, 0.0))));
        Ok(())
    });
    rebuilt.map(|()| support).unwrap()
}

/// Runs `check` on each way of holding all cells, in whole and in partial transport.
fn for_each_evaluator(check: impl Fn(&mut Context, &mut dyn Evaluator, Duals)) {
    let team = Team::new(Simd::chosen().unwrap()).unwrap();
    for mass in [None, Some(0.8)] {
        let problem = problem(&team, mass);
        let (cx, mut stored, mut duals) =
            (&mut Context::new(&problem, &team), Stored::default(), random_duals(&problem).projected(&problem));
        stored.allocate(&problem).unwrap();
        duals.base.shift(Family::Columns, -1.5);
        // In partial transport some rows are full and some are not.
        let at = Pass::semi_dual(0.0).evaluate(cx, duals.clone()).unwrap();
        let resting = (0..ROWS).filter(|&i| at.duals.rests(&problem, Family::Rows, i)).count();
        assert_eq!(resting, mass.map_or(0, |_| ROWS.div_ceil(2)));
        let evaluators: [&mut dyn Evaluator; 3] = [&mut whole_support(cx), &mut stored, &mut Streamed::default()];
        evaluators.into_iter().for_each(|evaluator| check(cx, evaluator, duals.clone()));
    }
}

/// The Newton step that would undo what a move along `direction` does to the gradient.
fn step_for_change(cx: &mut Context, evaluator: &mut dyn Evaluator, duals: Duals, direction: &Vectors) -> Vectors {
    let problem = cx.problem;
    let [behind, ahead] = [-SPACING, SPACING].map(|length| {
        evaluator.evaluate(cx, duals.clone().moved(problem, length, direction), 0.0).unwrap().gradient(problem)
    });
    let change = behind.minus(&ahead).map(|change| change / (2.0 * SPACING));
    let at = evaluator.evaluate(cx, duals, 0.0).unwrap();
    let hessian = evaluator.hessian(cx, &at).unwrap();
    let system = NewtonSystem::new(cx, &at, hessian, Damping::ridge(1e-12)).unwrap();
    let found = system.for_tangent().solve(cx, &change, 1e-8, &mut Preconditioner::default()).unwrap();
    assert!(found.residual <= 1e-8);
    found.direction
}

#[test]
fn every_evaluator_has_a_hessian_that_inverts_a_change_of_the_gradient() {
    for_each_evaluator(|cx, evaluator, duals| {
        let direction = Vectors { rows: Vec::new(), ..random_vectors(cx.problem, 77) };
        // A constant can pass from the columns to the rows or to the total.
        let error = step_for_change(cx, evaluator, duals, &direction).minus(&direction);
        assert!(error.cols.iter().all(|entry| (entry - error.cols[0]).abs() < 1e-4));
        assert!(error.global[..4].iter().all(|entry| entry.abs() < 1e-4));
    });
}

#[test]
fn soft_sides_leave_the_hessian_no_null_direction() {
    let team = Team::new(Simd::chosen().unwrap()).unwrap();
    for families in 0..3 {
        let mut input = input(&team, None);
        // An inequality could rest at its kink.
        input.constraints[0].sense = Sense::Equal;
        for seed in 0..families {
            let weights = Array2::from_shape_fn((ROWS, COLS), |(i, j)| uniform((500 * seed + i * COLS + j) as u64));
            let bounds = Array1::from_shape_fn(ROWS, |i| 0.5 * (2 * i + 1) as f64 / (ROWS * ROWS) as f64);
            let weights = Matrix::copy_of(weights.view(), &team).unwrap();
            input.add_row_constraints(&weights, Sense::Equal, bounds.view(), &team).unwrap();
        }
        let problem = Problem::elastic(&input, 0.4, &team).unwrap();
        let (cx, mut stored) = (&mut Context::new(&problem, &team), Stored::default());
        stored.allocate(&problem).unwrap();
        let direction = Vectors { rows: Vec::new(), within_rows: Vec::new(), ..random_vectors(&problem, 77) };
        let evaluators: [&mut dyn Evaluator; 3] = [&mut whole_support(cx), &mut stored, &mut Streamed::default()];
        for evaluator in evaluators.into_iter().take(if problem.rows_scale() { 3 } else { 1 }) {
            let found = step_for_change(cx, evaluator, random_duals(&problem), &direction).minus(&direction);
            assert!(found.cols.iter().chain(&found.global).all(|entry| entry.abs() < 1e-4), "{:?}", found.cols);
        }
    }
}

#[test]
fn block_sums_are_in_every_hessian() {
    let team = Team::new(Simd::chosen().unwrap()).unwrap();
    let mut input = input(&team, None);
    input.constraints[0].sense = Sense::Equal;
    let weights = Array2::from_shape_fn((ROWS, COLS), |(i, j)| uniform((i * COLS + j) as u64));
    let weights = Matrix::copy_of(weights.view(), &team).unwrap();
    // With -1, which leaves a line out.
    let labels = |lines: usize, groups: usize| Array1::from_shape_fn(lines, |at| (at % (groups + 1)) as i64 - 1);
    for (weights, g, h, penalty) in
        [(None, 2, 3, Penalty::Squared(2.0)), (Some(&weights), 6, 2, Penalty::KullbackLeibler(0.7))]
    {
        let (rows, cols, ends) = (labels(ROWS, g), labels(COLS, h), Array1::from_elem(g * h, 0.05));
        let (labels, target) =
            ([Labels::new(rows.view(), g), Labels::new(cols.view(), h)], StatedTarget::equal_to(ends.view()));
        input.add_block_sums(weights, labels, target.with_penalty(penalty), &team).unwrap();
    }
    let problem = Problem::new(&input, Slack::Exact, None, &team).unwrap();
    let (cx, mut stored) = (&mut Context::new(&problem, &team), Stored::default());
    stored.allocate(&problem).unwrap();
    let mut direction = Vectors { rows: Vec::new(), ..random_vectors(&problem, 77) };
    // The lines that are left out have sums without a target, whose multipliers stay at 0.
    direction
        .blocks
        .iter_mut()
        .zip(&problem.targets.blocks)
        .for_each(|(step, of)| *step *= f64::from(of.ends[0] > 0.0));
    assert_eq!(direction.blocks.iter().filter(|&&step| step != 0.0).count(), 18);
    let evaluators: [&mut dyn Evaluator; 3] = [&mut whole_support(cx), &mut stored, &mut Streamed::default()];
    for evaluator in evaluators {
        let found =
            step_for_change(cx, evaluator, random_duals(&problem).projected(&problem), &direction).minus(&direction);
        assert!(found.blocks.iter().all(|entry| entry.abs() < 1e-4), "{:?}", found.blocks);
    }
}

#[test]
fn every_evaluator_has_the_derivative_in_eta() {
    for_each_evaluator(|cx, evaluator, duals| {
        let (problem, at) = (cx.problem, evaluator.evaluate(cx, duals, 0.0).unwrap());
        let [behind, ahead] = [-SPACING, SPACING].map(|share| {
            let duals = Duals::from_base(problem, ETA * (1.0 + share), at.duals.in_cost_units());
            Pass::semi_dual(0.0).evaluate(cx, duals).unwrap().gradient(problem)
        });
        let expected = ahead.minus(&behind).map(|change| change / (2.0 * SPACING));
        let Vectors { cols, global, .. } = evaluator.eta_derivative(cx, &at, 0.0).unwrap().1.minus(&expected);
        assert!(cols.iter().chain(&global).all(|entry| entry.abs() < 1e-3), "{cols:?} {global:?}");
    });
}

#[test]
fn a_breakdown_shows_in_the_residual() {
    struct Indefinite;

    impl Coupling for Indefinite {
        fn pivots(&self) -> &[f64] {
            &[1.0; ROWS]
        }

        fn multiply(&self, _: &mut Context, x: &[f64], _: &mut [f64], out: &mut [f64]) -> Result<()> {
            out.iter_mut().zip(x).for_each(|(out, x)| *out = -x);
            Ok(())
        }
    }

    let team = Team::new(Simd::chosen().unwrap()).unwrap();
    let problem = problem(&team, None);
    let cx = &mut Context::new(&problem, &team);
    let at = Pass::semi_dual(0.0).evaluate(cx, random_duals(&problem)).unwrap();
    let system =
        NewtonSystem::new(cx, &at, Hessian::new(&Indefinite, Default::default()), Damping::ridge(0.0)).unwrap();
    let right = Vectors { cols: vec![1.0; COLS], ..problem.zeros() };
    assert_eq!(system.solve(cx, &right, 1e-3, &mut Preconditioner::default()).unwrap().residual, 1.0);
}

#[test]
fn truncation_changes_no_sum() {
    let team = Team::new(Simd::chosen().unwrap()).unwrap();
    for mass in [None, Some(0.8)] {
        let problem = problem(&team, mass);
        let cx = &mut Context::new(&problem, &team);
        let [all, truncated] = [None, Some(46.0)].map(|truncation| {
            let duals = Duals { eta: 60.0, ..random_duals(&problem) }.projected(&problem);
            Pass { truncation, ..Pass::semi_dual(0.0) }.evaluate(cx, duals).unwrap()
        });
        let figures = |Iterate { plan, .. }: &Iterate| {
            [&plan.sums.rows[..], &plan.sums.cols, &plan.sums.global, &plan.mean_sizes, &[plan.cost]].concat()
        };
        assert!(figures(&all).iter().zip(figures(&truncated)).all(|(all, truncated)| (all - truncated).abs() < 1e-15));
    }
}

//! The gradient and the Hessian against finite differences of the dual function, written out here in plain loops.

use ndarray::{Array1, Array2};

use super::*;
use crate::kernel::Simd;
use crate::matrix::{Columns, Matrix};
use crate::parallel::Team;
use crate::problem::{Input, Kind, Problem, Sense, Slack, Vectors};
use crate::random::uniform;

const ROWS: usize = 7;
const COLS: usize = 11;
const ETA: f64 = 3.0;
const SPACING: f64 = 1e-5;

fn problem(team: &Team) -> Problem {
    let matrix =
        |seed: usize| Array2::from_shape_fn((ROWS, COLS), |(i, j)| uniform((1000 * seed + i * COLS + j) as u64));
    let masses = |len: usize| Array1::from_shape_fn(len, |at| (2 * at + 1) as f64 / (len * len) as f64);
    let mut input = Input::new(ROWS, COLS).unwrap();
    input.set_marginals(masses(ROWS).view(), masses(COLS).view(), team).unwrap();
    input.set_cost(matrix(1).view(), team, || ()).unwrap();
    input.add_constraint((matrix(2) * 5.0).view(), Sense::AtMost, 2.0, team).unwrap();
    input.add_constraint(matrix(3).view(), Sense::Equal, 0.6, team).unwrap();
    for (first, fill) in [(0, 0.0), (2, 0.3)] {
        let scattered = Matrix::of_cells(
            (ROWS, COLS),
            6,
            |at| ((first + at as i128) / 2, 3 * ((first + at as i128) % 4), at as f64 - 1.5),
            fill,
        );
        input.add_constraint_matrix(&scattered.unwrap(), Sense::Equal, 0.1, team).unwrap();
    }
    Problem::new(&input, Slack::Entropic, team).unwrap()
}

fn random_vectors(problem: &Problem, seed: u64) -> Vectors {
    let mut vectors = Vectors::zeros(problem);
    vectors.parts_mut().into_iter().flatten().zip(seed..).for_each(|(entry, at)| *entry = uniform(at) - 0.7);
    vectors
}

fn random_duals(problem: &Problem) -> Duals {
    Duals { eta: ETA, base: random_vectors(problem, 10_000), correction: random_vectors(problem, 20_000) }
}

fn cell(matrix: &Matrix, i: usize, j: usize) -> f64 {
    let mut scratch = vec![0.0; matrix.cursor_len()];
    matrix.read(Simd::Scalar, i, Columns::All, true, &mut matrix.cursor(&mut &mut scratch[..])).at(j)
}

fn dual_function(problem: &Problem, duals: &Duals) -> f64 {
    let mut all = duals.correction.clone();
    all.add_scaled(ETA, &duals.base);
    let mut value =
        crate::linalg::dot(&problem.source.mass, &all.rows) + crate::linalg::dot(&problem.target.mass, &all.cols);
    for (i, j) in (0..ROWS).flat_map(|i| (0..COLS).map(move |j| (i, j))) {
        let terms: f64 = problem
            .constraints
            .iter()
            .zip(&all.constraints)
            .map(|(k, b)| b * (cell(&k.matrix, i, j) * k.scale + k.offset))
            .sum();
        value -= (all.rows[i] + all.cols[j] - ETA * cell(&problem.cost, i, j) + terms).exp();
    }
    let inequalities = problem.constraints.iter().zip(&all.constraints).filter(|(k, _)| k.kind != Kind::Equality);
    value - inequalities.map(|(k, b)| (-k.sigma * b - 1.0).exp()).sum::<f64>()
}

#[test]
fn slopes_and_gains_match_the_dual_function() {
    for simd in Simd::available() {
        let team = Team::new(simd).unwrap();
        let problem = problem(&team);
        let (cx, duals) = (&mut Context::new(&problem, &team), random_duals(&problem));
        let at = Sweep::PLAIN.evaluate(cx, duals.clone()).unwrap();
        for seed in 0..30 {
            let direction = random_vectors(&problem, 100 * seed);
            let value = |length: f64| dual_function(&problem, &duals.moved(&problem, length, &direction));
            let difference = (value(SPACING) - value(-SPACING)) / (2.0 * SPACING);
            assert!((at.slope(cx, &direction) - difference).abs() < 1e-7, "{}", simd.name());
            let moved = Sweep::PLAIN.evaluate(cx, duals.moved(&problem, 0.5, &direction)).unwrap();
            assert!((moved.gain_over(&at, cx).value - (value(0.5) - value(0.0))).abs() < 1e-12);
        }
    }
}

/// With the rows scaled at every point, the gradient changes by minus the Hessian with the rows eliminated.
#[test]
fn every_form_of_the_hessian_inverts_a_change_of_the_gradient() {
    let team = Team::new(Simd::chosen().unwrap()).unwrap();
    let problem = problem(&team);
    let cx = &mut Context::new(&problem, &team);
    let sweep = Sweep { scale_rows: true, curvature: true, ..Sweep::PLAIN };
    let at = sweep.evaluate(cx, random_duals(&problem)).unwrap();
    let direction = Vectors { rows: Vec::new(), ..random_vectors(&problem, 77) };
    let [mut change, ahead] = [-SPACING, SPACING]
        .map(|length| sweep.evaluate(cx, at.duals.moved(&problem, length, &direction)).unwrap().gradient(&problem));
    change.add_scaled(-1.0, &ahead);

    let (mut screen, mut support) = (Screen::default(), Support::default());
    let cut = Cut { depth: 1e3, sampled: false, expected_cells: 0.0, horizon: None };
    screen.evaluate(cx, at.duals.clone(), cut, None, usize::MAX).unwrap();
    screen.fill(cx, &mut support, &[], Vec::new(), cut).unwrap();
    support.freeze(cx, &at.duals).unwrap();
    support.evaluate(cx, at.duals.clone()).unwrap();
    let shares =
        |i: usize| support.cells.row(i).1.iter().map(|q| (q / problem.source.mass[i]) as f32).collect::<Vec<_>>();
    let kernel: Vec<f32> = (0..ROWS).flat_map(shares).collect();

    let listed = support.curvature(cx).unwrap();
    let reach = Reach::ALL;
    let forms = [
        (Coupling::Sparse(&support.cells), &listed),
        (Coupling::Stored(&kernel), &at.curvature),
        (Coupling::Streamed { duals: &at.duals, reach: &reach, sketch: Some(&support.cells) }, &at.curvature),
    ];
    for (coupling, curvature) in forms {
        let stiffness = vec![at.slack_curvature(&problem, 0), 0.0, 0.0, 0.0];
        let ground = vec![1e-12; COLS];
        let hessian = Hessian {
            coupling,
            row_sums: &at.sums.rows,
            col_sums: &at.sums.cols,
            ground,
            curvature,
            stiffness,
            held_cols: Vec::new(),
        };
        let accuracy = Accuracy { relative: 1e-8, share_of_way: 1.0, constraint_units: &at.units };
        let step = hessian.solve(cx, &change, &[None; 4], accuracy, &mut Preconditioner::default()).unwrap();
        let found = |value: f64| value / (2.0 * SPACING);
        // A constant added to every column changes nothing.
        assert!(
            (1..COLS)
                .all(|j| (found(step.cols[j] - step.cols[0]) - (direction.cols[j] - direction.cols[0])).abs() < 1e-5)
        );
        assert!((0..4).all(|k| (found(step.constraints[k]) - direction.constraints[k]).abs() < 1e-5));
    }
}

#[test]
fn a_horizon_changes_no_sum() {
    let team = Team::new(Simd::chosen().unwrap()).unwrap();
    let problem = problem(&team);
    let cx = &mut Context::new(&problem, &team);
    let [all, shallow] = [None, Some(46.0)].map(|horizon| {
        let sweep = Sweep { scale_rows: true, horizon, ..Sweep::PLAIN };
        sweep.evaluate(cx, Duals { eta: 60.0, ..random_duals(&problem) }).unwrap()
    });
    let figures = |at: &Iterate| [&at.sums.parts().concat()[..], &at.mean_sizes, &[at.cost]].concat();
    assert!(figures(&all).iter().zip(figures(&shallow)).all(|(all, shallow)| (all - shallow).abs() < 1e-15));
}

//! Seeded random problems: the optimality conditions hold, and the plan follows every symmetry of the problem.

mod common;

use common::{Case, Dice, distance};
use conot::Slack;
use conot::ndarray::Axis;

const SAME_PLAN: f64 = 1e-6;

fn for_random_cases(check: impl Fn(Case, &mut Dice)) {
    for seed in 1..=60 {
        let mut dice = Dice::new(1000 + seed);
        let (rows, cols, eta) = (4 + dice.below(70), 4 + dice.below(70), 10f64.powf(5.0 * dice.uniform() - 2.0));
        let mut case = Case::random(seed, rows, cols, eta);
        case.constraints.truncate(dice.below(4));
        case.slack = [Slack::Entropic, Slack::Exact][dice.below(2)];
        check(case, &mut dice);
    }
}

fn shuffled(len: usize, dice: &mut Dice) -> Vec<usize> {
    let mut order: Vec<usize> = (0..len).collect();
    (1..len).for_each(|at| order.swap(at, dice.below(at + 1)));
    order
}

#[test]
fn permuting_the_problem_permutes_the_plan() {
    for_random_cases(|case, dice| {
        let (rows, cols) = (shuffled(case.source.len(), dice), shuffled(case.target.len(), dice));
        let permute = |matrix: &conot::ndarray::Array2<f64>| matrix.select(Axis(0), &rows).select(Axis(1), &cols);
        let permuted = Case {
            cost: permute(&case.cost),
            source: case.source.select(Axis(0), &rows),
            target: case.target.select(Axis(0), &cols),
            constraints: case
                .constraints
                .iter()
                .rev()
                .map(|(data, sense, bound)| (permute(data), *sense, *bound))
                .collect(),
            ..case.clone()
        };
        assert!(distance(&permute(&case.optimum()), &permuted.optimum()) < SAME_PLAN);
    });
}

#[test]
fn transposing_the_problem_transposes_the_plan() {
    for_random_cases(|case, _| {
        let plan = case.optimum();
        let constraints =
            case.constraints.into_iter().map(|(data, sense, bound)| (data.reversed_axes(), sense, bound)).collect();
        let transposed =
            Case { cost: case.cost.reversed_axes(), source: case.target, target: case.source, constraints, ..case };
        assert!(distance(&plan.reversed_axes(), &transposed.optimum()) < SAME_PLAN);
    });
}

#[test]
fn rescaling_the_problem_rescales_the_plan() {
    for_random_cases(|case, dice| {
        let [mass, cost, mut unit] = [(); 3].map(|()| 10f64.powf(40.0 * dice.uniform() - 20.0));
        if case.slack == Slack::Entropic {
            // The slack's entropy depends on the constraint's unit.
            unit = 1.0;
        }
        let rescaled = Case {
            cost: (&case.cost + 3.0) * cost,
            eta: case.eta / cost,
            source: &case.source * mass,
            target: &case.target * mass,
            constraints: case
                .constraints
                .iter()
                .map(|(data, sense, bound)| (data * unit, *sense, bound * unit * mass))
                .collect(),
            slack: case.slack,
        };
        assert!(distance(&(case.optimum() * mass), &rescaled.optimum()) < SAME_PLAN);
    });
}

//! Problems whose answer is known.

mod common;

use common::{Case, METHODS, distance};
use conot::ndarray::{Array2, Axis, array};
use conot::{Sense, Slack};

fn two_by_two(eta: f64) -> Case {
    let half = array![0.5, 0.5];
    Case {
        cost: array![[0.0, 1.0], [1.0, 0.0]],
        source: half.clone(),
        target: half,
        constraints: vec![],
        eta,
        slack: Slack::Entropic,
    }
}

fn crossing(share: f64) -> Array2<f64> {
    array![[0.5 - share, share], [share, 0.5 - share]]
}

#[test]
fn two_by_two_crosses_by_the_logistic_function() {
    for (method, eta) in METHODS.into_iter().flat_map(|method| [0.1, 3.0, 12.0].map(|eta| (method, eta))) {
        let case = two_by_two(eta);
        assert!(distance(&case.solve(&mut case.solver(method)), &crossing(0.5 / (1.0 + eta.exp()))) < 1e-8);
    }
}

/// With `p` crossing and the slack `p - 0.1`, the optimum solves `2 eta + 2 log(p / (0.5 - p)) + log(p - 0.1) + 1 = 0`.
#[test]
fn two_by_two_with_a_quota_meets_the_first_order_condition() {
    let p: f64 = 0.15;
    let eta = -(2.0 * (p / (0.5 - p)).ln() + (p - 0.1).ln() + 1.0) / 2.0;
    let case = Case { constraints: vec![(array![[0.0, 1.0], [0.0, 0.0]], Sense::AtLeast, 0.1)], ..two_by_two(eta) };
    let exact = Case { slack: Slack::Exact, ..case.clone() };
    for method in METHODS {
        assert!(distance(&case.solve(&mut case.solver(method)), &crossing(p)) < 1e-7);
        assert!(distance(&exact.solve(&mut exact.solver(method)), &crossing(0.1)) < 1e-7);
    }
}

#[test]
fn a_vanishing_eta_gives_the_product_of_the_marginals() {
    let case = Case::random(1, 9, 13, 1e-10).plain();
    let product = &case.source.view().insert_axis(Axis(1)) * &case.target;
    for method in METHODS {
        assert!(distance(&case.solve(&mut case.solver(method)), &product) < 1e-8);
    }
}

#[test]
fn points_on_a_line_are_matched_in_order() {
    let n = 300;
    let cost = Array2::from_shape_fn((n, n), |(i, j)| ((i as f64 - j as f64 - 40.0) / n as f64).powi(2));
    let ones = conot::ndarray::Array1::ones(n);
    let case = Case { cost, source: ones.clone(), target: ones, ..two_by_two(1e7) };
    assert!(distance(&case.optimum(), &Array2::eye(n)) < 1e-6);
}

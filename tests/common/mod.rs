//! Seeded problems, and a check of the optimality conditions that does not trust the solver.
#![allow(dead_code, reason = "each test file uses a part")]

use conot::ndarray::{Array1, Array2, Axis};
use conot::{Method, Sense, Slack, Solver, Status, Variables};

/// xorshift64*.
pub struct Dice(u64);

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self(seed.wrapping_mul(0x9E37_79B9_7F4A_7C15) | 1)
    }

    pub fn uniform(&mut self) -> f64 {
        self.0 ^= self.0 >> 12;
        self.0 ^= self.0 << 25;
        self.0 ^= self.0 >> 27;
        (self.0.wrapping_mul(0x2545_F491_4F6C_DD1D) >> 11) as f64 / (1u64 << 53) as f64
    }

    pub fn below(&mut self, count: usize) -> usize {
        (self.uniform() * count as f64) as usize
    }

    pub fn matrix(&mut self, shape: (usize, usize)) -> Array2<f64> {
        Array2::from_shape_simple_fn(shape, || self.uniform())
    }

    pub fn masses(&mut self, len: usize) -> Array1<f64> {
        let masses = Array1::from_shape_simple_fn(len, || 0.1 + self.uniform());
        &masses / masses.sum()
    }
}

#[derive(Clone)]
pub struct Case {
    pub cost: Array2<f64>,
    pub source: Array1<f64>,
    pub target: Array1<f64>,
    pub constraints: Vec<(Array2<f64>, Sense, f64)>,
    pub eta: f64,
    pub slack: Slack,
}

impl Case {
    /// Points in the unit square under squared distance, with one constraint of each sense that the product plan meets.
    pub fn random(seed: u64, rows: usize, cols: usize, eta: f64) -> Self {
        let mut dice = Dice::new(seed);
        let (from, to, source, target) =
            (dice.matrix((rows, 2)), dice.matrix((cols, 2)), dice.masses(rows), dice.masses(cols));
        let cost =
            Array2::from_shape_fn((rows, cols), |(i, j)| (0..2).map(|d| (from[[i, d]] - to[[j, d]]).powi(2)).sum());
        let constraints =
            [(Sense::AtMost, 0.002), (Sense::Equal, 0.0), (Sense::AtLeast, -0.002)].map(|(sense, margin)| {
                let data = dice.matrix((rows, cols));
                let bound = source.dot(&data.dot(&target)) + margin;
                (data, sense, bound)
            });
        Self { cost, source, target, constraints: constraints.into(), eta, slack: Slack::Entropic }
    }

    pub fn plain(self) -> Self {
        Self { constraints: Vec::new(), ..self }
    }

    pub fn solver(&self, method: Method) -> Solver {
        let mut solver = Solver::new(self.source.len(), self.target.len()).unwrap();
        solver.set_marginals(self.source.view(), self.target.view()).unwrap();
        solver.set_cost(self.cost.view()).unwrap();
        for (data, sense, bound) in &self.constraints {
            solver.add_constraint(data.view(), *sense, *bound).unwrap();
        }
        solver.set_eta(self.eta).unwrap();
        solver.set_slack(self.slack);
        solver.set_method(method);
        solver
    }

    /// The constraints as `<G, P> >= 0` or `== 0`.
    pub fn homogeneous(&self) -> Vec<Array2<f64>> {
        let sign = |sense| if sense == Sense::AtMost { -1.0 } else { 1.0 };
        self.constraints.iter().map(|(data, sense, bound)| (data - bound / self.source.sum()) * sign(*sense)).collect()
    }

    /// `x + y + sum of a G`.
    pub fn potential(&self, duals: &Variables) -> Array2<f64> {
        let lines = &duals.x.view().insert_axis(Axis(1)) + &duals.y;
        self.homogeneous().iter().zip(&duals.a).fold(lines, |sum, (g, &a)| sum + g * a)
    }

    /// Solves, asserts that the answer is the optimum, and returns its plan.
    #[track_caller]
    pub fn solve(&self, solver: &mut Solver) -> Array2<f64> {
        assert_eq!(solver.solve().unwrap(), Status::Converged, "{}", solver.message());
        let (plan, duals, mass) = (solver.plan().unwrap(), solver.duals().unwrap(), self.source.sum());
        let size =
            duals.x.iter().chain(&duals.y).filter(|dual| dual.is_finite()).fold(0.0, |size, dual| dual.abs().max(size));
        let allowed = 1.001e-9 + 1e-14 * self.eta * size;
        let from_duals = ((self.potential(&duals) - &self.cost) * self.eta - 1.0).exp();
        assert!(distance(&plan, &from_duals) < allowed, "the duals do not give the plan");

        let mut residual = ((plan.sum_axis(Axis(1)) - &self.source).abs().sum()
            + (plan.sum_axis(Axis(0)) - &self.target).abs().sum())
            / mass;
        for ((g, &a), (_, sense, _)) in self.homogeneous().iter().zip(&duals.a).zip(&self.constraints) {
            let (value, size) = ((g * &plan).sum() / mass, g.abs().fold(0.0, |size, &entry| entry.max(size)));
            let error = match (sense, self.slack) {
                (Sense::Equal, _) => value,
                (_, Slack::Entropic) => value - size.max(1.0) * (-self.eta * size.max(1.0) * a - 1.0).exp(),
                _ if a > 0.0 => value,
                _ => value.min(0.0) + a,
            };
            residual += error.abs() / size;
        }
        assert!(residual < allowed, "residual {residual:e}");
        plan
    }

    #[track_caller]
    pub fn optimum(&self) -> Array2<f64> {
        self.solve(&mut self.solver(Method::Auto))
    }
}

/// The L1 distance, as a share of the first plan's mass.
pub fn distance(first: &Array2<f64>, second: &Array2<f64>) -> f64 {
    (first - second).abs().sum() / first.sum()
}

pub const METHODS: [Method; 4] = [Method::Auto, Method::Sinkhorn, Method::Greedy, Method::Sns];

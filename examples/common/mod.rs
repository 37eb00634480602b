//! The problems of the paper's experiments.

#![allow(dead_code, reason = "each example uses only a part")]

use conot::ndarray::{Array1, Array2};
use conot::{Sense, Solver, Status};

pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Sharp enough for a plan to stand in for the linear program's when the points lie in the unit square.
const SHARP_ETA: f64 = 1e6;

pub struct Problem {
    pub cost: Array2<f64>,
    pub source: Array1<f64>,
    pub target: Array1<f64>,
    pub constraints: Vec<(Array2<f64>, Sense, f64)>,
}

impl Problem {
    pub fn solver(&self, eta: f64) -> Result<Solver> {
        let mut solver = Solver::new(self.source.len(), self.target.len())?;
        solver.set_marginals(self.source.view(), self.target.view())?;
        solver.set_cost(self.cost.view())?;
        for (data, sense, bound) in &self.constraints {
            solver.add_constraint(data.view(), *sense, *bound)?;
        }
        solver.set_eta(eta)?;
        Ok(solver)
    }
}

/// Makes every ending but convergence an error, so that no figure shows an unfinished plan.
pub fn converge(solver: &mut Solver) -> Result<()> {
    match solver.solve()? {
        Status::Converged => Ok(()),
        status => Err(format!("the solve ended as {status:?}: {}", solver.message()).into()),
    }
}

/// Output `index` of SplitMix64, in [0, 1). tests/harness/natural.py draws the same numbers.
fn uniform(seed: u64, index: usize) -> f64 {
    let z = seed.wrapping_add((index as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15));
    let z = (z ^ (z >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let z = (z ^ (z >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    ((z ^ (z >> 31)) >> 11) as f64 / (1u64 << 53) as f64
}

/// Equal masses and three uniform random matrices: the cost, an inequality and an equality.
pub fn assignment(size: usize, at_most: f64, equal: f64) -> Problem {
    const SEEDS: [u64; 3] = [3, 4, 5];
    let [cost, capped, pinned] =
        SEEDS.map(|seed| Array2::from_shape_fn((size, size), |(i, j)| uniform(seed, i * size + j)));
    let masses = Array1::from_elem(size, 1.0 / size as f64);
    let constraints = vec![(capped, Sense::AtMost, at_most), (pinned, Sense::Equal, equal)];
    Problem { cost, source: masses.clone(), target: masses, constraints }
}

/// Maximises one discounted cumulative gain, and bounds two others by what a random ranking scores.
pub fn ranking(size: usize) -> Problem {
    const SEEDS: [u64; 3] = [100, 101, 102];
    let [gain, floored, pinned] = SEEDS.map(|seed| {
        let relevance = |item| if uniform(seed, item) < 0.5 { -1.0 } else { 1.0 };
        Array2::from_shape_fn((size, size), |(item, place)| relevance(item) / (place as f64 + 2.0).log2())
    });
    let at_random_score = |gain: Array2<f64>, sense| {
        let score = gain.sum() / size as f64;
        (gain, sense, score)
    };
    let constraints = vec![at_random_score(floored, Sense::AtLeast), at_random_score(pinned, Sense::Equal)];
    Problem { cost: -gain, source: Array1::ones(size), target: Array1::ones(size), constraints }
}

/// Transport by Manhattan distance under a budget of squared Euclidean distance.
pub struct TradeOff {
    manhattan: Array2<f64>,
    squared: Array2<f64>,
    source: Array1<f64>,
    target: Array1<f64>,
}

impl TradeOff {
    /// Both sets of masses lie on `points`, and are scaled to a total of 1.
    pub fn new(points: &[[f64; 2]], source: &Array1<f64>, target: &Array1<f64>) -> Self {
        let distances = |power| {
            Array2::from_shape_fn((points.len(), points.len()), |(i, j)| {
                points[i].iter().zip(points[j]).map(|(from, to)| (from - to).abs().powi(power)).sum()
            })
        };
        let (source, target) = (source / source.sum(), target / target.sum());
        Self { manhattan: distances(1), squared: distances(2), source, target }
    }

    pub fn with_budget(&self, budget: f64) -> Problem {
        let constraints = vec![(self.squared.clone(), Sense::AtMost, budget)];
        Problem { constraints, ..self.unconstrained(&self.manhattan) }
    }

    /// The squared distance of the best plan for that distance, and of a best plan for the Manhattan distance.
    pub fn budget_range(&self) -> Result<(f64, f64)> {
        let spent_by_best_plan = |cost| -> Result<f64> {
            let mut solver = self.unconstrained(cost).solver(SHARP_ETA)?;
            converge(&mut solver)?;
            Ok((solver.plan()? * &self.squared).sum())
        };
        Ok((spent_by_best_plan(&self.squared)?, spent_by_best_plan(&self.manhattan)?))
    }

    fn unconstrained(&self, cost: &Array2<f64>) -> Problem {
        let (source, target) = (self.source.clone(), self.target.clone());
        Problem { cost: cost.clone(), source, target, constraints: Vec::new() }
    }
}

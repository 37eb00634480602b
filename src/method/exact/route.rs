//! The ways to a first plan, from the cheapest on, and the solver that each hands over to.

use super::assignment::{self, Assignment};
use super::graph::Graph;
use super::network::NetworkSimplex;
use super::program::Program;
use super::restricted::Restricted;
use super::simplex::Simplex;
use super::staircase::{self, Staircase};
use crate::dual::Context;
use crate::error::Result;
use crate::problem::Problem;

/// An assignment with at most this many rows is solved on whole rows.
const DENSE_ASSIGNMENT: usize = 700;
/// A larger one is first tried on the cheapest cells of each row, unless over this share of the columns then have none.
const UNCOVERED: f64 = 0.002;
/// Costs without a geometry take one or two rounds there, and so does a warm start after a small change. A trial ends after this many.
const TRIAL_ROUNDS: u64 = 5;

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Route {
    Staircase,
    DenseAssignment,
    Warm,
    Nearest,
    Cold,
    Entropic,
}

/// The kind of program, which decides its solver.
#[derive(Clone, Copy)]
pub enum Shape {
    /// With the mass of a line.
    Assignment(f64),
    Network,
    General,
}

impl Shape {
    pub fn of(problem: &Problem, program: &Program) -> Self {
        let other = || if Graph::of(problem, program).is_some() { Self::Network } else { Self::General };
        assignment::common_mass(problem, program).map_or_else(other, Self::Assignment)
    }

    /// Up to so many cells, pivots from cold are quicker than the entropic path.
    fn most_cold_cells(self) -> usize {
        match self {
            Self::Assignment(_) | Self::Network => 15_000,
            Self::General => 2_000,
        }
    }

    /// That path is left once so few cells matter for each sum. The dearer a pivot is, the more stages pay.
    pub fn few_cells(self) -> f64 {
        match self {
            Self::Assignment(_) => 30.0,
            Self::Network => 10.0,
            Self::General => 3.0,
        }
    }

    /// So many pivots for each sum take about half as long as that path. For an assignment they are scans of a row.
    fn trial_pivots(self) -> f64 {
        match self {
            Self::Assignment(_) => 10.0,
            Self::Network => 1.5,
            Self::General => 0.3,
        }
    }

    pub fn solver(self, cx: &Context, program: &Program, route: Route) -> Box<dyn Restricted> {
        match (self, route) {
            (_, Route::Staircase) => Box::new(Staircase::default()),
            (Self::Assignment(mass), _) => Box::new(Assignment::new(mass, cx.problem.rows())),
            _ => Graph::of(cx.problem, program)
                .map_or_else(|| Box::new(Simplex::default()) as _, |graph| Box::new(NetworkSimplex::new(graph)) as _),
        }
    }
}

impl Route {
    /// The first that suits the program, of those after the one that has `failed`.
    pub fn after(failed: Option<Self>, cx: &Context, program: &Program, shape: Shape, is_warm: bool) -> Result<Self> {
        let (problem, is_open) = (cx.problem, |route: Self| failed < Some(route));
        let is_full_assignment = matches!(shape, Shape::Assignment(_)) && !problem.is_listed();
        Ok(if is_open(Self::Staircase) && staircase::looks_optimal(cx, program)? {
            Self::Staircase
        } else if is_full_assignment && problem.rows() <= DENSE_ASSIGNMENT {
            Self::DenseAssignment
        } else if is_open(Self::Warm) && is_warm {
            Self::Warm
        } else if problem.cells() <= shape.most_cold_cells() {
            Self::Cold
        } else if is_open(Self::Nearest) && is_full_assignment && problem.geometry.is_none() {
            Self::Nearest
        } else {
            Self::Entropic
        })
    }

    /// A trial is a route that is given up if it proves slow.
    fn is_trial(self, problem: &Problem, shape: Shape) -> bool {
        matches!(self, Self::Warm | Self::Nearest) && problem.cells() > shape.most_cold_cells()
    }

    pub fn most_pivots(self, problem: &Problem, program: &Program, shape: Shape) -> u64 {
        if self.is_trial(problem, shape) {
            (shape.trial_pivots() * program.limited_sums() as f64) as u64
        } else {
            u64::MAX
        }
    }

    /// Whether it should be given up after this many `rounds`, of which the last has `added` cells.
    pub fn has_failed(self, cx: &Context, program: &Program, shape: Shape, (rounds, added): (u64, usize)) -> bool {
        let problem = cx.problem;
        match self {
            Self::Staircase => added > 0,
            Self::Nearest if rounds == 0 && uncovered_share(problem, program) > UNCOVERED => true,
            _ if !self.is_trial(problem, shape) => false,
            _ => {
                let is_far = rounds >= TRIAL_ROUNDS && added > 0 || added > problem.rows() / 2;
                is_far || cx.counts.pivots > self.most_pivots(problem, program, shape)
            }
        }
    }
}

/// Of the columns, those without a listed cell.
fn uncovered_share(problem: &Problem, program: &Program) -> f64 {
    let mut is_covered = vec![false; problem.cols()];
    program.cells.iter().for_each(|cell| is_covered[cell.col as usize] = true);
    is_covered.iter().filter(|&&is_covered| !is_covered).count() as f64 / problem.cols() as f64
}

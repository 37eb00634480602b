//! The exact method: column generation. A *round* solves the linear program on a list of cells, and then a pass over all cells lists
//! those that would lower its cost. When there are none, the duals prove the plan optimal.

mod assignment;
mod dense_assignment;
mod graph;
mod network;
mod pricing;
mod program;
mod restricted;
mod route;
mod simplex;
mod staircase;
mod start;
mod tiers;
mod tree;
mod vertex;

use std::sync::Arc;

use program::Program;
use restricted::{Costs, Outcome, Restricted};
use route::{Route, Shape};
use staircase::Staircase;
use start::{Approach, Seed};
use tiers::Tiers;
pub use vertex::{Filled, Vertex};

use super::{Options, Start, Workspace};
use crate::dual::Context;
use crate::error::{Error, Result};
use crate::problem::{Input, Problem, Vectors};
use crate::screen::{cost_range, cost_spread};

/// The first price of a hard sum is this many times the duals and the costs in hand.
const FIRST_PRICE: f64 = 4.0;
/// It is first raised by this factor, and then by its square and so on, to reach a barrier in a few rounds.
const FIRST_RISE: f64 = 16.0;
const STEEPEST_RISE: f64 = 1e12;
/// At this many times the range of the costs and penalties, no plan would miss a sum that it could meet.
const PROHIBITIVE: f64 = 1e16;
const HIGHEST_PRICE: f64 = 1e304;
/// A sum may be missed by this share of the mass, times the root of the number of sums: the rounding of the masses.
const DUST: f64 = 8.0 * f64::EPSILON;
/// A round lists about this many cells for each row.
const WIDTH: f64 = 4.0;
/// Each refinement gains ten digits at least, so more than this only go round in the rounding.
const MOST_REFINEMENTS: usize = 40;

/// How a round has ended.
pub enum Verdict {
    GoOn,
    Optimal,
    /// Hard sums are missed although no cell would help. This direction of the duals may prove that they must be.
    Short(Vectors),
    Stalled(String),
}

enum Phase {
    Seed,
    Approach(Box<Approach>),
    Round,
}

pub struct Exact {
    phase: Phase,
    shape: Shape,
    route: Route,
    /// The rounds on this route, and the cells that the last has added.
    rounds: (u64, usize),
    program: Program,
    solver: Box<dyn Restricted>,
    duals: Tiers,
    costs: Costs,
    /// That of a unit beyond the ends of a hard sum, what it was at first, and its next factor.
    price: f64,
    first_price: f64,
    rise: f64,
    /// The share of the mass by which the hard sums may be missed.
    allowed: f64,
    /// The size of the ordinary differences between costs.
    scale: f64,
    /// The duals of a warm start, and the plan that they belong to.
    warm: Option<(Vectors, Option<Arc<Vertex>>)>,
    has_restarted: bool,
    is_optimal: bool,
}

impl Exact {
    /// `earlier` is the plan that a warm start's duals belong to.
    pub fn new(cx: &mut Context, input: &Input, start: &Start, earlier: Option<Arc<Vertex>>) -> Result<Self> {
        let (problem, mut program) = (cx.problem, Program::new(cx.problem, input));
        if problem.cell_bounds[0].is_some() {
            pricing::floored(cx, &program)?.visit(cx, |cell, terms, _| program.lay_floor(cell, terms))?;
        }
        let warm =
            start.warm_eta.map(|_| (start.duals.in_cost_units_less(problem, problem.exponent_offset()), earlier));
        let (shape, extremes) = (Shape::of(problem, &program), problem.cost.extremes);
        let scales =
            [cost_spread(cx, 0.0)?, extremes.least.abs(), extremes.greatest.abs(), problem.highest_price(cx.team)];
        let scale = scales.into_iter().find(|scale| scale.is_normal()).unwrap_or(1.0);
        Ok(Self {
            phase: Phase::Seed,
            shape,
            route: Route::after(None, cx, &program, shape, warm.is_some())?,
            rounds: (0, 0),
            solver: Box::new(Staircase::default()),
            duals: Tiers::new(&vec![0.0; program.sums()], scale),
            allowed: DUST * (program.sums() as f64).sqrt().max(4.0),
            program,
            costs: Costs::default(),
            price: 0.0,
            first_price: 0.0,
            rise: FIRST_RISE,
            scale,
            warm,
            has_restarted: false,
            is_optimal: false,
        })
    }

    /// One iteration: a step of `auto` on the way to a start, or a round.
    pub fn step(&mut self, cx: &mut Context, options: &Options, work: &mut Workspace) -> Result<Verdict> {
        loop {
            match &mut self.phase {
                Phase::Seed => self.seed(cx, options, work)?,
                Phase::Approach(approach) => {
                    if let Some(seed) = approach.step(cx, &mut self.program, work, options.memory)? {
                        self.begin(cx, seed)?;
                    }
                    return Ok(Verdict::GoOn);
                }
                Phase::Round if self.route.has_failed(cx, &self.program, self.shape, self.rounds) => {
                    self.route = Route::after(Some(self.route), cx, &self.program, self.shape, self.warm.is_some())?;
                    self.program.clear_list();
                    self.phase = Phase::Seed;
                }
                Phase::Round => return self.round(cx, options),
            }
        }
    }

    fn seed(&mut self, cx: &mut Context, options: &Options, work: &mut Workspace) -> Result<()> {
        let program = &mut self.program;
        let seed = match self.route {
            Route::Staircase => Seed::of_staircase(cx, program)?,
            Route::DenseAssignment => Seed::of_dense_assignment(cx, program)?,
            Route::Warm => {
                let (duals, earlier) = self.warm.take().expect("the route is for a warm start");
                Seed::warm(cx, program, duals, earlier.as_deref())?
            }
            Route::Nearest => Seed::nearest(cx, program)?,
            Route::Cold => Seed::cold(cx, program)?,
            Route::Entropic => {
                let approach = Approach::new(cx, options, work, self.scale, self.shape.few_cells())?;
                self.phase = Phase::Approach(Box::new(approach));
                return Ok(());
            }
        };
        self.begin(cx, seed)
    }

    fn begin(&mut self, cx: &mut Context, Seed { duals, masses }: Seed) -> Result<()> {
        let problem = cx.problem;
        (self.solver, self.rounds, cx.counts.pivots) = (self.shape.solver(cx, &self.program, self.route), (0, 0), 0);
        let mut duals = pricing::from_reader(problem, &self.program, problem.centred(duals));
        duals.iter_mut().for_each(|dual| *dual = if dual.is_finite() { *dual } else { 0.0 });
        self.duals = Tiers::new(&duals, self.scale);
        self.first_price = (FIRST_PRICE * (self.duals.largest() + self.scale)).min(HIGHEST_PRICE);
        (self.price, self.phase) = (self.first_price, Phase::Round);
        self.solver.begin(&self.program, masses)
    }

    fn round(&mut self, cx: &mut Context, options: &Options) -> Result<Verdict> {
        if self.program.bytes() > options.memory {
            let more = Problem::limit_for(2 * self.program.bytes() - options.memory);
            return Err(Error::Memory(format!(
                "the exact method needs a list of cells, for which the memory limit has to be about {more} bytes higher"
            )));
        }

        if let Some(verdict) = self.optimise(cx)? {
            return Ok(verdict);
        }

        let (listed, mut duals) = (self.program.cells.len(), std::borrow::Cow::Borrowed(&self.duals));
        self.solver.shortage().into_iter().for_each(|direction| duals.to_mut().add(direction, 2.0 * self.price));
        let chosen = pricing::improving(cx, &self.program, &duals, start::width(cx.problem, WIDTH))?;
        chosen.visit(cx, |cell, terms, _| self.program.list(cell, terms))?;
        self.rounds = (self.rounds.0 + 1, self.program.cells.len() - listed);
        (cx.counts.rounds, cx.counts.support) = (cx.counts.rounds + 1, self.program.cells.len() as u64);
        if self.program.cells.len() > listed { Ok(Verdict::GoOn) } else { self.judge(cx, options) }
    }

    /// Solves the restricted program, and refines its duals until they are right to their tolerance. `None` once they are.
    fn optimise(&mut self, cx: &mut Context) -> Result<Option<Verdict>> {
        let limit = self.route.most_pivots(cx.problem, &self.program, self.shape);
        for _ in 0..MOST_REFINEMENTS {
            self.duals.write_costs(&self.program, self.price, &mut self.costs)?;
            match self.solver.optimise(cx, &self.program, &self.costs, limit)? {
                Outcome::Optimal(changes) => {
                    self.duals.refine(&changes);
                    if changes.iter().all(|&change| change == 0.0) || self.solver.shortage().is_some() {
                        return Ok(None);
                    }
                }
                Outcome::Stopped(changes) => {
                    self.duals.refine(&changes);
                    return Ok(Some(Verdict::GoOn));
                }
                Outcome::Unbounded { breaks_hard_sum: true } if self.price < HIGHEST_PRICE => self.raise_price(),
                Outcome::Unbounded { .. } => {
                    return Err(Error::Value(
                        "the linear program is unbounded: nothing limits the mass on some cells whose cost is negative. Give their \
                         rows or columns a hard upper end, or a heavier penalty"
                            .into(),
                    ));
                }
            }
        }
        let message =
            "rounding keeps the duals from settling: bring the entries of the constraints nearer to each other in size";
        Ok(Some(Verdict::Stalled(message.into())))
    }

    fn raise_price(&mut self) {
        (self.price, self.rise) =
            ((self.price * self.rise).min(HIGHEST_PRICE), (self.rise * self.rise).min(STEEPEST_RISE));
    }

    /// No cell would lower the cost. What is left to settle is whether the price of the hard sums is high enough.
    fn judge(&mut self, cx: &mut Context, options: &Options) -> Result<Verdict> {
        let (masses, program) = (self.solver.masses(&self.program), &self.program);
        let sums = program.sums_of(&masses);
        let residual = program.violation(&sums) / program.total(&sums);
        if residual <= self.allowed {
            let tolerance = self.duals.tolerance();
            self.duals.lower_scale(program.scale_of_plan(&masses));
            self.is_optimal = self.duals.tolerance() >= tolerance;
            return Ok(if self.is_optimal { Verdict::Optimal } else { Verdict::GoOn });
        }
        let direction = pricing::for_reader(cx.problem, program, self.solver.shortage().unwrap_or(&self.duals.leading));
        if self.price < HIGHEST_PRICE.min(PROHIBITIVE * (cost_range(cx)?.max(0.0) + self.first_price)) {
            self.raise_price();
            return Ok(Verdict::Short(direction));
        }
        if residual > options.tolerance && !self.has_restarted {
            // The rounding of many pivots can leave misses that the solver does not know of. A new one sees them.
            (self.has_restarted, self.price, self.rise) = (true, self.first_price, FIRST_RISE);
            self.solver = self.shape.solver(cx, program, self.route);
            self.solver.begin(program, masses)?;
            return Ok(Verdict::Short(direction));
        }
        if residual > options.tolerance {
            return Ok(Verdict::Stalled(format!(
                "the best plan misses its sums by {residual:.2e} of its mass, short of the tolerance {:e}: raise the tolerance above \
                 that, or loosen a bound that can only just be met",
                options.tolerance
            )));
        }
        // No plan does better, and this one is near enough. A lower price gives it duals with more digits.
        (self.allowed, self.price, self.rise) = (options.tolerance.min(2.0 * residual), self.first_price, FIRST_RISE);
        Ok(Verdict::GoOn)
    }

    /// The plan so far. It is empty until the first round.
    pub fn vertex(&self, problem: &Problem) -> Result<Vertex> {
        let mut masses =
            if matches!(self.phase, Phase::Round) { self.solver.masses(&self.program) } else { Vec::new() };
        self.program.drop_dust(&mut masses, self.allowed.min(DUST * self.program.sums() as f64));
        // A common offset has to go before the tiers are rounded to one.
        let plain = self.program.layout.split(&self.duals.leading);
        let (centred, mut offset) = (problem.centred(plain.clone()), problem.zeros());
        offset.cols.fill(centred.cols[0] - plain.cols[0]);
        offset.rows.fill(-offset.cols[0]);
        let duals = self.duals.rounded(&self.program, &program::joined(&offset));
        Vertex::new(problem, &self.program, &masses, &duals, self.is_optimal)
    }
}

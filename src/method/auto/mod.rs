//! `auto`: Newton's method over rising stages of eta, on cells that a pass over the matrices chooses and checks.

mod cells;
mod choice;
mod clusters;
mod goals;
mod newton;
mod path;
mod rescaling;
mod round;
mod start;

use super::{Algorithm, Options, Stage, Start, Workspace};
use crate::dual::{Context, Duals, Iterate};
use crate::error::Result;
pub use cells::Cells as Buffers;
use cells::{Cells, Chosen, Mode, Request};
use goals::{CONTRACTION, ROW_SHARE, STAGE_GOAL};
use newton::Newton;
use path::Path;
use round::Round;

/// The depth below which cells do not matter before the last stage. In the last, it is this margin below the tolerance.
const STAGE_DEPTH: f64 = 12.0;
const DEPTH_MARGIN: f64 = 6.0;
/// After this many rounds of one stage, each further support is twice as wide.
const PATIENCE: usize = 3;
/// After this many, a stage before the last is left as it is.
const MOST_ROUNDS: usize = 12;

/// What has to happen before the next iteration.
#[derive(Clone, Copy, PartialEq)]
enum Next {
    Iterate,
    NewRound,
    NewStage,
    /// The first stage was too sharp to be solved from cold.
    SofterStart,
}

pub struct Auto {
    at: Iterate,
    /// Whether the sums of `at` cover all cells.
    exact: bool,
    /// The best iterate of this stage that a pass has seen.
    checked: Iterate,
    next: Next,
    path: Path,
    /// The steps that the caller's schedule still allows in this stage.
    left: Option<Stage>,
    newton: Newton,
    round: Round,
    rounds: usize,
    /// Multiplies the size of a support.
    width: f64,
    may_sample: bool,
    /// Rounds on samples are converging, so their number is no sign of trouble.
    is_contracting: bool,
    /// This is the first stage of the first cold start.
    may_soften: bool,
    /// The caller's duals, until a stage has been solved from them.
    on_trial: Option<Start>,
}

impl Auto {
    pub fn new(cx: &mut Context, options: &Options, cells: &mut Cells, start: Start) -> Result<Self> {
        let path = Path::new(cx, &mut cells.pilot, start.duals.eta)?;
        let (eta, left) = path.first_stage(options, start.warm_eta);
        let mut auto = Self {
            at: Iterate::default(),
            exact: false,
            checked: Iterate::default(),
            next: Next::Iterate,
            path,
            left,
            newton: Newton::default(),
            round: Round::default(),
            rounds: 0,
            width: 1.0,
            may_sample: true,
            is_contracting: false,
            may_soften: false,
            on_trial: None,
        };
        let is_cold = start.warm_eta.is_none() && !options.schedule.is_given();
        auto.may_soften = is_cold;
        let duals = if is_cold {
            auto.cold_start(cx, options, cells, &start)?
        } else {
            path::starting_at(cx.problem, &start, eta)
        };
        cells.preconditioner.reset(options.sparsity_threshold.unwrap_or(0.0), options.memory);
        auto.on_trial = Some(start).filter(|start| start.warm_eta.is_some() && !options.schedule.is_given());
        auto.begin_stage(cx, options, cells, duals)?;
        Ok(auto)
    }

    fn is_roughly_solved(&self, cx: &Context, error: f64) -> bool {
        let units = if self.exact { self.at.units.clone() } else { self.at.strict_units() };
        self.is_in_last_phase() && self.at.error_in(cx, &units) <= error
    }

    fn begin_stage(&mut self, cx: &mut Context, options: &Options, cells: &mut Cells, duals: Duals) -> Result<()> {
        (self.newton, self.rounds, self.width) = (Newton::default(), 0, self.width.sqrt());
        // A sample would put more noise into warm duals than it takes out.
        self.may_sample = self.on_trial.is_none() || duals.eta < self.path.final_eta;
        self.begin_round(cx, options, cells, duals)
    }

    /// A pass over all cells at `duals`, which checks them and chooses the cells for the steps to come.
    fn begin_round(&mut self, cx: &mut Context, options: &Options, cells: &mut Cells, duals: Duals) -> Result<()> {
        self.rounds += 1;
        if self.rounds > PATIENCE && !self.is_contracting {
            self.widen();
        }
        cx.row_accuracy = self.row_accuracy(cx, options);
        cells.preconditioner.expire();
        let (request, was_screened) = (self.request(cx, options, cells, duals.eta), cells.mode == Mode::Screened);
        let keeps_sample = self.rounds > 1
            && !self.may_sample
            && self.is_contracting
            && self.round.can_be_repeated(cx, cells, &duals)?;
        let chosen = if keeps_sample { cells.check_sample(cx, duals)? } else { cells.choose(cx, duals, request)? };
        let found = &chosen.exact;
        if found.duals.eta == self.path.final_eta
            && found.residual(cx) <= options.tolerance
            && !found.has_large_correction(cx)
        {
            (self.at, self.exact, self.next) = (chosen.exact, true, Next::NewRound);
            return Ok(());
        }
        if let Some(duals) = self.retreat(cx, options, cells, found)? {
            return self.begin_stage(cx, options, cells, duals);
        }
        self.is_contracting = cx.problem.families.any()
            && cells.mode == Mode::Sampled
            && found.residual(cx) < CONTRACTION * self.round.first_residual;
        self.at = if self.rounds > 1 && found.is_below(&self.checked, cx) {
            self.recover(cx, cells, chosen, request, was_screened)?
        } else {
            self.checked = found.clone();
            if keeps_sample { cells.match_sample(cx, found)? } else { cells.adopt(cx, chosen, request)? }
        };
        (self.exact, self.next, self.round) = (cells.is_exact(), Next::Iterate, Round::begin(cx, cells, &self.at)?);
        Ok(())
    }

    fn widen(&mut self) {
        self.width = (2.0 * self.width).min(1e9);
    }

    fn request(&self, cx: &Context, options: &Options, cells: &Cells, eta: f64) -> Request {
        let depth = if eta == self.path.final_eta {
            (DEPTH_MARGIN - options.tolerance.ln()).max(STAGE_DEPTH)
        } else {
            STAGE_DEPTH
        };
        // A huge entry of a constraint makes its cell matter that much further down.
        let outliers =
            cx.problem.constraints.iter().zip(&self.at.units).map(|(constraint, unit)| constraint.size / unit);
        let outliers = outliers.fold(1.0, f64::max);
        Request {
            depth: depth + outliers.ln(),
            may_sample: self.may_sample,
            width: self.width,
            needs_factor: cells.preconditioner.failed,
            bytes: options.memory,
            has_least_memory: options.has_least_memory,
            grow: self.rounds > 1,
        }
    }

    /// The last round went astray for want of cells. Goes back to where it began, with more of them.
    fn recover(
        &mut self,
        cx: &mut Context,
        cells: &mut Cells,
        chosen: Chosen,
        request: Request,
        was_screened: bool,
    ) -> Result<Iterate> {
        if was_screened && cells.mode == Mode::Screened {
            // The pass has added just the cells that were missed.
            return cells.adopt_at(cx, chosen, self.checked.clone());
        }
        self.widen();
        let request = Request { width: self.width, ..request };
        let chosen = cells.choose(cx, self.checked.duals.clone(), request)?;
        cells.adopt(cx, chosen, request)
    }

    fn next_stage(&mut self, cx: &mut Context, options: &Options, cells: &mut Cells) -> Result<()> {
        let eta;
        self.path
            .adapt_growth(cells.mode == Mode::Screened && self.rounds == 1 && self.round.first_residual < STAGE_GOAL);
        (eta, self.left) = self.path.stage_after(options, self.at.duals.eta);
        cx.row_accuracy = ROW_SHARE * self.stage_goal(options, cells);
        let duals = path::predict(cx, cells, &self.at, eta, self.stage_goal(options, cells))?;
        (self.on_trial, self.may_soften) = (None, false);
        self.begin_stage(cx, options, cells, duals)
    }

    /// Decides what follows an iteration. A solve ends only on the word of a pass over all cells.
    fn review(&mut self, cx: &mut Context, options: &Options, cells: &mut Cells) -> Result<()> {
        let (error, goal) = self.error_and_goal(cx, options, cells);
        let trusted = self.round.is_trusted(cx, cells, &self.at)?;
        let (solved, last) = (error <= goal && trusted, self.is_in_last_phase());
        let out_of_steps = self.left.is_some_and(|left| left.sinkhorn_steps == 0 && left.newton_steps == 0);
        self.next = if self.may_soften && clusters::groups(cx.problem).is_none() && self.round.is_stuck(cx, &self.at) {
            Next::SofterStart
        } else if !last && (solved || out_of_steps || self.rounds > MOST_ROUNDS) {
            Next::NewStage
        } else if solved || !trusted || self.round.is_over(cells) {
            Next::NewRound
        } else {
            Next::Iterate
        };
        if last && solved {
            self.may_sample = false;
            if cells.mode == Mode::Screened && !cx.should_stop() {
                cx.row_accuracy = ROW_SHARE * options.tolerance;
                self.at = cells.check(cx, self.at.duals.clone())?;
                self.exact = true;
            }
        }
        Ok(())
    }

    fn advance(&mut self, cx: &mut Context, options: &Options, cells: &mut Cells) -> Result<()> {
        if self.next != Next::Iterate {
            match self.next {
                // A solve can converge in a pass, before it has cells to predict from.
                Next::NewStage if cells.is_ready => self.next_stage(cx, options, cells)?,
                Next::SofterStart => self.start_softer(cx, options, cells)?,
                _ => self.begin_round(cx, options, cells, self.at.duals.clone())?,
            }
            if self.next != Next::Iterate || cx.should_stop() {
                return Ok(());
            }
        }
        if let Some(left) = self.left.as_mut().filter(|left| left.sinkhorn_steps > 0) {
            self.at = rescaling::scaling_step(cx, cells, &self.at)?;
            left.sinkhorn_steps -= 1;
            cx.counts.sinkhorn += 1;
        } else {
            let (_, goal) = self.error_and_goal(cx, options, cells);
            self.at = self.newton.step(cx, cells, &self.at, goal)?;
            self.left.iter_mut().for_each(|left| left.newton_steps -= 1);
            cx.counts.newton += 1;
        }
        self.round.steps += 1;
        self.review(cx, options, cells)
    }
}

impl Algorithm for Auto {
    fn step(&mut self, cx: &mut Context, options: &Options, workspace: &mut Workspace) -> Result<()> {
        self.advance(cx, options, &mut workspace.auto)
    }

    fn raise_eta(&mut self, eta: f64) {
        let next = if eta > self.path.final_eta { Next::NewStage } else { Next::NewRound };
        (self.next, self.rounds, self.path.final_eta, self.on_trial) = (next, 0, eta, None);
    }

    fn iterate(&self) -> &Iterate {
        &self.at
    }

    fn is_exact(&self) -> bool {
        self.exact
    }

    fn last_exact(&self) -> &Iterate {
        if self.exact { &self.at } else { &self.checked }
    }

    fn is_in_last_phase(&self) -> bool {
        self.at.duals.eta == self.path.final_eta
    }
}

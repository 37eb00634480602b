//! The cells that Newton's method works on, and the pass that chooses them.

use crate::dual::{
    Context, Coupling, Cut, Duals, Iterate, Pilot, Preconditioner, Screen, Support, Sweep, repaired, scale_columns,
};
use crate::error::Result;
use crate::memory::Buffer;

/// Cells for each row and column: the fewest in a support, and the number in a sampled one.
const LEAST_CELLS: f64 = 5.0;
const SAMPLED_CELLS: f64 = 12.0;
/// A listed cell costs about as much as this many cells of a dense row.
const LISTED_COST: f64 = 6.0;
/// Sampling pays when the cells that matter outnumber the sample by this factor.
const WORTH_SAMPLING: f64 = 1.5;
/// A problem with at most this many cells may be listed whole.
const SMALL: f64 = 1e5;
/// Reading one column cell by cell costs about as much as this many columns of a pass.
const COLUMN_COST: usize = 24;
/// Passes that may be spent on scaling the columns before a support is taken as it comes.
const MOST_RESCALINGS: usize = 3;
/// A pass skips the exponentials of cells this far below those that matter or are kept, unless over this share lie higher.
/// What it skips is then under 1e-20 of each row and column in the last stage, and far under a stage's goal before.
const HORIZON_MARGIN: f64 = 20.0;
const SHALLOW_SHARE: f64 = 0.15;
/// An exponent below this has too few digits left to scale its column by.
const OUT_OF_REACH: f64 = -1e9;
/// The cut of a support that holds every allowed cell.
const BOTTOMLESS: f64 = 1e300;

const DENSE_SWEEP: Sweep =
    Sweep { scale_rows: true, columns_after_scaling: false, curvature: true, uncentred_border: false, horizon: None };

#[derive(Clone, Copy, PartialEq, Default, Debug)]
pub enum Mode {
    /// Every cell, with the plan stored in single precision for the Hessian.
    Stored,
    /// Every cell, with nothing stored.
    #[default]
    Streamed,
    /// The cells that matter at the accuracy in hand.
    Screened,
    /// The heavy cells and a weighted sample of the others. Good to a few per cent.
    Sampled,
}

/// What the stage asks of its cells.
#[derive(Clone, Copy)]
pub struct Request {
    /// Cells below this depth do not matter.
    pub depth: f64,
    pub may_sample: bool,
    /// Multiplies the size of a support.
    pub width: f64,
    /// The diagonal preconditioner has failed on the dense path.
    pub needs_factor: bool,
    pub bytes: usize,
    /// The present support is of the same stage, and may only grow: replacing it can cycle.
    pub grow: bool,
}

#[derive(Default)]
pub struct Cells {
    pub mode: Mode,
    /// Of the support's cut.
    pub depth: f64,
    horizon: Option<f64>,
    pub support: Support,
    pub preconditioner: Preconditioner,
    pub pilot: Pilot,
    screen: Screen,
    kernel: Buffer<f32>,
}

/// The outcome of a pass: the sums over all cells, and the cut of the cells that it listed.
pub struct Chosen {
    pub exact: Iterate,
    cut: Option<Cut>,
}

impl Cells {
    pub fn is_exact(&self) -> bool {
        matches!(self.mode, Mode::Stored | Mode::Streamed)
    }

    /// The sums over these cells, with the rows scaled.
    pub fn evaluate(&mut self, cx: &mut Context, duals: Duals) -> Result<Iterate> {
        let (problem, simd) = (cx.problem, cx.team.simd);
        match self.mode {
            Mode::Screened | Mode::Sampled => self.support.evaluate(cx, duals),
            Mode::Streamed => DENSE_SWEEP.evaluate(cx, duals),
            Mode::Stored => DENSE_SWEEP.evaluate_and_visit(
                cx,
                duals,
                problem.blocks.split(&mut self.kernel, problem.cols()),
                |(rows, kernel), row| {
                    let out = &mut kernel[(row.index - rows.start) * problem.cols()..][..problem.cols()];
                    simd.narrow(row.exps, row.weight / problem.source.mass[row.index], out);
                },
            ),
        }
    }

    /// The same after a change of eta or of the base.
    pub fn evaluate_rebased(&mut self, cx: &mut Context, duals: Duals) -> Result<Iterate> {
        if !self.is_exact() {
            self.support.freeze(cx, &duals);
        }
        self.evaluate(cx, duals)
    }

    /// The plan of the last evaluation, which must have been of `at`.
    pub fn coupling<'a>(&'a mut self, at: &'a Iterate) -> (Coupling<'a>, &'a mut Preconditioner) {
        let coupling = match self.mode {
            Mode::Screened | Mode::Sampled => Coupling::Sparse(&self.support.cells),
            Mode::Stored => Coupling::Stored(&self.kernel),
            Mode::Streamed => Coupling::Streamed(&at.duals),
        };
        (coupling, &mut self.preconditioner)
    }

    /// Chooses the cheapest mode that serves, from a look at a few rows. `None` means all cells.
    fn choose_cut(&mut self, cx: &Context, duals: &Duals, request: Request) -> Result<Option<Cut>> {
        let (problem, simd) = (cx.problem, cx.team.simd);
        let sides = request.width * (problem.rows() + problem.cols()) as f64;
        let affordable = if request.needs_factor { f64::INFINITY } else { problem.cells() as f64 / LISTED_COST };
        self.pilot.look(cx, duals)?;
        let needed = self.pilot.cells_within(simd, request.depth);
        let (least, sample) = (LEAST_CELLS * sides, SAMPLED_CELLS * sides);
        // Widening stops short of listing most of a large problem.
        let least = least.min(affordable.max(SMALL).max(least / request.width));
        let horizon_below = |depth: f64| {
            let horizon = depth.max(request.depth + HORIZON_MARGIN);
            (self.pilot.cells_within(simd, horizon) < SHALLOW_SHARE * problem.cells() as f64).then_some(horizon)
        };
        let screened =
            |depth, expected_cells| Cut { depth, sampled: false, expected_cells, horizon: horizon_below(depth) };
        Ok(if least >= problem.cells() as f64 {
            Some(screened(BOTTOMLESS, problem.cells() as f64))
        } else if needed < least {
            Some(screened(self.pilot.depth_holding(simd, least, (request.depth, BOTTOMLESS)), least))
        } else if request.may_sample && needed > WORTH_SAMPLING * sample && sample < affordable {
            let horizon = horizon_below(request.depth);
            self.pilot.add_noise(simd, self.screen.noise(problem.cols()), problem.cols());
            let depth = self.pilot.depth_holding(simd, sample, (1.0, request.depth));
            Some(Cut { depth, sampled: true, expected_cells: sample, horizon })
        } else {
            (needed < affordable.max(2.0 * least)).then(|| screened(request.depth, needed))
        })
    }

    /// A pass over all cells that leaves the support as it is.
    pub fn check(&self, cx: &mut Context, duals: Duals) -> Result<Iterate> {
        Sweep { scale_rows: true, horizon: self.horizon, ..Sweep::default() }.evaluate(cx, duals)
    }

    /// One pass over all cells, which also gathers the cells for the Newton steps to come.
    pub fn choose(&mut self, cx: &mut Context, duals: Duals, request: Request) -> Result<Chosen> {
        let mut cut = None;
        let grow = request.grow && self.mode == Mode::Screened;
        let mut pass = |cx: &mut Context, duals: Duals| {
            cut = self.choose_cut(cx, &duals, request)?;
            if let Some(chosen) = cut {
                self.mode = if chosen.sampled { Mode::Sampled } else { Mode::Screened };
                let most_cells = request.bytes / Support::bytes_per_cell(cx.problem.constraints.len());
                let (exact, complete) = self.screen.evaluate(
                    cx,
                    duals.clone(),
                    chosen,
                    (grow && !chosen.sampled).then_some(&self.support.cells),
                    most_cells,
                )?;
                if complete {
                    return Ok(exact);
                }
                cut = None;
            }
            let cells = cx.problem.cells();
            let stored = cells * size_of::<f32>() <= request.bytes && self.kernel.resize(cells).is_ok();
            self.mode = if stored { Mode::Stored } else { Mode::Streamed };
            self.evaluate(cx, duals)
        };
        let exact = pass(cx, duals)?;
        let exact = crate::dual::mended(cx, exact, pass)?;
        Ok(Chosen { exact, cut })
    }

    /// Sets up the chosen cells, and gives the iterate on them.
    pub fn adopt(&mut self, cx: &mut Context, mut chosen: Chosen, request: Request) -> Result<Iterate> {
        for rescalings in 0.. {
            let Some(cut) = chosen.cut else { break };
            let thin = self.screen.thin_columns(cx.problem, &chosen.exact, cut);
            let count = thin.iter().filter(|&&thin| thin).count();
            let is_lost = |j: usize| {
                let exponents = (0..cx.problem.rows()).map(|i| chosen.exact.duals.exponent(cx, i, j));
                chosen.exact.sums.cols[j] == 0.0 && cx.team.max_rows(exponents) < OUT_OF_REACH
            };
            let few = count * COLUMN_COST <= thin.len() && !(0..thin.len()).any(is_lost);
            if few || rescalings == MOST_RESCALINGS || rescalings > 0 && cx.should_stop() {
                return self.list(cx, chosen.exact, &thin, cut);
            }
            let duals = scale_columns(cx, chosen.exact.duals, &chosen.exact.sums.cols)?;
            chosen = self.choose(cx, duals, request)?;
        }
        cx.counts.support = cx.problem.cells() as u64;
        repaired(cx, chosen.exact, |cx, duals| self.evaluate(cx, duals))
    }

    /// Sets up a support that has grown, for an earlier iterate.
    pub fn adopt_at(&mut self, cx: &mut Context, chosen: Chosen, earlier: Iterate) -> Result<Iterate> {
        self.list(cx, earlier, &[], chosen.cut.expect("a support was chosen"))
    }

    fn list(&mut self, cx: &mut Context, mut exact: Iterate, thin: &[bool], cut: Cut) -> Result<Iterate> {
        self.screen.fill(cx, &mut self.support, &mut exact, thin, cut)?;
        cx.counts.support = self.support.len() as u64;
        (self.depth, self.horizon) = (cut.depth, cut.horizon);
        exact.duals.rebase();
        let mut at = self.evaluate_rebased(cx, exact.duals)?;
        // Matching the sample's column sums to the true ones takes most of its noise out of the duals.
        if cut.sampled {
            let log_factors: Vec<f64> =
                exact.sums.cols.iter().zip(&at.sums.cols).map(|(sum, sampled)| (sum / sampled).ln()).collect();
            self.support.reweight(&log_factors);
            at = self.evaluate(cx, at.duals)?;
        }
        Ok(at)
    }
}

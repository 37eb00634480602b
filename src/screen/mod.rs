//! Screening: a pass over all cells that checks some duals, and chooses the cells on which Newton's method goes on from them.

mod choice;
mod completion;
mod cut;
mod listing;
mod spread;
mod survey;
mod trust;

pub use choice::Request;
use choice::needs_support;
use cut::{Cut, Noise};
use listing::Listing;
pub use spread::{cost_range, cost_spread, finite_costs, prior_spread};
use survey::Survey;
pub use trust::Cells;
use trust::TrustRegion;

use crate::dual::{Context, Duals, Iterate, block_steps};
use crate::error::Result;
use crate::evaluate::{Evaluator, Factored, Held, Pass, Stored, Streamed, Support, mended, repaired, scale_columns};
use crate::kernel::Portable;
use crate::problem::{Problem, Vectors};

/// Reading one column cell by cell costs about as much as this many columns of a pass.
const COLUMN_COST: usize = 24;
/// Passes that may be spent on scaling the columns before a support is taken as it comes.
const MOST_RESCALINGS: usize = 3;

/// Ties keep a plan between grids wide at any eta. It is factored if more than this many cells matter for each row and column.
const TIED_CELLS: f64 = 200.0;
/// The rounding of a large correction is far below this residual.
const FAR_RESIDUAL: f64 = 1e-3;
/// A sample cannot serve block sums that are off by this factor, once they have more than this share of the mass.
const FAR_BLOCKS: (f64, f64) = (4.0, 0.005);

/// The steps that scale the first family whose sums are too far off for the cells of this cut.
fn far_blocks(problem: &Problem, at: &Iterate, cut: Cut) -> Option<Vectors> {
    let factor = if cut.sampled { FAR_BLOCKS.0 } else { (0.5 * cut.depth).portable_exp() };
    problem.block_families.iter().find_map(|family| {
        // A sum of the wrong sign is off by any factor, and yet a short step may mend it.
        let is_long = |step: &f64| step.abs() * family.size() >= 0.5 * factor.portable_ln();
        block_steps(problem, at, family, factor, FAR_BLOCKS.1).filter(|steps| steps.blocks.iter().any(is_long))
    })
}

#[derive(Default)]
pub struct Screen {
    pub cells: Cells,
    /// About how many cells mattered in the last pass. NaN if they were not counted.
    pub mattering: f64,
    /// That of the last pass, if it has listed cells.
    cut: Option<Cut>,
    /// `None` until the cells of that pass have been adopted.
    region: Option<TrustRegion>,
    survey: Survey,
    noise: Noise,
    listing: Listing,
    support: Support,
    stored: Stored,
    streamed: Streamed,
    factored: Factored,
}

impl Screen {
    /// Whether the cells of the last pass have been adopted.
    pub fn is_ready(&self) -> bool {
        self.region.is_some()
    }

    /// Whether the support lacks cells that matter.
    pub fn is_shallow(&self) -> bool {
        self.cut.is_some_and(|cut| cut.is_shallow)
    }

    pub fn evaluator(&mut self) -> &mut dyn Evaluator {
        match self.cells {
            Cells::Streamed => &mut self.streamed,
            Cells::Stored => &mut self.stored,
            Cells::Factored => &mut self.factored,
            Cells::Screened(_) | Cells::Sampled => &mut self.support,
        }
    }

    /// The Hessians from here on have only this share of the smoothing of kinks.
    pub fn smooth_kinks_by(&mut self, share: f64) {
        self.support.boldness = 1.0 - share;
    }

    pub fn held(&self) -> Option<Held<'_>> {
        match self.cells {
            Cells::Stored => Some(Held::Stored(&self.stored)),
            Cells::Factored => Some(Held::Factored(&self.factored)),
            _ => None,
        }
    }

    /// Whether the cells that were left out are likely to matter as little at `duals` as they did.
    pub fn trusts(&self, cx: &Context, duals: &Duals) -> Result<bool> {
        self.region.as_ref().map_or(Ok(false), |region| region.contains(cx, &self.support, duals))
    }

    /// The semi-dual over all cells, with the support left as it is.
    pub fn verify(&self, cx: &mut Context, duals: Duals, row_accuracy: f64) -> Result<Iterate> {
        Pass { truncation: self.cut.and_then(|cut| cut.truncation), ..Pass::semi_dual(row_accuracy) }
            .evaluate(cx, duals)
    }

    /// The same, in a pass that also lists the cells for the steps to come.
    pub fn pass(&mut self, cx: &mut Context, duals: Duals, request: Request) -> Result<Iterate> {
        request.check_room(cx)?;
        let grow = self.region.take().is_some() && request.grow && matches!(self.cells, Cells::Screened(_));
        self.support = self.streamed.sketch.take().unwrap_or_else(|| std::mem::take(&mut self.support));
        let mut pass = |cx: &mut Context, duals| self.choose(cx, duals, Request { grow, ..request });
        let exact = pass(cx, duals)?;
        mended(cx, exact, pass)
    }

    /// Tries the ways of holding cells from the cheapest on, until one fits in memory.
    fn choose(&mut self, cx: &mut Context, duals: Duals, request: Request) -> Result<Iterate> {
        let is_smooth_grid = cx.problem.is_smooth_grid(duals.eta, cx.team);
        let factors = |cx: &Context| Factored::serves(cx, &duals, request.rounding, request.bytes);
        let mut is_factored = is_smooth_grid && factors(cx)?;
        // Then nothing has to be counted, and no two stages look alike.
        self.mattering = if is_factored || request.prefers_all { f64::NAN } else { self.survey(cx, &duals, request)? };
        is_factored |= !is_smooth_grid && self.mattering > TIED_CELLS * cx.problem.lines() as f64 && factors(cx)?;
        if is_factored {
            (self.cut, self.cells) = (None, Cells::Factored);
            return self.evaluator().evaluate(cx, duals, request.row_accuracy);
        }
        let first_choice = if request.prefers_all { None } else { request.cut(cx, &mut self.survey, &mut self.noise) };
        if let Some(exact) = self.list(cx, &duals, first_choice, request)? {
            return Ok(exact);
        }
        if first_choice.is_some_and(|cut| !cut.sampled) && !needs_support(cx.problem) {
            let fewer = request.shallow(cx, &self.survey, 1);
            if let Some(exact) = self.list(cx, &duals, fewer, Request { grow: false, ..request })? {
                return Ok(exact);
            }
        }
        let fits = || cx.problem.cells() <= request.bytes / Stored::BYTES_PER_CELL;
        let is_stored = request.can_store(cx) && cx.team.all(fits() && self.stored.allocate(cx.problem).is_ok());
        if !is_stored && first_choice.is_none_or(|cut| !cut.sampled) {
            if request.prefers_all {
                self.survey(cx, &duals, request)?;
            }
            let sample = request.last_resort(cx, &mut self.survey, &mut self.noise);
            if let Some(exact) = self.list(cx, &duals, sample, request)? {
                // Where it can, the sample serves only the preconditioner.
                self.cells = if needs_support(cx.problem) { Cells::Sampled } else { Cells::Streamed };
                return Ok(exact);
            }
        }
        if needs_support(cx.problem) {
            return Err(request.no_room(cx));
        }
        (self.cut, self.cells) = (None, if is_stored { Cells::Stored } else { Cells::Streamed });
        self.evaluator().evaluate(cx, duals, request.row_accuracy)
    }

    /// About how many cells matter.
    fn survey(&mut self, cx: &Context, duals: &Duals, request: Request) -> Result<f64> {
        self.survey.read_depths(cx, duals)?;
        Ok(self.survey.cells_within(cx.team, request.depth))
    }

    /// `None` without a cut, or if its cells do not fit.
    fn list(&mut self, cx: &mut Context, duals: &Duals, cut: Option<Cut>, request: Request) -> Result<Option<Iterate>> {
        let Some(cut) = cut else { return Ok(None) };
        (self.cut, self.cells) = (Some(cut), if cut.sampled { Cells::Sampled } else { Cells::Screened(cut.depth) });
        let keep = (request.grow && !cut.sampled).then_some(self.support.cells());
        self.listing.pass(cx, duals.clone(), (cut, &self.noise), keep, request)
    }

    /// Sets up the cells of the pass that gave `exact`, and gives the iterate on them.
    ///
    /// Columns that are far too light have lost cells that they need. A few are read again, and many are scaled for a new pass.
    /// So are block sums.
    pub fn adopt(&mut self, cx: &mut Context, mut exact: Iterate, request: Request) -> Result<Iterate> {
        for rescalings in 0.. {
            let Some(cut) = self.cut else { break };
            let light = self.listing.light_columns(cx, &exact, cut)?;
            let is_last = rescalings == MOST_RESCALINGS || rescalings > 0 && cx.should_stop();
            if let Some(steps) = far_blocks(cx.problem, &exact, cut).filter(|_| !is_last) {
                exact = self.pass(cx, exact.duals.moved(cx.problem, 1.0, &steps), request)?;
                continue;
            }
            // Under cell bounds a column can have its mass without a listed cell.
            let is_lacking =
                |&j: &usize| light[j] && exact.plan.sums.cols[j] < 0.5 * listing::wanted(cx.problem, &exact, j);
            if (is_last || (0..light.len()).filter(is_lacking).count() * COLUMN_COST <= light.len())
                && let Some(extra) = completion::of_columns(cx, &exact, &light, cut, &self.noise, is_last)?
            {
                self.listing.fill(cx, &mut self.support, &light, extra, cut)?;
                return self.enter_support(cx, exact, request);
            }
            let duals = scale_columns(cx, exact.duals, &exact.plan.sums.cols)?;
            exact = self.pass(cx, duals, request)?;
        }
        (cx.counts.support, self.region) = (cx.problem.whole.cells as u64, Some(TrustRegion::Everywhere));
        // Sweeps that have far to go need no more digits yet.
        if request.prefers_all && exact.residual(cx.problem) > FAR_RESIDUAL {
            return Ok(exact);
        }
        repaired(cx, exact, |cx, duals| self.evaluator().evaluate(cx, duals, request.row_accuracy))
    }

    /// Sets up a support that has only grown, for an `earlier` iterate over all cells.
    pub fn adopt_at(&mut self, cx: &mut Context, earlier: Iterate, request: Request) -> Result<Iterate> {
        self.listing.fill(cx, &mut self.support, &[], Vec::new(), self.cut.expect("the pass has listed cells"))?;
        self.enter_support(cx, earlier, request)
    }

    /// Calibrates the support, if it needs that, and gives the iterate on it.
    pub fn enter_support(&mut self, cx: &mut Context, exact: Iterate, request: Request) -> Result<Iterate> {
        cx.counts.support = cx.team.count(self.support.cells().cols.len()) as u64;
        if let Some(cut) = self.cut.filter(|_| cx.problem.has_blocks()) {
            let cells = completion::stand_ins(cx, &exact, self.support.cells(), cut)?;
            self.support.stand_in(cells, &exact.duals);
        }
        if needs_support(cx.problem) || self.is_shallow() {
            self.support.calibrate(cx, &exact)?;
        }
        if self.cells == Cells::Streamed {
            self.streamed.sketch = Some(std::mem::take(&mut self.support));
        }
        let duals = exact.duals.rebased(cx);
        let at = self.evaluator().evaluate(cx, duals, request.row_accuracy)?;
        self.region = Some(TrustRegion::new(cx, self.cells, &self.support, &at.duals)?);
        Ok(at)
    }
}

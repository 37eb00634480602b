//! The cells that Newton's method works on, and the pass that chooses them.

use std::borrow::Cow;

use super::choice::{WORTH_SAMPLING, can_store, capacity, check_room_for_families, no_room_for_families, sample_size};
use crate::dual::{
    Context, Coupling, Curvature, Cut, Duals, Iterate, Pilot, Preconditioner, Reach, Screen, Support, Sweep,
    ThinColumns, repaired, scale_columns,
};
use crate::error::Result;
use crate::memory::Buffer;

/// Reading one column cell by cell costs about as much as this many columns of a pass.
const COLUMN_COST: usize = 24;
/// Passes that may be spent on scaling the columns before a support is taken as it comes.
const MOST_RESCALINGS: usize = 3;
/// An exponent below this has too few digits left to scale its column by.
const OUT_OF_REACH: f64 = -1e9;
const DENSE_SWEEP: Sweep = Sweep { scale_rows: true, curvature: true, ..Sweep::PLAIN };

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
    /// This rank's limit is what sets those.
    pub has_least_memory: bool,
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
    pub screen: Screen,
    kernel: Buffer<f32>,
    /// Streamed cells: those within reach, and whether the support is a sample of them for the preconditioner.
    reach: Reach,
    has_sketch: bool,
    /// The cells of the last pass have been set up.
    pub is_ready: bool,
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
            Mode::Stored => Sweep { deepest: f64::INFINITY, ..DENSE_SWEEP }.evaluate_and_visit(
                cx,
                duals,
                problem.blocks.split(&mut self.kernel, problem.cols()),
                |(rows, kernel), swept| {
                    let out = &mut kernel[(swept.row.index - rows.start) * problem.cols()..][..problem.cols()];
                    simd.narrow(swept.exps, swept.weight / problem.source.mass[swept.row.index], out);
                },
            ),
        }
    }

    /// The same after a change of eta or of the base.
    pub fn evaluate_rebased(&mut self, cx: &mut Context, duals: Duals) -> Result<Iterate> {
        if !self.is_exact() {
            self.support.freeze(cx, &duals)?;
        }
        self.evaluate(cx, duals)
    }

    /// That of the last evaluation, which must have been of `at`.
    pub fn curvature<'a>(&mut self, cx: &Context, at: &'a Iterate) -> Result<Cow<'a, Curvature>> {
        if cx.problem.families.any() {
            self.support.eliminate_rows(cx, at)?;
        }
        Ok(if self.is_exact() { Cow::Borrowed(&at.curvature) } else { Cow::Owned(self.support.curvature(cx)?) })
    }

    /// The plan of the last evaluation, which must have been of `at`, and what eliminating each row divides by.
    pub fn coupling<'a>(
        &'a mut self,
        cx: &mut Context,
        at: &'a Iterate,
    ) -> Result<(Coupling<'a>, &'a [f64], &'a mut Preconditioner)> {
        let coupling = match self.mode {
            Mode::Screened | Mode::Sampled => Coupling::Sparse(&self.support.cells),
            Mode::Stored => Coupling::Stored(&self.kernel),
            Mode::Streamed => {
                if self.has_sketch {
                    self.support.freeze(cx, &at.duals)?;
                    self.support.evaluate(cx, at.duals.clone())?;
                }
                self.reach = Reach::of_plan(cx, &at.duals)?;
                Coupling::Streamed {
                    duals: &at.duals,
                    reach: &self.reach,
                    sketch: self.has_sketch.then_some(&self.support.cells),
                }
            }
        };
        Ok((
            coupling,
            if cx.problem.families.any() { &self.support.pivots } else { &at.sums.rows },
            &mut self.preconditioner,
        ))
    }

    /// A pass over all cells that leaves the support as it is.
    pub fn check(&self, cx: &mut Context, duals: Duals) -> Result<Iterate> {
        Sweep { scale_rows: true, horizon: self.horizon, ..Sweep::PLAIN }.evaluate(cx, duals)
    }

    /// One pass over all cells, which also gathers the cells for the Newton steps to come.
    pub fn choose(&mut self, cx: &mut Context, duals: Duals, request: Request) -> Result<Chosen> {
        let (mut cut, problem) = (None, cx.problem);
        if problem.families.any() {
            check_room_for_families(cx, request)?;
        }
        let (grow, most_cells) = (
            std::mem::take(&mut self.is_ready) && request.grow && self.mode == Mode::Screened,
            Support::capacity(problem, request.bytes),
        );
        let mut pass = |cx: &mut Context, duals: Duals| {
            (cut, self.has_sketch) = (self.choose_cut(cx, &duals, request)?, false);
            if let Some(chosen) = cut {
                self.mode = if chosen.sampled { Mode::Sampled } else { Mode::Screened };
                let keep = (grow && !chosen.sampled).then_some(&self.support.cells);
                if let (exact, true) = self.screen.evaluate(cx, duals.clone(), chosen, keep, most_cells)? {
                    return Ok(exact);
                }
            }
            let stored = can_store(cx, request)
                && cx.team.all(
                    problem.cells() <= request.bytes / size_of::<f32>()
                        && self.kernel.resize(problem.rows() * problem.cols()).is_ok(),
                );
            let sample = sample_size(problem);
            if !stored && cut.is_none_or(|cut| !cut.sampled) && WORTH_SAMPLING * sample < capacity(cx, request) as f64 {
                let sketch = self.sampled_cut(cx, sample, request);
                if let (exact, true) = self.screen.evaluate(cx, duals.clone(), sketch, None, most_cells)? {
                    (cut, self.mode, self.has_sketch) = (Some(sketch), Mode::Sampled, !problem.families.any());
                    return Ok(exact);
                }
            }
            if problem.families.any() {
                return Err(no_room_for_families(cx, request, sample));
            }
            (cut, self.mode) = (None, if stored { Mode::Stored } else { Mode::Streamed });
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
            let thin = self.screen.thin_columns(cx, &chosen.exact, cut)?;
            let is_last = rescalings == MOST_RESCALINGS || rescalings > 0 && cx.should_stop();
            // Under cell bounds a column can have its mass without a listed cell.
            let is_lacking = |&j: &usize| thin[j] && chosen.exact.sums.cols[j] < 0.5 * cx.problem.target.share(j);
            if is_last || (0..thin.len()).filter(is_lacking).count() * COLUMN_COST <= thin.len() {
                let columns = ThinColumns::read(cx, &chosen.exact, &thin, cut)?;
                if is_last || columns.lowest_top() >= OUT_OF_REACH {
                    let extra = columns.scale_and_cut(cx, &mut chosen.exact, cut, self.screen.noise(thin.len()))?;
                    self.screen.raise_lost_entries(cx, &mut chosen.exact)?;
                    self.screen.fill(cx, &mut self.support, &thin, extra, cut)?;
                    return self.begin_on_support(cx, chosen.exact, cut);
                }
            }
            let duals = scale_columns(cx, chosen.exact.duals, &chosen.exact.sums.cols)?;
            chosen = self.choose(cx, duals, request)?;
        }
        (cx.counts.support, self.is_ready) = (cx.problem.whole.cells as u64, true);
        repaired(cx, chosen.exact, |cx, duals| self.evaluate(cx, duals))
    }

    /// One pass over all cells, for a sample that is kept. Only with families, and for duals on the support's base.
    pub fn check_sample(&self, cx: &mut Context, duals: Duals) -> Result<Chosen> {
        Ok(Chosen { exact: self.check(cx, duals)?, cut: None })
    }

    /// Makes the present sample agree with a later pass, and gives the iterate on it.
    pub fn match_sample(&mut self, cx: &mut Context, exact: &Iterate) -> Result<Iterate> {
        self.support.match_sums(cx, exact, false)?;
        self.support.evaluate(cx, exact.duals.clone())
    }

    /// Sets up a support that has grown, for an earlier iterate.
    pub fn adopt_at(&mut self, cx: &mut Context, chosen: Chosen, earlier: Iterate) -> Result<Iterate> {
        let cut = chosen.cut.expect("a support was chosen");
        self.screen.fill(cx, &mut self.support, &[], Vec::new(), cut)?;
        self.begin_on_support(cx, earlier, cut)
    }

    fn begin_on_support(&mut self, cx: &mut Context, mut exact: Iterate, cut: Cut) -> Result<Iterate> {
        (cx.counts.support, self.is_ready) = (cx.team.count(self.support.len()) as u64, true);
        (self.depth, self.horizon) = (cut.depth, cut.horizon);
        if cx.problem.families.any() {
            self.support.freeze(cx, &exact.duals)?;
            self.support.match_sums(cx, &exact, cut.sampled && !cx.problem.families.has_bounds())?;
        }
        exact.duals.rebase();
        let mut at = self.evaluate_rebased(cx, exact.duals)?;
        // Matching the sample's column sums to the true ones takes most of its noise out of the duals.
        if cut.sampled && !cx.problem.families.any() {
            self.support.reweight(&exact.sums.cols, &at.sums.cols);
            self.mode = if self.has_sketch { Mode::Streamed } else { Mode::Sampled };
            at = self.evaluate(cx, at.duals)?;
        }
        Ok(at)
    }
}

//! How many cells to keep and how, from a survey of a few rows and the memory at hand.

use super::cut::{Cut, Noise};
use super::survey::Survey;
use crate::dual::Context;
use crate::error::{Error, Result};
use crate::evaluate::{Stored, Support};
use crate::problem::Problem;

/// Cells for each row and column: the fewest in a support, which keeps it connected while the duals move.
const LEAST_CELLS: f64 = 5.0;
/// The same in a sample: one that is good to a few per cent, and one that is calibrated and has to reach the tolerance.
const SAMPLED_CELLS: f64 = 12.0;
const CALIBRATED_CELLS: f64 = 48.0;
/// A listed cell costs about as much as this many cells of a dense row.
const LISTED_COST: f64 = 6.0;
/// Sampling pays when the cells that matter outnumber the sample by this factor.
const WORTH_SAMPLING: f64 = 1.5;
/// A problem with at most this many cells may be listed whole.
const SMALL: f64 = 1e5;
/// A pass is truncated this far below the cells that matter or are kept, unless over this share of all lie higher.
/// What it skips is then under 1e-20 of each row and column in the last stage, and far under a stage's goal before.
const TRUNCATION_MARGIN: f64 = 20.0;
const SHALLOW_SHARE: f64 = 0.15;
/// So many cells may be stored in single precision even where no matrix is. Streaming them would take ten times as long.
const MOST_SINGLES: usize = 64 << 20;
/// A shallow support aims at this share of the cells that fit, and at the second share of that if the survey was too far off.
const SHALLOW_FILL: (f64, f64) = (0.85, 0.6);
/// The cells below this depth have a few thousandths of the curvature, which is what a round on the others leaves of the error.
const SHALLOWEST: f64 = 10.0;
/// The cut of a support that holds every allowed cell.
const BOTTOMLESS: f64 = 1e300;

/// What a method asks of its cells.
#[derive(Clone, Copy)]
pub struct Request {
    /// Cells below this depth do not matter.
    pub depth: f64,
    /// A loose answer is enough for now.
    pub may_sample: bool,
    /// How many sums need cells of their own: the rows, the columns, and the block sums whose multipliers are not at rest.
    pub sums: f64,
    /// Multiplies the size of a support.
    pub width: f64,
    /// Conjugate gradients have failed without a sparse factor.
    pub needs_factor: bool,
    /// All cells are wanted, however few matter.
    pub prefers_all: bool,
    /// The present support may only grow. A truncated problem can be infeasible, so replacing its cells can cycle.
    pub grow: bool,
    /// As in `Evaluator::evaluate`.
    pub row_accuracy: f64,
    /// The share of the mass that the rounding of the sums may hide.
    pub rounding: f64,
    pub bytes: usize,
    /// This rank's limit is what sets those.
    pub has_least_memory: bool,
}

/// The dense evaluators need rows that scale. Other problems always get a support, and it is calibrated.
pub fn needs_support(problem: &Problem) -> bool {
    !problem.rows_scale()
}

fn most_singles(problem: &Problem) -> usize {
    problem.most_stored_cells().max(MOST_SINGLES)
}

impl Request {
    fn sample_size(self, problem: &Problem) -> f64 {
        let of_lines = problem.lines() as f64 * if needs_support(problem) { CALIBRATED_CELLS } else { SAMPLED_CELLS };
        of_lines.max(self.sums * SAMPLED_CELLS)
    }

    /// The cheapest cells that serve, from a survey that this uses up. `None` means all cells.
    pub(super) fn cut(self, cx: &Context, survey: &mut Survey, noise: &mut Noise) -> Option<Cut> {
        let (problem, team, all) = (cx.problem, cx.team, cx.problem.whole.cells as f64);
        let (needed, sample) = (survey.cells_within(team, self.depth), self.width * self.sample_size(problem));
        let most = problem.most_stored_cells().min(self.capacity(cx)) as f64;
        let affordable = if needs_support(problem) {
            (all / LISTED_COST).max(SMALL).max(sample).min(most)
        } else if self.needs_factor || !self.can_store(cx) {
            most
        } else {
            all / LISTED_COST
        };
        // Widening stops short of listing most of a large problem.
        let narrowest = LEAST_CELLS * self.sums;
        let least = (self.width * narrowest).min(affordable.max(SMALL).max(narrowest)).min(most / WORTH_SAMPLING);
        // A list that is too short to be worth sampling also beats short dense rows, since it can be factored.
        let longest = affordable.max(2.0 * least).max(WORTH_SAMPLING * sample).min(most);

        let (depth, expected_cells) = if least >= all {
            (BOTTOMLESS, all)
        } else if needed < least {
            (survey.depth_holding(team, least, (self.depth, BOTTOMLESS)), least)
        } else if self.may_sample && !self.shuns_samples(cx) && needed > WORTH_SAMPLING * sample && sample < affordable
        {
            return Some(self.sample(cx, survey, noise, sample));
        } else if needed < longest {
            (self.depth, needed)
        } else {
            return if needs_support(problem) {
                self.last_resort(cx, survey, noise)
            } else {
                self.shallow(cx, survey, 0)
            };
        };
        Some(Cut {
            depth,
            sampled: false,
            is_shallow: false,
            expected_cells,
            truncation: self.truncation(cx, survey, depth),
        })
    }

    /// No error shows what a sample does to the duals of thin tails, until a prediction magnifies that. Between points,
    /// clusters have found those duals already.
    fn shuns_samples(self, cx: &Context) -> bool {
        cx.problem.whole.has_thin_tails && cx.problem.geometry.is_none() && self.can_store(cx)
    }

    /// Whether all cells can be stored, and are no dearer to work on than a sample.
    pub fn is_sampling_useless(self, cx: &Context) -> bool {
        let is_narrow = cx.problem.whole.cells as f64 <= LISTED_COST * self.sample_size(cx.problem);
        is_narrow && self.can_store(cx) || self.shuns_samples(cx)
    }

    /// For a sharp plan whose cells do not all fit, the heaviest that do. Fewer after each of the `failures` to list them.
    pub(super) fn shallow(self, cx: &Context, survey: &Survey, failures: i32) -> Option<Cut> {
        if self.can_store(cx) || self.width > 1.0 || self.depth <= SHALLOWEST {
            return None;
        }
        let most = cx.problem.most_stored_cells().min(self.capacity(cx)) as f64;
        let expected_cells = most * SHALLOW_FILL.0 * SHALLOW_FILL.1.powi(failures);
        let fits = survey.cells_within(cx.team, SHALLOWEST) < expected_cells;
        let depth = fits.then(|| survey.depth_holding(cx.team, expected_cells, (SHALLOWEST, self.depth)))?;
        Some(Cut {
            depth,
            sampled: false,
            is_shallow: true,
            expected_cells,
            truncation: self.truncation(cx, survey, depth),
        })
    }

    /// A sample for where the cells that matter are too many to list, unless even that does not fit.
    pub(super) fn last_resort(self, cx: &Context, survey: &mut Survey, noise: &mut Noise) -> Option<Cut> {
        let most = cx.problem.most_stored_cells().min(self.capacity(cx)) as f64 / WORTH_SAMPLING;
        let sample = self.sample_size(cx.problem);
        let wanted = if needs_support(cx.problem) { self.width * sample } else { sample };
        (sample < most || needs_support(cx.problem)).then(|| self.sample(cx, survey, noise, wanted.min(most)))
    }

    fn truncation(self, cx: &Context, survey: &Survey, depth: f64) -> Option<f64> {
        let depth = depth.max(self.depth + TRUNCATION_MARGIN);
        let is_sharp = || survey.cells_within(cx.team, depth) < SHALLOW_SHARE * cx.problem.whole.cells as f64;
        (cx.problem.cell_bounds[0].is_none() && is_sharp()).then_some(depth)
    }

    fn sample(self, cx: &Context, survey: &mut Survey, noise: &mut Noise, cells: f64) -> Cut {
        let truncation = self.truncation(cx, survey, self.depth);
        noise.prepare(cx.problem.cols());
        survey.add_noise(cx.team.simd, noise, cx.problem.cols());
        let depth = survey.depth_holding(cx.team, cells, (1.0, self.depth));
        Cut { depth, sampled: true, is_shallow: false, expected_cells: cells, truncation }
    }

    /// The cells that all ranks together can list.
    fn capacity(self, cx: &Context) -> usize {
        cx.team.count(self.own_capacity(cx.problem))
    }

    /// Those of this rank. A plan that is never stored leaves its share of the memory to the list.
    pub(super) fn own_capacity(self, problem: &Problem) -> usize {
        let has_all = problem.whole.cells > most_singles(problem);
        Support::capacity(problem, if has_all { Problem::limit_for(self.bytes) } else { self.bytes })
    }

    pub fn can_store(self, cx: &Context) -> bool {
        let (problem, room) = (cx.problem, (self.bytes / Stored::BYTES_PER_CELL).saturating_mul(cx.team.size()));
        !problem.whole.is_listed && !needs_support(problem) && problem.whole.cells <= most_singles(problem).min(room)
    }

    /// A sample that is too thin leads nowhere.
    pub(super) fn check_room(self, cx: &Context) -> Result<()> {
        let needed = self.sample_size(cx.problem).min(cx.problem.whole.cells as f64);
        if needs_support(cx.problem) && (self.capacity(cx) as f64) < needed { Err(self.no_room(cx)) } else { Ok(()) }
    }

    pub(super) fn no_room(self, cx: &Context) -> Error {
        let cells = self.sample_size(cx.problem).min(cx.problem.whole.cells as f64) as usize;
        let bytes = cells / cx.team.size() * Support::most_bytes_per_cell(cx.problem);
        let more = Problem::limit_for(bytes.saturating_sub(self.bytes).max(self.bytes / 2));
        let error = Error::Memory(format!(
            "constraint families need a list of cells, for which the memory limit has to be about {more} bytes higher"
        ));
        // The others hear of it from the rank at fault.
        if self.has_least_memory { error } else { cx.team.conclude(Ok(())).err().unwrap_or(error) }
    }
}

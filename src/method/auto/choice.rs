//! How many cells to keep and how, from a look at a few rows and the memory at hand.

use super::cells::{Cells, Request};
use crate::dual::{Context, Cut, Duals, Support};
use crate::error::{Error, Result};
use crate::problem::Problem;

/// Cells for each row and column: the fewest in a support, and the number in a sampled one.
const LEAST_CELLS: f64 = 5.0;
const SAMPLED_CELLS: f64 = 12.0;
/// Families have no dense path. Their samples match the true sums, so rounds of this many times as many cells converge.
const FINE_SAMPLE: f64 = 4.0;
/// Row constraints use up the heaviest cells of each row, so their samples are this many times as large.
const ROW_FAMILY_SAMPLE: f64 = 3.0;
/// A listed cell costs about as much as this many cells of a dense row.
const LISTED_COST: f64 = 6.0;
/// Sampling pays when the cells that matter outnumber the sample by this factor.
pub const WORTH_SAMPLING: f64 = 1.5;
/// A problem with at most this many cells may be listed whole.
const SMALL: f64 = 1e5;
/// A pass skips the exponentials of cells this far below those that matter or are kept, unless over this share lie higher.
/// What it skips is then under 1e-20 of each row and column in the last stage, and far under a stage's goal before.
const HORIZON_MARGIN: f64 = 20.0;
const SHALLOW_SHARE: f64 = 0.15;
/// The cut of a support that holds every allowed cell.
const BOTTOMLESS: f64 = 1e300;

impl Cells {
    /// Chooses the cheapest cells that serve, from a look at a few rows. `None` means all cells.
    pub(super) fn choose_cut(&mut self, cx: &Context, duals: &Duals, request: Request) -> Result<Option<Cut>> {
        let (problem, team) = (cx.problem, cx.team);
        let sides = request.width * problem.lines() as f64;
        let most = problem.most_stored_cells().min(capacity(cx, request)) as f64;
        let affordable = if problem.families.any() {
            (problem.whole.cells as f64 / LISTED_COST)
                .max(SMALL)
                .max(FINE_SAMPLE * request.width * sample_size(problem))
                .min(most)
        } else if request.needs_factor || !can_store(cx, request) {
            most
        } else {
            problem.whole.cells as f64 / LISTED_COST
        };
        self.pilot.look(cx, duals)?;
        let needed = self.pilot.cells_within(team, request.depth);
        let (least, sample) = (LEAST_CELLS * sides, request.width * sample_size(problem));
        // Under cell bounds the steps on a thinner sample often go astray, which costs two passes.
        let is_only_bounded = problem.families.has_bounds() && problem.families.rows.is_empty();
        let rough = if is_only_bounded { FINE_SAMPLE * sample } else { sample };
        // Widening stops short of listing most of a large problem.
        let least = least.min(affordable.max(SMALL).max(least / request.width)).min(most / WORTH_SAMPLING);
        let screened = |depth: f64, expected_cells| Cut {
            depth,
            sampled: false,
            expected_cells,
            horizon: self.horizon_below(cx, depth, request),
        };
        Ok(if least >= problem.whole.cells as f64 {
            Some(screened(BOTTOMLESS, problem.whole.cells as f64))
        } else if needed < least {
            Some(screened(self.pilot.depth_holding(team, least, (request.depth, BOTTOMLESS)), least))
        } else if request.may_sample && needed > WORTH_SAMPLING * rough && rough < affordable {
            Some(self.sampled_cut(cx, rough, request))
        } else if problem.families.any() && needed >= affordable.max(2.0 * least) {
            Some(self.sampled_cut(cx, (FINE_SAMPLE * sample).min(most / WORTH_SAMPLING), request))
        } else {
            // A list that is too short to be worth sampling also beats short dense rows, since it can be factored.
            let longest = affordable.max(2.0 * least).max(WORTH_SAMPLING * sample);
            (needed < longest.min(most)).then(|| screened(request.depth, needed))
        })
    }

    fn horizon_below(&self, cx: &Context, depth: f64, request: Request) -> Option<f64> {
        let horizon = depth.max(request.depth + HORIZON_MARGIN);
        (cx.problem.families.bounds[0].is_none()
            && self.pilot.cells_within(cx.team, horizon) < SHALLOW_SHARE * cx.problem.whole.cells as f64)
            .then_some(horizon)
    }

    /// Uses up the pilot's look.
    pub(super) fn sampled_cut(&mut self, cx: &Context, cells: f64, request: Request) -> Cut {
        let (horizon, team, cols) = (self.horizon_below(cx, request.depth, request), cx.team, cx.problem.cols());
        self.pilot.add_noise(team.simd, self.screen.noise(cols), cols);
        Cut {
            depth: self.pilot.depth_holding(team, cells, (1.0, request.depth)),
            sampled: true,
            expected_cells: cells,
            horizon,
        }
    }
}

pub fn sample_size(problem: &Problem) -> f64 {
    SAMPLED_CELLS * problem.lines() as f64 * if problem.families.rows.is_empty() { 1.0 } else { ROW_FAMILY_SAMPLE }
}

/// Families cannot do without a list of cells, and a sample that is too thin leads nowhere.
pub fn check_room_for_families(cx: &Context, request: Request) -> Result<()> {
    let needed = (FINE_SAMPLE * sample_size(cx.problem)).min(cx.problem.whole.cells as f64);
    if capacity(cx, request) as f64 >= needed { Ok(()) } else { Err(no_room_for_families(cx, request, needed)) }
}

pub fn no_room_for_families(cx: &Context, request: Request, cells: f64) -> Error {
    let bytes = cells as usize / cx.team.size() * Support::most_bytes_per_cell(cx.problem);
    let more = Problem::limit_for(bytes.saturating_sub(request.bytes).max(request.bytes / 2));
    let error = Error::Memory(format!(
        "constraint families need a list of cells, for which the memory limit has to be about {more} bytes higher"
    ));
    // The others hear of it from the rank at fault.
    if request.has_least_memory { error } else { cx.team.conclude(Ok(())).err().unwrap_or(error) }
}

/// The cells that all ranks together can list.
pub fn capacity(cx: &Context, request: Request) -> usize {
    cx.team.count(Support::capacity(cx.problem, request.bytes))
}

pub fn can_store(cx: &Context, request: Request) -> bool {
    let (problem, room) = (cx.problem, (request.bytes / size_of::<f32>()).saturating_mul(cx.team.size()));
    !problem.whole.is_listed && !problem.families.any() && problem.whole.cells <= problem.most_stored_cells().min(room)
}

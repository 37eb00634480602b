//! The spread of the cost, which says at what eta a plan begins to turn sharp.

use super::survey::Survey;
use crate::dual::{Context, Duals};
use crate::error::Result;
use crate::evaluate::{Candidates, Rows};
use crate::matrix::Extremes;
use crate::parallel::{Reduction, Team};
use crate::problem::Blend;

/// Costs that differ by this share are equal but for rounding.
const TIE: f64 = 1e-13;
/// A cost is a barrier if there are cheaper cells, but none between these many times cheaper.
const BARRIER_GAP: (f64, f64) = (10.0, 1e3);
/// So is one that eta turns into an exponent of this size, where doubles have no fractions left.
const UNRESOLVED: f64 = 1e17;

/// Enough for a quartile.
const SURVEYED_CELLS: usize = 1 << 17;

/// The lower quartile of the cost above its row's minimum, over the cells that are neither such a minimum nor barred.
/// 0 if there are no such cells. `eta` may be 0, where it is not known.
pub fn cost_spread(cx: &Context, eta: f64) -> Result<f64> {
    let (Extremes { least, greatest }, known) = (cx.problem.cost.extremes, &cx.problem.known_spread);
    if eta * (greatest - least) >= UNRESOLVED {
        return measure(cx, &Duals::zeros(cx.problem), false, eta);
    }
    let spread =
        known.get().map_or_else(|| measure(cx, &Duals::zeros(cx.problem), false, 0.0), |&spread| Ok(spread))?;
    Ok(*known.get_or_init(|| spread))
}

/// The least and the greatest cost that are finite.
pub fn finite_costs(cx: &Context) -> Result<Extremes> {
    let (extremes, known) = (cx.problem.cost.extremes, &cx.problem.known_greatest);
    if extremes.greatest.is_finite() {
        return Ok(extremes);
    }
    let measure = || -> Result<f64> {
        let zeros = Duals::zeros(cx.problem);
        let [_, top] = Rows::new(cx, &zeros, &Candidates::ALL).scan(cx, Reduction::Max, [0, 1], |row, _, top, _| {
            top[0] = row.cost.iter().copied().filter(|cost| cost.is_finite()).fold(top[0], f64::max);
        })?;
        Ok(top[0])
    };
    let greatest = known.get().map_or_else(measure, |&greatest| Ok(greatest))?;
    Ok(Extremes { greatest: *known.get_or_init(|| greatest), ..extremes })
}

/// From the least to the greatest of those, with the highest price that a penalty can add.
pub fn cost_range(cx: &Context) -> Result<f64> {
    finite_costs(cx).map(|costs| costs.greatest - costs.least + cx.problem.highest_price(cx.team))
}

/// The same for the log of the prior, in units of the cost that it stands for.
pub fn prior_spread(cx: &Context) -> Result<f64> {
    let Some(reference) = cx.problem.reference.as_ref().filter(|reference| reference.cells.is_some()) else {
        return Ok(0.0);
    };
    let probe = Duals { blend: Blend { prior: 1.0, product: -1.0 }, ..Duals::zeros(cx.problem) };
    Ok(measure(cx, &probe, true, 0.0)? / reference.reached_at)
}

fn measure(cx: &Context, probe: &Duals, costless: bool, eta: f64) -> Result<f64> {
    let (team, mut survey, mut tops) = (cx.team, Survey::default(), Vec::new());
    let below = |top: f64, z: f64| if top - z <= TIE * top.abs() { 0.0 } else { z - top };
    survey.read(Rows { costless, ..Rows::new(cx, probe, &Candidates::ALL) }, SURVEYED_CELLS, |row, heights| {
        heights.iter_mut().zip(&*row.z).for_each(|(height, &z)| *height = below(row.top, z));
        // Rows that need not have a given mass compete for the mass, so the spread of their minima counts too.
        let law = cx.problem.targets.rows[row.index].at(1.0);
        tops.extend((law.domain[1].is_finite() || !cx.problem.row_side.has_masses()).then_some(row.top));
    })?;
    survey.thin(SURVEYED_CELLS)?;
    let (within_rows, highest) = (lower_quartile(&survey, team, eta), team.max_rows(tops.iter().copied()));
    survey.set_heights(tops.into_iter().map(|top| below(highest, top)))?;
    Ok(within_rows.max(lower_quartile(&survey, team, eta)))
}

/// Of the depths that are neither 0 nor barriers.
fn lower_quartile(survey: &Survey, team: &Team, eta: f64) -> f64 {
    let (minima, mut ceiling) = (survey.cells_within(team, f64::MIN_POSITIVE), (UNRESOLVED / eta).min(f64::MAX));
    let mut spread = 0.0;
    loop {
        let cells = survey.cells_within(team, ceiling) - minima;
        if cells <= 0.0 {
            return spread;
        }
        spread = survey.depth_holding(team, minima + 0.25 * cells, (f64::MIN_POSITIVE, ceiling));
        // With a wide gap below it, the quartile is itself a barrier.
        ceiling = spread / BARRIER_GAP.1;
        if survey.cells_within(team, ceiling) < survey.cells_within(team, spread / BARRIER_GAP.0) {
            return spread;
        }
    }
}

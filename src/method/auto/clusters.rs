//! The early stages of a problem between points, run on clusters of them. Each coarser problem does the same in turn.

use super::Auto;
use super::cells::Cells;
use crate::dual::{Context, Counts, Duals, Sweep, scale_columns, starting_duals};
use crate::error::Result;
use crate::method::{Options, Start};
use crate::problem::{Problem, Vectors};

/// A side with fewer lines is left as it is.
const LEAST_LINES: usize = 1024;
/// Clusters stand in for their points up to this eta times the mean cost from a centre to its members.
const RESOLUTION: f64 = 2.0;
/// The coarse plan is only a start, and the clusters' own error is larger.
const TOLERANCE: f64 = 1e-2;
/// Clusters may be unable to meet a constraint that their points can. They are given up when so many iterations have not
/// halved the residual.
const PATIENCE: u64 = 10;

/// Duals near the optimum at their eta, which is at most `final_eta`. `None` where clusters cannot give any.
pub fn start(cx: &mut Context, options: &Options, cells: &mut Cells, final_eta: f64) -> Result<Option<Duals>> {
    let Some(groups) = groups(cx.problem) else { return Ok(None) };
    let eta = final_eta.min(RESOLUTION / cx.problem.cluster_spread(groups, cx.team)?);
    let coarse = cx.problem.coarsened(groups, cx.team)?;
    let Some(found) = solve(cx, &coarse, options, cells, eta)? else { return Ok(None) };
    let (eta, mut duals) = (found.eta, found.in_cost_units_less(&coarse, coarse.exponent_offset()));
    drop(coarse);

    // The clusters of rows give each column its dual, and the columns then give each row its own.
    let problem = cx.problem;
    if groups[1] > 1 {
        let mixed = problem.coarsened([groups[0], 1], cx.team)?;
        let cx = &mut Context::new(&mixed, cx.team);
        let fresh = starting_duals(cx, eta, Some(Vectors { cols: vec![f64::NEG_INFINITY; mixed.cols()], ..duals }))?;
        let at = Sweep::PLAIN.evaluate(cx, fresh)?;
        duals = scale_columns(cx, at.duals, &at.sums.cols)?.in_cost_units_less(&mixed, mixed.exponent_offset());
    }
    duals.rows = vec![f64::NEG_INFINITY; problem.rows()];
    duals.constraints.resize(problem.constraints.len(), 0.0);
    starting_duals(cx, eta, Some(duals)).map(Some)
}

/// How many rows and how many columns make a cluster. Halving the resolution along each axis is one stage of eta.
pub fn groups(problem: &Problem) -> Option<[usize; 2]> {
    problem.geometry.as_ref()?;
    let (group, longer) = (1 << problem.points(0).width.clamp(2, 3), problem.whole.rows.max(problem.cols()));
    let groups =
        [problem.whole.rows, problem.cols()].map(|len| if len >= LEAST_LINES.max(longer / group) { group } else { 1 });
    Some(groups).filter(|&groups| groups != [1, 1])
}

/// After a request to stop, the duals are those of the stage in hand.
fn solve(
    fine: &mut Context,
    problem: &Problem,
    options: &Options,
    cells: &mut Cells,
    eta: f64,
) -> Result<Option<Duals>> {
    let (team, options) = (fine.team, &Options { tolerance: TOLERANCE, ..options.clone() });
    let mut wants_to_stop = || fine.should_stop();
    let cx = &mut Context::new(problem, team).watched(Counts::default(), &mut wants_to_stop);
    let start = Start { duals: starting_duals(cx, eta, None)?, warm_eta: None };
    let mut auto = Auto::new(cx, options, cells, start)?;
    let mut milestone = (0.0, f64::INFINITY, 0);
    for iteration in 0.. {
        if auto.is_roughly_solved(cx, TOLERANCE) || cx.should_stop() {
            break;
        }
        let (eta, residual) = (auto.at.duals.eta, auto.at.residual(cx));
        if eta > milestone.0 || residual < 0.5 * milestone.1 {
            milestone = (eta, residual, iteration);
        } else if iteration >= milestone.2 + PATIENCE {
            return Ok(None);
        }
        auto.advance(cx, options, cells)?;
    }
    Ok(Some(auto.at.duals))
}

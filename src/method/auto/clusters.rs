//! The early stages of a problem between points, run on clusters of them. Each coarser problem does the same in turn.

use super::Auto;
use super::cells::Cells;
use crate::dual::{Context, Duals, Sweep, scale_columns, starting_duals};
use crate::error::Result;
use crate::method::{Options, Start};
use crate::problem::{Problem, Vectors};

/// A side with fewer lines is left as it is.
const LEAST_LINES: usize = 1024;
/// Clusters stand in for their points up to this eta times the mean cost from a centre to its members.
const RESOLUTION: f64 = 2.0;
/// The coarse plan is only a start, and the clusters' own error is larger.
const TOLERANCE: f64 = 1e-2;
/// Clusters may be unable to meet a constraint that their points can. They are given up after so many iterations.
const MOST_ITERATIONS: u64 = 60;

/// Duals near the optimum at their eta, which is at most `final_eta`. `None` where clusters cannot give any.
pub fn start(cx: &mut Context, options: &Options, cells: &mut Cells, final_eta: f64) -> Result<Option<Duals>> {
    let Some(groups) = groups(cx.problem) else { return Ok(None) };
    let eta = final_eta.min(RESOLUTION / cx.problem.cluster_spread(groups)?);
    let coarse = cx.problem.coarsened(groups, cx.team)?;
    let Some(mut duals) = solve(cx, &coarse, options, cells, eta)? else { return Ok(None) };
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
    let (group, longer) = (1 << problem.points(0).width.clamp(2, 3), problem.rows().max(problem.cols()));
    let groups =
        [problem.rows(), problem.cols()].map(|len| if len >= LEAST_LINES.max(longer / group) { group } else { 1 });
    Some(groups).filter(|&groups| groups != [1, 1])
}

fn solve(
    fine: &mut Context,
    problem: &Problem,
    options: &Options,
    cells: &mut Cells,
    eta: f64,
) -> Result<Option<Vectors>> {
    let (cx, options) = (&mut Context::new(problem, fine.team), &Options { tolerance: TOLERANCE, ..options.clone() });
    let start = Start { duals: starting_duals(cx, eta, None)?, warm_eta: None };
    let mut auto = Auto::new(cx, options, cells, start)?;
    for _ in 0..MOST_ITERATIONS {
        if auto.is_roughly_solved(cx, TOLERANCE) {
            return Ok(Some(auto.at.duals.in_cost_units_less(problem, problem.exponent_offset())));
        }
        auto.advance(cx, options, cells)?;
        // The caller is heard, but all of this takes less than a pass over the points, so it is finished.
        fine.should_stop();
    }
    Ok(None)
}

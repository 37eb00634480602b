//! The multiscale start (Schmitzer, arXiv:1610.06519): the early stages of a problem between points run on clusters of them.
//! Each coarser problem does the same in turn.

use super::policy::{COARSE_PATIENCE, LEAST_CLUSTERED, RESOLUTION};
use crate::dual::{Context, Counts, Duals};
use crate::error::Result;
use crate::evaluate::{Pass, scale_columns, starting_duals};
use crate::method::{Algorithm, Options, Start, Workspace};
use crate::problem::{Problem, Vectors};

/// Duals near the optimum at their eta, which is at most `final_eta`. `None` where clusters cannot give any.
/// `solve` takes the coarse problem and a cold start for it.
pub fn start(
    cx: &mut Context,
    final_eta: f64,
    solve: impl FnOnce(&mut Context, Start) -> Result<Option<Duals>>,
) -> Result<Option<Start>> {
    let (problem, team) = (cx.problem, cx.team);
    let Some(groups) = groups(problem).filter(|_| !problem.is_smooth_grid(final_eta, team)) else { return Ok(None) };
    let (eta, coarse) = (final_eta.min(handover(cx)?), problem.coarsened(groups, team)?);
    let mut wants_to_stop = || cx.should_stop();
    let coarse_cx = &mut Context::new(&coarse, team).watched(Counts::default(), &mut wants_to_stop);
    let cold = Start::cold(starting_duals(coarse_cx, eta, None)?);
    let Some(found) = solve(coarse_cx, cold)? else { return Ok(None) };
    let (eta, mut duals) = (found.eta, found.in_cost_units_less(&coarse, coarse.exponent_offset()));
    drop(coarse);

    // By c-transforms, the clusters of rows give each column its dual, and the columns then give each row its own.
    if groups[1] > 1 {
        let mixed = problem.coarsened([groups[0], 1], team)?;
        let cx = &mut Context::new(&mixed, team);
        let fresh = starting_duals(cx, eta, Some(Vectors { cols: vec![f64::NEG_INFINITY; mixed.cols()], ..duals }))?;
        let at = Pass::DUAL.evaluate(cx, fresh)?;
        duals = scale_columns(cx, at.duals, &at.plan.sums.cols)?.in_cost_units_less(&mixed, mixed.exponent_offset());
    }
    duals.rows = vec![f64::NEG_INFINITY; problem.rows()];
    let of_clusters = duals.within_rows.chunks(problem.row_weights.len().max(1));
    let of_rows = of_clusters.flat_map(|duals| std::iter::repeat_n(duals, groups[0])).take(problem.rows());
    duals.within_rows = of_rows.flatten().copied().collect();
    duals.global.resize(problem.constraints.len(), 0.0);
    Ok(Some(Start { duals: starting_duals(cx, eta, Some(duals))?, warm_eta: Some(eta), lesson: None }))
}

/// The eta at which clusters hand over to their points. 0 where there are no clusters.
pub fn handover(cx: &Context) -> Result<f64> {
    groups(cx.problem).map_or(Ok(0.0), |groups| Ok(RESOLUTION / cx.problem.cluster_spread(groups, cx.team)?))
}

/// How many rows and how many columns make a cluster. Halving the resolution along each axis is one stage of eta.
pub fn groups(problem: &Problem) -> Option<[usize; 2]> {
    problem.geometry.as_ref()?;
    let (group, longer) = (1 << problem.points(0).width.clamp(2, 3), problem.whole.rows.max(problem.cols()));
    let groups = [problem.whole.rows, problem.cols()]
        .map(|len| if len >= LEAST_CLUSTERED.max(longer / group) { group } else { 1 });
    Some(groups).filter(|&groups| groups != [1, 1])
}

/// Steps until the cells in hand meet the tolerance. After a request to stop, the duals are those of the stage in hand.
pub fn solve(
    method: &mut impl Algorithm,
    cx: &mut Context,
    options: &Options,
    work: &mut Workspace,
) -> Result<Option<Duals>> {
    let mut milestone = (0.0, f64::INFINITY, 0);
    for iteration in 0.. {
        let at = method.iterate();
        let (eta, residual) = (at.duals.eta, at.residual(cx.problem));
        let error = if method.is_exact() { residual } else { at.strict_error(cx.problem) };
        if method.is_in_last_phase() && error <= options.tolerance || cx.should_stop() {
            break;
        }
        if eta > milestone.0 || residual < 0.5 * milestone.1 {
            milestone = (eta, residual, iteration);
        } else if iteration >= milestone.2 + COARSE_PATIENCE {
            return Ok(None);
        }
        method.step(cx, options, work)?;
    }
    Ok(Some(method.iterate().duals.clone()))
}

//! Placing the mass that rounding leaves over without touching a barred cell.
//!
//! A flow over a few cells of each row usually does it. While it does not, a pass lists twice as many more, until no cell
//! leads out of the lines that the flow can reach.

use std::sync::atomic::{AtomicBool, Ordering};

use super::Plan;
use super::flow::{Arc, DUST, Flow, PHASES_BETWEEN_QUESTIONS};
use crate::dual::Context;
use crate::error::Result;
use crate::evaluate::{Candidates, Row, Rows};
use crate::memory;
use crate::problem::Problem;
use crate::random;

/// The first pass lists this many cells of each kind in a row: heavy ones, those that lead out, and any.
const FIRST_CELLS: usize = 2;
const FIRST_PHASES: usize = 4;

pub struct Change {
    pub row: usize,
    pub col: usize,
    pub mass: f64,
}

/// A cell is barred from this cost on, or where `|g|` of a constraint is above its wall.
pub struct Barriers {
    pub cost: f64,
    pub walls: Vec<f64>,
}

impl Barriers {
    fn open_cells(&self, problem: &Problem, row: &Row) -> Vec<bool> {
        let mut open: Vec<bool> = row.cost.iter().map(|&cost| cost < self.cost).collect();
        for (term, wall) in row.terms.iter().zip(&self.walls).filter(|(_, wall)| wall.is_finite()) {
            open.iter_mut().enumerate().for_each(|(at, open)| *open &= term.values.at(at).abs() <= *wall);
        }
        for placed in row.entries {
            let k = problem.entries.constraints[placed.entry] as usize;
            let g = problem.entries.backgrounds[k] + problem.entries.values[placed.entry];
            open[placed.position] &= self.walls.get(k).is_none_or(|&wall| g.abs() <= wall);
        }
        open
    }
}

/// The changes to `plan` that complete the `flow`, in order. `None` if there are none, or after a request
/// to stop. An allowed cell behind the `barriers` is used only if there is no other way.
pub fn reroute(cx: &mut Context, plan: Plan, mut flow: Flow, barriers: &Barriers) -> Result<Option<Vec<Change>>> {
    let (problem, near, all) = (cx.problem, plan.candidates(cx)?, Candidates::ALL);
    let forbidden = Barriers { cost: f64::INFINITY, walls: Vec::new() };
    let own = problem.whole.first_row..problem.whole.first_row + problem.rows();
    let tiers = [(&near, barriers), (&all, barriers), (&all, &forbidden)];
    for (candidates, barriers) in tiers.into_iter().skip(usize::from(!near.skips_cells())) {
        let mut has_all = false;
        for round in 0.. {
            // More cells are a quicker way on than many phases.
            let phases = if has_all { usize::MAX } else { FIRST_PHASES << round.min(30) };
            let is_saturated = flow.saturate(cx, phases);
            if !is_saturated && cx.was_stopped() {
                return Ok(None);
            }
            if flow.is_placed() {
                let changed = flow.arcs.iter().map(|arc| (arc.ends.map(|end| end as usize), arc.change));
                let of_own =
                    changed.filter(|([row, col], mass)| *mass != 0.0 && own.contains(row) && *col < problem.cols());
                return Ok(Some(of_own.map(|([row, col], mass)| Change { row: row - own.start, col, mass }).collect()));
            }
            // The first rounds always run, so that a solve in many short calls still meets its gap target.
            if phases >= PHASES_BETWEEN_QUESTIONS && cx.should_stop_now() {
                return Ok(None);
            }
            let (arcs, leads_out) = more_cells(cx, plan, candidates, barriers, &flow, FIRST_CELLS << round.min(30))?;
            if is_saturated && !leads_out {
                break;
            }
            has_all = arcs.is_empty();
            flow.add(arcs)?;
        }
    }
    Ok(None)
}

/// Up to `count` new open cells of each kind in each row. The flag says that an open cell leads out of what the flow has reached.
fn more_cells(
    cx: &Context,
    plan: Plan,
    candidates: &Candidates,
    barriers: &Barriers,
    flow: &Flow,
    count: usize,
) -> Result<(Vec<Arc>, bool)> {
    let (problem, rows) = (cx.problem, Rows::new(cx, plan.duals, candidates));
    let leading_out = AtomicBool::new(false);
    let mut arcs = rows.collect(cx, |row, arcs, [buffer, lower, upper, gathered]| {
        let (node, len, mut open) =
            (problem.whole.first_row + row.index, row.z.len(), barriers.open_cells(problem, &row));
        let masses = plan.masses(rows, &row, 1.0, buffer);
        let known: Vec<u32> =
            flow.arcs_of_row(node).iter().map(|arc| arc.ends[1]).filter(|&j| (j as usize) < problem.cols()).collect();
        row.columns.locate(&known, |_, at| open[at] = false);
        let [lower, upper] = row.write_bounds([lower, upper]);
        let room = |at: usize| [upper[at] - masses[at], masses[at] - lower[at]];
        let (of_row, of_cols) = (flow.masses[0][node].min(1.0), row.columns.gather(&flow.masses[1], gathered));
        let dust = |at: usize| DUST * if of_cols[at] < of_row { of_cols[at] } else { of_row };
        let [has_room, has_mass] = [0, 1].map(|side| move |at: usize| room(at)[side] > dust(at));
        let is_reached = flow.is_reached(0, node);
        let leads_out = |at: usize| match (is_reached, flow.is_reached(1, row.columns.at(at))) {
            (true, false) => has_room(at),
            (false, true) => has_mass(at),
            _ => false,
        };

        memory::reserve(arcs, len.min(count.saturating_mul(3)))?;
        let mut take = |open: &mut [bool], at: usize| {
            open[at] = false;
            leading_out.fetch_or(leads_out(at), Ordering::Relaxed);
            arcs.push(Arc { ends: [node as u32, row.columns.at(at) as u32], room: room(at), change: 0.0 });
        };
        let leeway = |at: usize| room(at)[0].min(room(at)[1]);
        let mut heavy: Vec<usize> = (0..len).filter(|&at| open[at] && has_mass(at) && has_room(at)).collect();
        if heavy.len() > count {
            heavy.select_nth_unstable_by(count, |&first, &second| leeway(second).total_cmp(&leeway(first)));
        }
        heavy.iter().take(count).for_each(|&at| take(&mut open, at));
        // From a random place, so that the rows do not all choose the same columns.
        let first = random::below((node + count * problem.whole.rows) as u64, len);
        for must_lead_out in [true, false] {
            let wanted = (first..len).chain(0..first).filter(|&at| open[at] && (!must_lead_out || leads_out(at)));
            wanted.take(count).collect::<Vec<_>>().into_iter().for_each(|at| take(&mut open, at));
        }
        Ok(())
    })?;
    let pack = |arc: &Arc| [arc.ends[0].into(), arc.ends[1].into(), arc.room[0], arc.room[1]];
    cx.team.gather(&mut arcs, pack, |[row, col, gain, loss]| Arc {
        ends: [row as u32, col as u32],
        room: [gain, loss],
        change: 0.0,
    })?;
    Ok((arcs, cx.team.any(leading_out.into_inner())))
}

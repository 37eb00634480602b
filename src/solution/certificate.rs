//! Proofs that no plan exists.
//!
//! The dual of an infeasible problem rises without bound, so the solver's own steps point at a proof. Any such
//! direction is first made valid on every allowed cell, and counts only if it then still gains.

use crate::dual::{Context, Duals, Reach, Rows};
use crate::error::Result;
use crate::linalg::dot;
use crate::parallel::Reduction;
use crate::problem::{Side, Vectors};

/// A proof must show that every plan has a residual above this, or above half the tolerance if that is less.
/// Anything smaller is the edge of feasibility, where the rounding of the data decides.
const EDGE: (f64, f64) = (1e-13, 5e-10);
/// `x` is lowered by this share of the terms, so that the proof holds however a reader rounds them.
const SAFETY: f64 = 16.0 * f64::EPSILON;
/// Up to this many constraints are each tried without, so that the message names no innocent one.
const MOST_TRIED_WITHOUT: usize = 8;
/// The most indices that a message lists.
const MOST_NAMED: usize = 6;

/// `x + y + sum of a g <= 0` on every allowed cell, and `<r, x> + <c, y> > 0`.
#[derive(Clone)]
pub struct Certificate {
    pub duals: Vectors,
    pub message: String,
}

impl Certificate {
    /// Finds a row or column that has mass and no allowed cell.
    pub fn of_empty_line(cx: &Context) -> Result<Option<Self>> {
        let problem = cx.problem;
        if !problem.has_forbidden_cells() {
            return Ok(None);
        }
        let tight = tighten(cx, Vectors::zeros(problem))?;
        let indicator = |duals: &[f64]| duals.iter().map(|&dual| f64::from(dual == f64::INFINITY)).collect::<Vec<_>>();
        let duals = Vectors { rows: indicator(&tight.rows), cols: indicator(&tight.cols), ..tight };
        let [rows, cols] =
            [&duals.rows, &duals.cols].map(|flags| (0..flags.len()).filter(|&at| flags[at] > 0.0).collect::<Vec<_>>());
        let names = match (rows.is_empty(), cols.is_empty()) {
            (true, true) => return Ok(None),
            (false, _) => name_lines("source", &problem.source, &rows),
            (true, false) => name_lines("target", &problem.target, &cols),
        };
        Ok(Some(Self {
            duals,
            message: format!("the problem is infeasible: there is mass but no allowed cell in {names}"),
        }))
    }

    /// Tries the `y` and `a` of `direction`. `units` are those of the residual.
    pub fn along(cx: &Context, direction: Vectors, units: &[f64], tolerance: f64) -> Result<Option<Self>> {
        let margin = (0.5 * tolerance).clamp(EDGE.0, EDGE.1);
        let Some(mut proof) = check(cx, direction, units, margin)? else { return Ok(None) };
        let weight = |proof: &Vectors, k: usize| proof.constraints[k].abs() * units[k];
        let mut suspects: Vec<usize> = (0..units.len()).filter(|&k| weight(&proof, k) > 0.0).collect();
        suspects.sort_by(|&k, &l| weight(&proof, k).total_cmp(&weight(&proof, l)));
        let (minor, major) = suspects.split_at(suspects.len().saturating_sub(MOST_TRIED_WITHOUT));
        for acquitted in [&suspects[..], minor].into_iter().chain(major.chunks(1)).filter(|group| !group.is_empty()) {
            let mut without = proof.clone();
            acquitted.iter().for_each(|&k| without.constraints[k] = 0.0);
            proof = check(cx, without, units, margin)?.unwrap_or(proof);
        }
        suspects.retain(|&k| proof.constraints[k] != 0.0);
        let message = if suspects.is_empty() {
            describe_bottleneck(cx, &proof)
        } else {
            let names = name_all("constraint", suspects.iter().rev().map(|&k| cx.problem.constraints[k].index));
            let cells = if cx.problem.has_forbidden_cells() { " on the allowed cells" } else { "" };
            let (together, bounds) =
                if suspects.len() == 1 { ("", "its bound") } else { (" together", "their bounds") };
            format!("no plan with these marginals{cells} meets {names}{together}: relax {bounds}")
        };
        Ok(Some(Self { duals: proof, message: format!("the problem is infeasible: {message}") }))
    }
}

/// The proof that `y` and `a` lead to, scaled so that its largest term is 1.
fn check(cx: &Context, mut direction: Vectors, units: &[f64], margin: f64) -> Result<Option<Vectors>> {
    let problem = cx.problem;
    problem.clip_multipliers(&mut direction);
    let centre = dot(&problem.target.mass, &direction.cols);
    direction.cols.iter_mut().for_each(|y| *y -= centre);
    let tight = tighten(cx, direction)?;

    let of_constraints: f64 = tight.constraints.iter().zip(units).map(|(a, unit)| a.abs() * unit).sum();
    let of_rows = cx.team.max_rows(tight.rows.iter().map(|x| x.abs()));
    let size = tight.cols.iter().fold(of_rows.max(of_constraints), |size, y| size.max(y.abs()));
    let mut proof = Vectors { rows: vec![-SAFETY; problem.rows()], ..Vectors::zeros(problem) };
    proof.add_scaled(size.recip(), &tight);
    Ok((problem.linear_term(&proof, cx.team) > margin).then_some(proof))
}

/// Raises `x`, and then `y`, as far as the allowed cells let them go.
fn tighten(cx: &Context, duals: Vectors) -> Result<Vectors> {
    let (problem, simd, cols) = (cx.problem, cx.team.simd, cx.problem.cols());
    let probe = Duals::from_base(problem, 1.0, Vectors { rows: vec![0.0; problem.rows()], ..duals });
    let (mut x, mut excess, reach) = (vec![0.0; problem.rows()], vec![0.0; cols], Reach::ALL);
    let rows = Rows { costless: true, ..Rows::new(cx, &probe, &reach) };
    cx.team.reduce(
        Reduction::Max,
        problem.blocks.split(&mut x, 1),
        rows.scratch_len(0),
        &mut excess,
        |(block, x), excess, scratch| {
            let mut reader = rows.reader(scratch);
            for (i, x) in block.zip(x) {
                let row = reader.read(i);
                *x = -row.top;
                if x.is_finite() {
                    row.columns.raise_to(simd, excess, row.z, *x);
                }
            }
        },
    )?;
    let y = probe.base.cols.iter().zip(excess).map(|(y, excess)| y - excess).collect();
    Ok(Vectors { rows: x, cols: y, constraints: probe.base.constraints })
}

/// Without constraints, some level of `y` cuts off rows that hold more than their allowed columns take.
fn describe_bottleneck(cx: &Context, proof: &Vectors) -> String {
    let (source, target) = (&cx.problem.source, &cx.problem.target);
    // A row's level is just above that of its highest allowed column.
    let rows = proof.rows.iter().zip(&source.mass).map(|(x, &mass)| (-x, mass));
    let mut steps: Vec<(f64, f64)> =
        rows.chain(proof.cols.iter().zip(&target.mass).map(|(&y, mass)| (y, -mass))).collect();
    steps.sort_by(|first, second| first.0.total_cmp(&second.0).then(first.1.total_cmp(&second.1)));
    let surpluses = steps.iter().scan(0.0, |surplus, &(level, mass)| {
        *surplus += mass;
        Some((*surplus, level))
    });
    let (_, level) = surpluses.fold((0.0, 0.0), |best, next| if next.0 > best.0 { next } else { best });
    let (confined, free): (Vec<_>, Vec<_>) = (0..proof.rows.len()).partition(|&i| -proof.rows[i] <= level);
    let (reached, remote): (Vec<_>, Vec<_>) = (0..proof.cols.len()).partition(|&j| proof.cols[j] <= level);
    let describe = |name: &str, side: &Side, lines: &[usize]| {
        let mass = cx.problem.total_mass * lines.iter().map(|&at| side.mass[at]).sum::<f64>();
        format!("{}, with a mass of {mass:.9e}", name_lines(name, side, lines))
    };
    if confined.len() + reached.len() <= free.len() + remote.len() {
        format!(
            "the allowed cells lead from {}, only to {}",
            describe("source", source, &confined),
            describe("target", target, &reached)
        )
    } else {
        format!(
            "the allowed cells lead to {}, only from {}",
            describe("target", target, &remote),
            describe("source", source, &free)
        )
    }
}

fn name_lines(name: &str, side: &Side, lines: &[usize]) -> String {
    let mut indices: Vec<usize> = lines.iter().map(|&at| side.lines.kept[at]).collect();
    indices.sort_unstable();
    name_all(name, indices.into_iter())
}

fn name_all(name: &str, indices: impl ExactSizeIterator<Item = usize>) -> String {
    let more = indices.len().saturating_sub(MOST_NAMED);
    let names = indices.take(MOST_NAMED).map(|index| format!("{name}[{index}]")).collect::<Vec<_>>().join(", ");
    if more > 0 { format!("{names} and {more} more") } else { names }
}

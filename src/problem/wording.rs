//! Saying in words what a certificate proves.

use super::{Problem, Side, Vectors};
use crate::parallel::Team;

/// The most indices that a message lists.
const MOST_NAMED: usize = 6;

/// `constraints` and `families` are the caller's numbers of those that the proof needs, the weightiest first.
pub fn describe(problem: &Problem, team: &Team, proof: &Vectors, constraints: &[usize], families: &[usize]) -> String {
    let cells = match (problem.has_cell_bounds(), problem.has_forbidden_cells()) {
        (true, _) => " within the cell bounds",
        (false, true) => " on the allowed cells",
        (false, false) => "",
    };
    let names =
        [name_all("constraint", constraints.iter().copied()), name_all("row_constraints", families.iter().copied())];
    let names = names.into_iter().filter(|names| !names.is_empty()).collect::<Vec<_>>().join(" and ");
    let (together, bounds) = match (constraints.len(), families.len()) {
        (0, 0) if problem.total_sum.is_some() => {
            return format!(
                "no plan{cells} moves a mass of {:?} within these marginals{}",
                problem.total_mass,
                if problem.cell_bounds[0].is_some() { "" } else { ": transport less" }
            );
        }
        (0, 0) if problem.has_cell_bounds() => {
            return "no plan within the cell bounds has these marginals: the capacities are too small, or the lower bounds too \
                    large, for some rows and columns together".into();
        }
        (0, 0) if team.is_distributed() => return describe_columns(problem, proof),
        (0, 0) => return describe_bottleneck(problem, proof),
        (1, 0) => ("", "its bound"),
        (0, 1) => ("", "its bounds"),
        _ => (" together", "their bounds"),
    };
    let hint = if constraints.is_empty() { convex_order_hint(problem, families) } else { "" };
    format!("no plan with these marginals{cells} meets {names}{together}: relax {bounds}{hint}")
}

/// By Strassen's theorem a martingale exists just when the marginals are in convex order, if nothing else stands in its way.
pub fn convex_order_hint(problem: &Problem, families: &[usize]) -> &'static str {
    let is_unhindered = !(problem.has_cell_bounds() || problem.total_sum.is_some() || problem.has_forbidden_cells());
    if is_unhindered && families.iter().all(|&f| problem.row_weights[f].is_equality) {
        ". For a martingale, this means that the marginals are not in convex order"
    } else {
        ""
    }
}

/// To nine digits, which hides the rounding of the scaling.
pub fn number(value: f64) -> String {
    format!("{:?}", format!("{value:.8e}").parse().unwrap_or(value))
}

/// Across ranks the rows cannot be listed. The columns with the highest `y` are among those that cannot get their mass.
fn describe_columns(problem: &Problem, proof: &Vectors) -> String {
    let top = proof.cols.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let starved: Vec<usize> = (0..proof.cols.len()).filter(|&j| proof.cols[j] == top).collect();
    format!(
        "the allowed cells cannot bring enough mass to some columns, among them {}",
        name_lines("target", &problem.col_side, &starved)
    )
}

/// Without constraints, some level of `y` cuts off rows that hold more than their allowed columns take.
fn describe_bottleneck(problem: &Problem, proof: &Vectors) -> String {
    let (source, target) = (&problem.row_side, &problem.col_side);
    // A row's level is just above that of its highest allowed column.
    let rows = proof.rows.iter().zip(&source.shares).map(|(x, &mass)| (-x, mass));
    let mut steps: Vec<(f64, f64)> =
        rows.chain(proof.cols.iter().zip(&target.shares).map(|(&y, mass)| (y, -mass))).collect();
    steps.sort_by(|first, second| first.0.total_cmp(&second.0).then(first.1.total_cmp(&second.1)));
    let surpluses = steps.iter().scan(0.0, |surplus, &(level, mass)| {
        *surplus += mass;
        Some((*surplus, level))
    });
    let (_, level) = surpluses.fold((0.0, 0.0), |best, next| if next.0 > best.0 { next } else { best });
    let (confined, free): (Vec<_>, Vec<_>) = (0..proof.rows.len()).partition(|&i| -proof.rows[i] <= level);
    let (reached, remote): (Vec<_>, Vec<_>) = (0..proof.cols.len()).partition(|&j| proof.cols[j] <= level);
    let describe = |name: &str, side: &Side, lines: &[usize]| {
        let mass = problem.total_mass * lines.iter().map(|&at| side.shares[at]).sum::<f64>();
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

pub fn name_lines(name: &str, side: &Side, lines: &[usize]) -> String {
    let mut indices: Vec<usize> = lines.iter().map(|&at| side.lines.kept[at]).collect();
    indices.sort_unstable();
    name_all(name, indices.into_iter())
}

fn name_all(name: &str, indices: impl ExactSizeIterator<Item = usize>) -> String {
    let more = indices.len().saturating_sub(MOST_NAMED);
    let names = indices.take(MOST_NAMED).map(|index| format!("{name}[{index}]")).collect::<Vec<_>>().join(", ");
    if more > 0 { format!("{names} and {more} more") } else { names }
}

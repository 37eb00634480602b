//! Saying in words what a certificate proves.

use super::{BlockFamily, Family, Problem, Side, Vectors};
use crate::parallel::Team;

/// The most indices that a message lists.
const MOST_NAMED: usize = 6;
/// A sum is named if its number in the proof is above this share of the largest in its family.
const LEAST_NAMED: f64 = 1e-3;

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
    if problem.has_side_targets() || proof.blocks.iter().any(|&b| b != 0.0) {
        return describe_targets(problem, team, proof, names, cells);
    }
    let (together, bounds) = match (constraints.len(), families.len()) {
        (0, 0) if problem.total_sum.is_some() => {
            return format!(
                "no plan{cells} moves a mass of {:?} within these marginals{}",
                problem.measure.unit,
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

/// Names the sums with the largest numbers in the proof, and which of their ends pull. `others` are the constraints that take part.
fn describe_targets(problem: &Problem, team: &Team, proof: &Vectors, others: String, cells: &str) -> String {
    let mut parts = Vec::new();
    let mut add = |duals: &[f64], sums: std::ops::Range<usize>, name: &dyn Fn(&[usize]) -> String| {
        let largest = duals[sums.clone()].iter().fold(0.0, |most, dual| dual.abs().max(most)).max(LEAST_NAMED);
        for (sign, end) in [(1.0, "lower"), (-1.0, "upper")] {
            let named: Vec<usize> = sums.clone().filter(|&at| sign * duals[at] > LEAST_NAMED * largest).collect();
            let plural = if named.len() > 1 { "s" } else { "" };
            parts.extend((!named.is_empty()).then(|| format!("the {end} limit{plural} of {}", name(&named))));
        }
    };
    for family in &problem.block_families {
        add(&proof.blocks, family.sums.clone(), &|sums| name_block_sums(family, sums));
    }
    // Across ranks the rows cannot be listed.
    let sides =
        [(Family::Rows, "source"), (Family::Columns, "target")].into_iter().skip(usize::from(team.is_distributed()));
    for (side, name) in sides.filter(|&(side, _)| !problem.side(side).has_masses()) {
        add(&proof[side], 0..proof[side].len(), &|lines| name_lines(name, problem.side(side), lines));
    }
    parts.extend((!others.is_empty()).then_some(others));
    let given = match [&problem.row_side, &problem.col_side].map(Side::has_masses) {
        [true, true] => " with these marginals",
        [true, false] => " with these row sums",
        [false, true] if team.is_distributed() => " with these row and column sums",
        [false, true] => " with these column sums",
        [false, false] if team.is_distributed() => " with these row sums",
        [false, false] => "",
    };
    match parts.len() {
        0 => format!("there is no plan{given}{cells}"),
        1 => format!("no plan{given}{cells} meets {}: relax that, or give it a penalty", parts[0]),
        _ => format!(
            "no plan{given}{cells} meets all of these: {}. Relax some, or give them a penalty",
            parts.join("; ")
        ),
    }
}

pub fn name_block_sums(family: &BlockFamily, sums: &[usize]) -> String {
    let Some(index) = family.index else { return "the transported mass".into() };
    list(sums.iter().map(|&sum| family.groups_of(sum)).map(|[g, h]| format!("blocks[{index}][{g}, {h}]")))
}

/// By Strassen's theorem a martingale exists just when the marginals are in convex order, if nothing else stands in its way.
pub fn convex_order_hint(problem: &Problem, families: &[usize]) -> &'static str {
    let is_unhindered = !(problem.has_cell_bounds()
        || problem.total_sum.is_some()
        || problem.has_forbidden_cells()
        || problem.has_side_targets());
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
        let mass = problem.measure.unit * lines.iter().map(|&at| side.shares[at]).sum::<f64>();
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
    list(indices.map(|index| format!("{name}[{index}]")))
}

fn list(names: impl ExactSizeIterator<Item = String>) -> String {
    let more = names.len().saturating_sub(MOST_NAMED);
    let names = names.take(MOST_NAMED).collect::<Vec<_>>().join(", ");
    if more > 0 { format!("{names} and {more} more") } else { names }
}

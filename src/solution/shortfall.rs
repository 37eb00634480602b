//! Infeasibility that one cell, one line or one total shows on its own. It is looked for before the first step, unless that
//! would take far longer than the solve.

use super::flow::UNPLACED;
use super::linear::DualPoint;
use crate::dual::{Context, Duals};
use crate::error::Result;
use crate::evaluate::{Candidates, Rows};
use crate::parallel::Reduction;
use crate::problem::wording::{convex_order_hint, name_lines, number};
use crate::problem::{Family, Input, Interval, Refutation, Vectors};

/// The sums of the lower and of the upper bounds on the allowed cells of each row and column. An upper bound that
/// cannot bind counts as twice the largest total.
pub fn bound_sums(cx: &Context, candidates: &Candidates) -> Result<[Vec<Interval>; 2]> {
    let (simd, cols, zeros) = (cx.team.simd, cx.problem.cols(), Duals::zeros(cx.problem));
    let ample = if cx.problem.measure.is_total_free() { 1e280 } else { 2.0 };
    let of = Rows::new(cx, &zeros, candidates);
    let [of_rows, of_cols] = of.scan(cx, Reduction::Sum, [2, 2 * cols], |row, own, of_cols, [lower, upper, ..]| {
        for (end, values) in row.write_bounds([lower, upper]).into_iter().enumerate() {
            let (most, cells) = ([f64::MAX, ample][end], values.iter_mut().zip(row.cost));
            cells.for_each(|(value, &cost)| *value = if cost < f64::INFINITY { value.min(most) } else { 0.0 });
            own[end] = simd.absolute_sum(values);
            row.columns.add_scaled(simd, &mut of_cols[end * cols..][..cols], 1.0, values);
        }
    })?;
    Ok([of_rows.as_chunks().0.to_vec(), (0..cols).map(|j| [of_cols[j], of_cols[cols + j]]).collect()])
}

/// `margin` is the least share of the mass that counts.
pub fn find(cx: &mut Context, input: &Input, margin: f64) -> Result<Refutation> {
    // Rounded masses that lack ever so little are better topped up than overlooked.
    let is_rounded = input.transported_mass.is_some() && input.shared_precision(cx.team) > UNPLACED;
    if let Some(found) = cx.problem.refute_mass(input, if is_rounded { UNPLACED } else { margin }) {
        return Ok(Some(found));
    }
    if let Some(found) = cx.problem.refute_totals(margin, cx.team) {
        return Ok(Some(found));
    }
    type Search<'a> = &'a dyn Fn(&mut Context) -> Result<Refutation>;
    let searches: [Search; 6] = [
        &|cx| Ok(cx.problem.refute_ends(margin)),
        &|cx| cx.problem.refute_lower_bound(input, cx.team),
        &|cx| Ok(cx.problem.refute_massless_row(input)),
        &empty_line,
        &|cx| line_beyond_bounds(cx, margin),
        &|cx| row_out_of_range(cx, input, margin),
    ];
    for search in searches {
        let (own, team) = (search(cx)?, cx.team);
        let Some((rank, _, reason)) = team.first_text(own.as_ref().map(|(_, reason)| (0, &reason[..])))? else {
            continue;
        };
        // The first rank's finding is the proof, and the rows of the others have no part in it.
        let mut proof =
            own.filter(|_| rank == team.rank()).map_or_else(|| cx.problem.blank_certificate(), |(proof, _)| proof);
        team.broadcast(rank, std::slice::from_mut(&mut proof.mass))?;
        team.broadcast(rank, proof.y.as_slice_mut().expect("it is contiguous"))?;
        proof.blocks.iter_mut().try_for_each(|b| team.broadcast(rank, b.as_slice_mut().expect("it is contiguous")))?;
        let place = if team.is_distributed() { format!("rank {rank} finds that ") } else { String::new() };
        return Ok(Some((proof, place + &reason)));
    }
    Ok(None)
}

/// A row or column that needs mass and has no allowed cell.
fn empty_line(cx: &mut Context) -> Result<Refutation> {
    let problem = cx.problem;
    let needs_mass =
        cx.team.any(problem.targets.cols.iter().chain(&problem.targets.rows).any(|target| target.violation(0.0) > 0.0));
    if !needs_mass || !problem.has_forbidden_cells() || problem.has_cell_bounds() {
        return Ok(None);
    }
    let tight = DualPoint::tightened(cx, problem.zeros(), None)?.duals;
    let indicator = |duals: &[f64]| duals.iter().map(|&dual| f64::from(dual == f64::INFINITY)).collect::<Vec<_>>();
    let duals = Vectors { rows: indicator(&tight.rows), cols: indicator(&tight.cols), ..tight };
    let [rows, cols] =
        [&duals.rows, &duals.cols].map(|flags| (0..flags.len()).filter(|&at| flags[at] > 0.0).collect::<Vec<_>>());
    let names = match (rows.is_empty(), cols.is_empty()) {
        (true, true) => return Ok(None),
        (false, _) => name_lines("source", &problem.row_side, &rows),
        (true, false) => name_lines("target", &problem.col_side, &cols),
    };
    Ok(Some((problem.certificate_out(&duals), format!("there is mass but no allowed cell in {names}"))))
}

fn line_beyond_bounds(cx: &Context, margin: f64) -> Result<Refutation> {
    let problem = cx.problem;
    if !problem.has_cell_bounds() || problem.needs_trees() {
        return Ok(None);
    }
    let [of_rows, of_cols] = bound_sums(cx, &Candidates::ALL)?;
    if let Some(found) = problem.refute_least_total(of_cols.iter().map(|[lower, _]| lower).sum(), margin) {
        return Ok(Some(found));
    }
    for (side, name, sums) in [(Family::Rows, "source", of_rows), (Family::Columns, "target", of_cols)] {
        for (line, (target, [lower, upper])) in problem.targets[side].iter().zip(sums).enumerate() {
            let (sign, fault, sum) = if lower > target.range()[1] + margin {
                (-1.0, "lower bounds are too large", lower)
            } else if upper < target.range()[0] - margin {
                (1.0, "capacities are too small", upper)
            } else {
                continue;
            };
            let mut proof = problem.zeros();
            proof[side][line] = sign;
            let name = name_lines(name, problem.side(side), &[line]);
            let [sum, mass] =
                [sum, target.ends[usize::from(sign < 0.0)]].map(|share| number(share * problem.measure.unit));
            let end = if sign < 0.0 { "upper limit" } else { "lower limit" };
            let what = if problem.side(side).has_masses() { "mass" } else { end };
            let reason =
                format!("the {fault} for {name}: they sum to {sum} on its allowed cells, and its {what} is {mass}");
            return Ok(Some((problem.certificate_out(&proof), reason)));
        }
    }
    Ok(None)
}

/// A row that misses a bound even with all its mass on its most helpful cell.
fn row_out_of_range(cx: &Context, input: &Input, margin: f64) -> Result<Refutation> {
    let (problem, simd, candidates) = (cx.problem, cx.team.simd, Candidates::ALL);
    let (zeros, count) = (Duals::zeros(problem), problem.row_weights.len());
    if count == 0 || problem.needs_trees() {
        return Ok(None);
    }
    let of = Rows::new(cx, &zeros, &candidates);
    let [ranges, _] = of.scan(cx, Reduction::Sum, [2 * count, 0], |row, ranges, _, [buffer, ..]| {
        let Some(allowed) = row.cost.iter().position(|&cost| cost < f64::INFINITY) else { return };
        for (&weights, range) in row.weights.iter().zip(ranges.as_chunks_mut().0) {
            let values = &mut buffer[..row.z.len()];
            simd.write_affine(weights, values);
            let (other, cells) = (values[allowed], values.iter_mut().zip(row.cost));
            cells.for_each(|(value, &cost)| *value = if cost < f64::INFINITY { *value } else { other });
            *range = simd.range(values).into();
        }
    })?;
    for (at, &[least, greatest]) in ranges.as_chunks().0.iter().enumerate() {
        let (i, f) = (at / count, at % count);
        let (row, sum, weights) =
            (problem.targets.rows[i].hardened(), problem.targets.within_rows[at], &problem.row_weights[f]);
        for ((sign, best), end) in [(1.0, greatest), (-1.0, -least)].into_iter().zip(sum.range()) {
            // A row that may stay empty does no worse than 0.
            let best = best.max(-row.linear_domain()[1]);
            let mass = row.range()[usize::from(best > 0.0)];
            let reach = if best == 0.0 { 0.0 } else { best * mass };
            if sign * end - reach <= margin * weights.size || reach == f64::INFINITY {
                continue;
            }
            let mut proof = problem.zeros();
            (proof.rows[i], proof.within_rows[at]) = (-best - 4.0 * f64::EPSILON * best.abs(), sign);
            let given = problem.row_side.lines.kept[i];
            let nearest = number(sign * reach * problem.measure.unit / weights.scale + 0.0);
            let reason = format!(
                "source[{given}] cannot meet its bound {:?} in row_constraints[{f}], since its mass gets no nearer than {nearest}{}",
                input.row_constraints[f].bounds[given],
                convex_order_hint(problem, &[f])
            );
            return Ok(Some((problem.certificate_out(&proof), reason)));
        }
    }
    Ok(None)
}

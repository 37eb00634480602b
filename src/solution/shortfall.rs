//! Infeasibility that one cell, one line or one total shows on its own. It is looked for before the first step.

use super::Certificate;
use super::linear::DualPoint;
use super::wording::{name_lines, number};
use crate::dual::{Context, Duals, Reach, Rows};
use crate::error::Result;
use crate::kernel::Affine;
use crate::memory::carve_padded;
use crate::parallel::Reduction;
use crate::problem::{Input, Problem, Sense, Variables, Vectors};

/// The sums of the lower and of the upper bounds on the allowed cells of each row and column. An upper bound above 2, which
/// cannot bind, counts as 2.
pub struct BoundSums {
    pub rows: Vec<[f64; 2]>,
    pub cols: [Vec<f64>; 2],
}

impl BoundSums {
    pub fn new(cx: &Context) -> Result<Self> {
        let (problem, simd, reach) = (cx.problem, cx.team.simd, Reach::ALL);
        let zeros = Duals::from_base(problem, 1.0, Vectors::zeros(problem));
        let (of, mut rows, mut cols) =
            (Rows::new(cx, &zeros, &reach), vec![[0.0; 2]; problem.rows()], vec![0.0; 2 * problem.cols()]);
        cx.team.reduce(
            Reduction::Sum,
            problem.blocks.split(&mut rows, 1),
            of.scratch_len(1),
            &mut cols,
            |(block, rows), cols, mut scratch| {
                let (buffer, mut reader) = (carve_padded(&mut scratch, problem.cols()), of.reader(scratch));
                for (i, sums) in block.zip(rows) {
                    let row = reader.read(i);
                    for (side, cols) in cols.chunks_mut(problem.cols()).enumerate() {
                        let (values, missing) = (
                            &mut buffer[..row.z.len()],
                            Affine { data: row.log_masses, scale: 0.0, offset: 2.0 * side as f64 },
                        );
                        simd.write_affine(row.bounds[side].unwrap_or(missing), values);
                        let most = if side == 0 { f64::MAX } else { 2.0 };
                        values.iter_mut().zip(row.cost).for_each(|(value, &cost)| {
                            *value = if cost < f64::INFINITY { value.clamp(0.0, most) } else { 0.0 }
                        });
                        sums[side] = simd.absolute_sum(values);
                        row.columns.add_scaled(simd, cols, 1.0, values);
                    }
                }
            },
        )?;
        let upper = cols.split_off(problem.cols());
        Ok(Self { rows, cols: [cols, upper] })
    }
}

/// `margin` is the least share of the mass that counts.
pub fn find(cx: &mut Context, input: &Input, margin: f64) -> Result<Option<Certificate>> {
    type Search = fn(&mut Context, &Input, f64) -> Result<Option<(Variables, String)>>;
    if let Some((duals, reason)) = too_much_mass(cx, input, margin)? {
        return Ok(Some(Certificate::new(duals, &reason)));
    }
    let searches: [Search; 5] = [stray_lower_bound, massless_row, empty_line, line_beyond_bounds, row_out_of_range];
    for search in searches {
        let (own, team) = (search(cx, input, margin)?, cx.team);
        let Some((rank, _, reason)) = team.first_text(own.as_ref().map(|(_, reason)| (0, &reason[..])))? else {
            continue;
        };
        // The first rank's finding is the proof, and the rows of the others have no part in it.
        let mut proof = own.filter(|_| rank == team.rank()).map_or_else(|| blank(cx.problem), |(proof, _)| proof);
        team.broadcast(rank, std::slice::from_mut(&mut proof.mass))?;
        team.broadcast(rank, proof.y.as_slice_mut().expect("it is contiguous"))?;
        let place = if team.is_distributed() { format!("rank {rank} finds that ") } else { String::new() };
        return Ok(Some(Certificate::new(proof, &(place + &reason))));
    }
    Ok(None)
}

type Found = Result<Option<(Variables, String)>>;

fn blank(problem: &Problem) -> Variables {
    problem.certificate_out(&Vectors::zeros(problem))
}

fn too_much_mass(cx: &mut Context, input: &Input, margin: f64) -> Found {
    let (Some(mass), Some(marginals)) = (input.transported_mass, &input.marginals) else { return Ok(None) };
    let is_source = marginals.source_total <= marginals.target_total;
    let (name, total) = if is_source { ("source", marginals.source_total) } else { ("target", marginals.target_total) };
    if total >= mass * (1.0 - margin) {
        return Ok(None);
    }
    let mut proof = blank(cx.problem);
    proof.mass = 1.0;
    if is_source {
        proof.x.fill(-1.0)
    } else {
        proof.y.fill(-1.0)
    }
    Ok(Some((proof, format!("the transported mass is {mass:?}, more mass than there is: {name} sums to {total:?}"))))
}

/// A positive lower bound on a cell that can hold nothing.
fn stray_lower_bound(cx: &mut Context, input: &Input, _: f64) -> Found {
    let Some((i, j, lower)) = input.stray_lower_bound(cx.team)? else { return Ok(None) };
    let (problem, mut proof) = (cx.problem, blank(cx.problem));
    let reason = if problem.source.lines.place_of(i).is_none() {
        proof.x[i] = -1.0;
        format!("source[{i}] has no mass")
    } else if problem.target.lines.place_of(j).is_none() {
        proof.y[j] = -1.0;
        format!("target[{j}] has no mass")
    } else {
        "the cost forbids that cell".into()
    };
    Ok(Some((proof, format!("lower[{i}, {j}] is {lower:?}, but {reason}"))))
}

fn massless_row(cx: &mut Context, input: &Input, _: f64) -> Found {
    for (f, family) in input.row_constraints.iter().enumerate() {
        let signed = |i: usize| if family.sense == Sense::AtMost { -family.bounds[i] } else { family.bounds[i] };
        let misses = |&i: &usize| signed(i) > 0.0 || signed(i) < 0.0 && family.sense == Sense::Equal;
        if let Some(i) = (0..input.rows).filter(|&i| cx.problem.source.lines.place_of(i).is_none()).find(misses) {
            let mut proof = blank(cx.problem);
            proof.b[f][i] = signed(i).signum();
            let bound = family.bounds[i];
            return Ok(Some((
                proof,
                format!("source[{i}] has no mass, so it misses its bound {bound:?} in row_constraints[{f}]"),
            )));
        }
    }
    Ok(None)
}

/// A row or column that has mass and no allowed cell.
fn empty_line(cx: &mut Context, _: &Input, _: f64) -> Found {
    let problem = cx.problem;
    if !problem.has_forbidden_cells() || problem.families.is_partial || problem.families.has_bounds() {
        return Ok(None);
    }
    let tight = DualPoint::tightened(cx, Vectors::zeros(problem), true)?.duals;
    let indicator = |duals: &[f64]| duals.iter().map(|&dual| f64::from(dual == f64::INFINITY)).collect::<Vec<_>>();
    let duals = Vectors { rows: indicator(&tight.rows), cols: indicator(&tight.cols), ..tight };
    let [rows, cols] =
        [&duals.rows, &duals.cols].map(|flags| (0..flags.len()).filter(|&at| flags[at] > 0.0).collect::<Vec<_>>());
    let names = match (rows.is_empty(), cols.is_empty()) {
        (true, true) => return Ok(None),
        (false, _) => name_lines("source", &problem.source, &rows),
        (true, false) => name_lines("target", &problem.target, &cols),
    };
    Ok(Some((problem.certificate_out(&duals), format!("there is mass but no allowed cell in {names}"))))
}

fn line_beyond_bounds(cx: &mut Context, _: &Input, margin: f64) -> Found {
    let problem = cx.problem;
    if !problem.families.has_bounds() {
        return Ok(None);
    }
    let sums = BoundSums::new(cx)?;
    let least_total: f64 = sums.cols[0].iter().sum();
    if problem.families.is_partial && least_total > 1.0 + margin {
        let (sum, mass) = (number(least_total * problem.total_mass), problem.total_mass);
        let reason = format!("the lower bounds sum to {sum}, which is more than the transported mass {mass:?}");
        return Ok(Some((Variables { mass: -1.0, ..blank(problem) }, reason)));
    }
    let of_cols = sums.cols[0].iter().zip(&sums.cols[1]).map(|(&lower, &upper)| [lower, upper]).collect();
    for (part, (name, side, sums)) in
        [("source", &problem.source, sums.rows), ("target", &problem.target, of_cols)].into_iter().enumerate()
    {
        for (line, (&mass, [lower, upper])) in side.mass.iter().zip(sums).enumerate() {
            let (sign, fault, sum) = if lower > mass + margin {
                (-1.0, "lower bounds are too large", lower)
            } else if upper < mass - margin && !problem.families.is_partial {
                (1.0, "capacities are too small", upper)
            } else {
                continue;
            };
            let mut proof = Vectors::zeros(problem);
            proof.parts_mut()[part][line] = sign;
            let (name, [sum, mass]) =
                (name_lines(name, side, &[line]), [sum, mass].map(|share| number(share * problem.total_mass)));
            let reason =
                format!("the {fault} for {name}: they sum to {sum} on its allowed cells, and its mass is {mass}");
            return Ok(Some((problem.certificate_out(&proof), reason)));
        }
    }
    Ok(None)
}

/// A row that misses a bound even with all its mass on its most helpful cell.
fn row_out_of_range(cx: &mut Context, input: &Input, margin: f64) -> Found {
    let (problem, simd, reach, families) = (cx.problem, cx.team.simd, Reach::ALL, &cx.problem.families);
    let (zeros, count) = (Duals::from_base(problem, 1.0, Vectors::zeros(problem)), families.rows.len());
    if count == 0 {
        return Ok(None);
    }
    let (of, mut ranges) = (Rows::new(cx, &zeros, &reach), vec![(0.0, 0.0); problem.rows() * count]);
    cx.team.for_each(problem.blocks.split(&mut ranges, count), of.scratch_len(1), |(block, ranges), mut scratch| {
        let (buffer, mut reader) = (carve_padded(&mut scratch, problem.cols()), of.reader(scratch));
        for (i, ranges) in block.zip(ranges.chunks_mut(count)) {
            let row = reader.read(i);
            let Some(allowed) = row.cost.iter().position(|&cost| cost < f64::INFINITY) else { continue };
            for (&weights, range) in row.weights.iter().zip(ranges) {
                let values = &mut buffer[..row.z.len()];
                simd.write_affine(weights, values);
                let other = values[allowed];
                values
                    .iter_mut()
                    .zip(row.cost)
                    .for_each(|(value, &cost)| *value = if cost < f64::INFINITY { *value } else { other });
                *range = simd.range(values);
            }
        }
    })?;
    for (at, (least, greatest)) in ranges.into_iter().enumerate() {
        let (i, f) = (at / count, at % count);
        for (sign, best) in
            [(1.0, greatest), (-1.0, -least)].into_iter().take(if families.rows[f].is_equality { 2 } else { 1 })
        {
            let best = if families.is_partial { best.max(0.0) } else { best };
            if sign * families.targets[at] - best * problem.source.mass[i] <= margin * families.rows[f].size {
                continue;
            }
            let mut proof = Vectors::zeros(problem);
            (proof.rows[i], proof.local[at]) = (-best - 4.0 * f64::EPSILON * best.abs(), sign);
            let given = problem.source.lines.kept[i];
            let reach =
                number(sign * best * problem.source.mass[i] * problem.total_mass / families.rows[f].scale + 0.0);
            let reason = format!(
                "source[{given}] cannot meet its bound {:?} in row_constraints[{f}], since its mass gets no nearer than {reach}{}",
                input.row_constraints[f].bounds[given],
                super::wording::convex_order_hint(problem, &[f])
            );
            return Ok(Some((problem.certificate_out(&proof), reason)));
        }
    }
    Ok(None)
}

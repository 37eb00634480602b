//! Passes over all cells that choose some for the list: to begin with, and then those that would lower the cost.

use smallvec::SmallVec;

use super::program::{Cell, Program};
use super::tiers::Tiers;
use crate::dual::{Context, Duals};
use crate::error::Result;
use crate::evaluate::{Candidates, Depth, Row, Rows};
use crate::kernel::{CLASSES, Portable, SELECT_SLACK, Simd};
use crate::matrix::Columns;
use crate::memory::{self, Buffer};
use crate::problem::{Family, Problem, Vectors};
use crate::random;

/// Of the ties for the last place in a row, about this many for each place are compared.
const TIES_A_PLACE: usize = 2;

type Terms = SmallVec<[(u32, f64); 8]>;

/// What a pass writes: each chosen cell with its exponent, after its further terms.
#[derive(Clone, Copy)]
enum Item {
    Term(u32, f64),
    Cell { row: u32, col: u32, cost: f64, exponent: f64 },
}

/// The chosen cells, in row order.
pub struct Chosen(Vec<Item>);

impl Chosen {
    /// `choose` lists positions in a row.
    fn by(
        cx: &mut Context,
        program: &Program,
        (duals, candidates): (&Duals, &Candidates),
        choose: impl Fn(&mut Row, &mut [u32]) -> usize + Sync,
    ) -> Result<Self> {
        let problem = cx.problem;
        cx.counts.passes += 1;
        let items = Rows::new(cx, duals, candidates).collect(cx, |mut row, items, [buffer, ..]| {
            let mut short = [0; 2 * SELECT_SLACK];
            let positions: &mut [u32] =
                if buffer.len() < SELECT_SLACK { &mut short } else { bytemuck::cast_slice_mut(buffer) };

            let count = choose(&mut row, positions);
            positions[..count].sort_unstable();
            for position in positions[..count].iter().map(|&position| position as usize) {
                let terms = further_terms(problem, program, &row, position);
                memory::reserve(items, 1 + terms.len())?;
                items.extend(terms.into_iter().map(|(sum, weight)| Item::Term(sum, weight)));
                let (col, cost) = (row.columns.at(position) as u32, row.cost[position]);
                items.push(Item::Cell { row: row.index as u32, col, cost, exponent: row.z[position] });
            }
            Ok(())
        });
        items.map(Self)
    }

    /// Shows each cell, with its further terms and its exponent. The bounds are read here, to have the caller's own numbers.
    pub fn visit(self, cx: &Context, mut visit: impl FnMut(Cell, &[(u32, f64)], f64) -> Result<()>) -> Result<()> {
        let matrices = &cx.problem.cell_bounds;
        let mut scratch = Buffer::new(matrices.iter().flatten().map(|matrix| matrix.cursor_len()).sum())?;
        let mut left = &mut scratch[..];
        let mut readers =
            matrices.each_ref().map(|matrix| matrix.as_ref().map(|matrix| (matrix, matrix.cursor(&mut left))));
        let mut terms = Vec::new();
        for item in self.0 {
            match item {
                Item::Term(sum, weight) => terms.push((sum, weight)),
                Item::Cell { row, col, cost, exponent } => {
                    let mut bounds = [0.0, f64::INFINITY];
                    for (bound, (matrix, cursor)) in
                        bounds.iter_mut().zip(&mut readers).filter_map(|(bound, of)| Some((bound, of.as_mut()?)))
                    {
                        *bound = matrix.cell(cx.team.simd, row as usize, col, cursor).max(0.0);
                    }
                    visit(Cell { row, col, cost, bounds }, &terms, exponent)?;
                    terms.clear();
                }
            }
        }
        Ok(())
    }
}

/// The sums of a cell beside its row and its column, with its weights in the program.
fn further_terms(problem: &Problem, program: &Program, row: &Row, position: usize) -> Terms {
    let mut terms = Terms::new();
    if program.has_only_lines() {
        return terms;
    }
    let mut push = |family: Family, index: usize, weight: f64| {
        let sum = program.layout.range(family).start + index;
        terms.extend((weight != 0.0).then(|| (sum as u32, weight * program.stretches[sum])));
    };
    for (f, weights) in row.weights.iter().enumerate() {
        push(Family::WithinRows, row.index * row.weights.len() + f, weights.at(position));
    }
    row.blocks
        .iter()
        .map(|membership| membership.at(position))
        .for_each(|(sum, weight)| push(Family::Blocks, sum, weight));
    row.terms.iter().enumerate().for_each(|(k, term)| push(Family::Global, k, term.values.at(position)));
    let entries = &row.entries[row.entries.partition_point(|placed| placed.position < position)..];
    for placed in entries.iter().take_while(|placed| placed.position == position) {
        push(Family::Global, problem.entries.constraints[placed.entry] as usize, problem.entries.values[placed.entry]);
    }
    terms
}

/// Lists about the `most` highest cells of a row among those above `level`. Ties are broken at random, so that rows differ.
fn highest(simd: Simd, row: &Row, level: f64, most: usize, out: &mut [u32]) -> usize {
    let (z, mut cut) = (&*row.z, level);
    if most <= CLASSES / 2 && z.len() > CLASSES {
        // So many cells are at least as high as this, and few more.
        let mut maxima = simd.class_maxima(z);
        cut = level.max(maxima.select_nth_unstable_by(CLASSES - most, f64::total_cmp).1.next_down());
    }
    let mut count = simd.select_above(z, cut, out);
    if count > 2 * TIES_A_PLACE * most && cut > level {
        let (stride, last) = (count / (TIES_A_PLACE * most), cut.next_up());
        let mut next = random::below(row.index as u64, stride);
        count = (0..count).fold(0, |kept, at| {
            let is_drawn = at == next;
            next += if is_drawn { stride } else { 0 };
            out[kept] = out[at];
            kept + usize::from(is_drawn || z[out[at] as usize] > last)
        });
    }
    if count > most && (count > 2 * most || cut == level) {
        let draw = |position: u32| random::bits((row.index as u64) << 32 | u64::from(position));
        out[..count].select_nth_unstable_by(most, |&first, &second| {
            z[second as usize].total_cmp(&z[first as usize]).then_with(|| draw(first).cmp(&draw(second)))
        });
        count = most;
    }
    count
}

/// Duals of the program as the reader takes them, and back. The rows' have the backgrounds of the sparse constraints there.
pub fn for_reader(problem: &Problem, program: &Program, duals: &[f64]) -> Vectors {
    let mut duals =
        program.layout.split(&duals.iter().zip(&program.stretches).map(|(dual, by)| dual * by).collect::<Vec<_>>());
    let background = problem.background(&duals.global);
    duals.rows.iter_mut().for_each(|x| *x -= background);
    duals
}

pub fn from_reader(problem: &Problem, program: &Program, mut duals: Vectors) -> Vec<f64> {
    let background = problem.background(&duals.global);
    duals.rows.iter_mut().for_each(|x| *x += background);
    super::program::joined(&duals).into_iter().zip(&program.stretches).map(|(dual, by)| dual / by).collect()
}

/// Takes the listed cells out of a row, and gives their number.
fn hide_listed(program: &Program, row: &mut Row) -> usize {
    let hide = |cell: usize| {
        let col = program.cells[cell].col;
        let position = match row.columns {
            Columns::All => Some(col as usize),
            Columns::Listed(cols) => cols.binary_search(&col).ok(),
        };
        position.into_iter().for_each(|position| row.z[position] = f64::NEG_INFINITY);
    };
    program.cells_in(row.index).map(hide).count()
}

/// For each row, the unlisted cells with the most negative reduced costs: a `width` of them, or more where it has needed many.
pub fn improving(cx: &mut Context, program: &Program, duals: &Tiers, width: usize) -> Result<Chosen> {
    let (problem, simd) = (cx.problem, cx.team.simd);
    let probe = Duals::probe(problem, for_reader(problem, program, &duals.leading));
    // Cells above the first level surely gain. With tiers, those above the second may.
    let (sure, unsure) =
        if duals.are_fine() { (duals.noise(), -duals.noise()) } else { (duals.noise(), duals.noise()) };
    let candidates = Candidates::of(cx, &probe, Family::Rows, Depth::Above(unsure))?;
    Chosen::by(cx, program, (&probe, &candidates), |row, out| {
        if row.top <= unsure {
            return 0;
        }
        let most = width.max(hide_listed(program, row) / 2);
        let gain = |row: &Row, position: usize| {
            let cell =
                Cell { row: row.index as u32, col: row.columns.at(position) as u32, cost: 0.0, bounds: [0.0; 2] };
            let lines = program.lines_of(&cell).map(|sum| (sum as u32, 1.0));
            let terms = further_terms(problem, program, row, position);
            -duals.reduce(row.cost[position], lines.into_iter().chain(terms.iter().copied()), 1.0)
        };
        let count = highest(simd, row, sure, most, out);
        if count == 0 && sure == unsure || out[..count].iter().any(|&position| gain(row, position as usize) > 0.0) {
            return count;
        }
        let count = simd.select_above(row.z, unsure, out);
        row.z.fill(f64::NEG_INFINITY);
        out[..count].iter().for_each(|&position| row.z[position as usize] = gain(row, position as usize));
        highest(simd, row, 0.0, most, out)
    })
}

/// About the `width` cells of each row with the least reduced costs under these duals, but for those that are listed.
pub fn cheapest(cx: &mut Context, program: &Program, probe: &Duals, width: usize) -> Result<Chosen> {
    let (simd, candidates) = (cx.team.simd, Candidates::of(cx, probe, Family::Rows, Depth::Best(0.0))?);
    Chosen::by(cx, program, (probe, &candidates), |row, out| {
        hide_listed(program, row);
        highest(simd, row, f64::NEG_INFINITY, width, out)
    })
}

/// The cells of an entropic plan down to this `depth`: in each row at least `widths[0]` if it has them, and at most `widths[1]`
/// beside those at their upper bounds.
pub fn heaviest(cx: &mut Context, program: &Program, duals: &Duals, depth: f64, widths: [usize; 2]) -> Result<Chosen> {
    let (problem, simd) = (cx.problem, cx.team.simd);
    let candidates = Candidates::of(cx, duals, Family::Rows, Depth::Unscaled(depth))?;
    let lightest = problem.col_side.log_shares.iter().copied().fold(0.0, f64::min);
    let log_cap =
        problem.cell_bounds[1].as_ref().map(|upper| (upper.extremes.least / problem.measure.unit).portable_ln());
    Chosen::by(cx, program, (duals, &candidates), |row, out| {
        let own = problem.row_side.log_shares[row.index];
        let full = log_cap.map_or(0, |cap| simd.count_above(row.z, cap.max(own.min(lightest) - depth)));
        // A cell's height is measured from the lesser of its lines' shares.
        row.z.iter_mut().zip(row.log_shares).for_each(|(z, &other)| *z -= if other < own { other } else { own });
        let count = highest(
            simd,
            row,
            f64::NEG_INFINITY,
            simd.count_above(row.z, -depth).clamp(widths[0], full + widths[1]),
            out,
        );
        out[..count].iter().for_each(|&at| row.z[at as usize] += own.min(row.log_shares[at as usize]));
        count
    })
}

/// The allowed cells among these, which `columns` gives for each row in rising order.
pub fn given<'a>(cx: &mut Context, program: &Program, columns: impl Fn(usize) -> &'a [u32] + Sync) -> Result<Chosen> {
    let cells = (0..cx.problem.rows()).flat_map(|i| columns(i).iter().map(move |&j| (i, j as usize)));
    let candidates = Candidates::of_lower_bounds(cx.problem).including(cells);
    Chosen::by(cx, program, (&Duals::zeros(cx.problem), &candidates), |row, out| {
        let mut count = 0;
        row.columns.locate(columns(row.index), |_, position| {
            out[count] = position as u32;
            count += usize::from(row.cost[position] < f64::INFINITY);
        });
        count
    })
}

/// The cells with a positive lower bound.
pub fn floored(cx: &mut Context, program: &Program) -> Result<Chosen> {
    let (simd, candidates) = (cx.team.simd, Candidates::of_lower_bounds(cx.problem));
    Chosen::by(cx, program, (&Duals::zeros(cx.problem), &candidates), |row, out| {
        row.bounds[0].into_iter().for_each(|lower| simd.write_affine(lower, row.z));
        simd.select_above(row.z, 0.0, out)
    })
}

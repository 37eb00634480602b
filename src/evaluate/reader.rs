//! Rows of `z`. Every pass reads them here, so all of them see the same roundings.

use smallvec::SmallVec;

use super::Candidates;
use super::membership::{Membership, MembershipReader};
use crate::dual::{Context, Duals, PerWeight};
use crate::kernel::{Affine, Conversion, Exponents, Simd, Term, Wide};
use crate::matrix::{Columns, Cursor, Matrix};
use crate::memory::{carve_padded, padded};
use crate::problem::{LEAF, Problem};

/// Arrays of a row's length that a reader has beside its cursors.
const ROW_BUFFERS: usize = 6;
/// The log of a prior of 0 counts as this. The cost forbids its cell, and -inf times 0 would be NaN.
const LEAST_LOG: f64 = -1e4;

/// Where an entry of a sparse constraint lies in a row or a support.
#[derive(Clone, Copy)]
pub struct Placed {
    pub position: usize,
    pub entry: usize,
}

/// One row on the columns of its candidates. Every array has one value for each of those.
pub struct Row<'a> {
    pub index: usize,
    pub columns: Columns<'a>,
    pub z: &'a mut [f64],
    /// The largest `z`.
    pub top: f64,
    pub cost: &'a [f64],
    pub log_shares: &'a [f64],
    /// `g` of the constraints that are read by rows.
    pub terms: SmallVec<[Term<'a>; 4]>,
    pub entries: &'a [Placed],
    /// Of the sums within the row.
    pub weights: PerWeight<Affine<'a>>,
    pub blocks: SmallVec<[Membership<'a>; 2]>,
    /// The lower and the upper bounds on `Q`.
    pub bounds: [Option<Affine<'a>>; 2],
}

impl Row<'_> {
    /// The lower and the upper bound of each cell, in the fronts of the buffers.
    pub fn write_bounds<'b>(&self, buffers: [&'b mut [f64]; 2]) -> [&'b mut [f64]; 2] {
        let [lower, upper] = buffers.map(|buffer| &mut buffer[..self.z.len()]);
        for ((out, bounds), missing) in
            [&mut *lower, &mut *upper].into_iter().zip(self.bounds).zip([0.0, f64::INFINITY])
        {
            match bounds {
                Some(of) => out.iter_mut().zip(of.data).for_each(|(out, x)| *out = (x * of.scale + of.offset).max(0.0)),
                None => out.fill(missing),
            }
        }
        [lower, upper]
    }
}

/// The rows of one problem at some duals, for any number of threads.
#[derive(Clone, Copy)]
pub struct Rows<'a> {
    pub problem: &'a Problem,
    pub duals: &'a Duals,
    pub candidates: &'a Candidates,
    pub simd: Simd,
    /// For a certificate: leaves the cost of allowed cells out of `z`, and counts no entry of a dense constraint as 0.
    pub costless: bool,
    /// Reflects a `z` above its cell's upper bound in that bound, so that it tells how near the cell is to being free.
    pub reflected: bool,
    /// As [`Duals::has_large_base`] says.
    pub is_compensated: bool,
}

impl<'a> Rows<'a> {
    pub fn new<'c: 'a>(cx: &Context<'c>, duals: &'a Duals, candidates: &'a Candidates) -> Self {
        let (problem, simd) = (cx.problem, cx.team.simd);
        Self {
            problem,
            duals,
            candidates,
            simd,
            costless: false,
            reflected: false,
            is_compensated: duals.has_large_base(simd),
        }
    }

    /// The doubles that a thread needs for a reader and for `extra` more arrays of a row's length.
    pub fn scratch_len(self, extra: usize) -> usize {
        let problem = self.problem;
        let cursors: usize = problem.matrices().chain(problem.prior_cells()).map(Matrix::cursor_len).sum();
        (ROW_BUFFERS + further_buffers(problem) + extra) * padded(problem.cols())
            + cursors
            + MembershipReader::scratch_len(problem)
    }

    pub fn reader(self, mut scratch: &'a mut [f64]) -> RowReader<'a> {
        let (problem, Duals { base, correction, blend, .. }) = (self.problem, self.duals);
        let mut further: Vec<_> =
            (0..further_buffers(problem)).map(|_| carve_padded(&mut scratch, problem.cols())).collect();
        let fine_cols = problem.reference.as_ref().and_then(|_| further.pop()).map_or(&correction.cols[..], |out| {
            out.iter_mut()
                .enumerate()
                .for_each(|(j, out)| *out = correction.cols[j] + problem.reference_term(*blend, 1, j));
            out
        });
        let has_only_cost = problem.constraints.is_empty()
            && problem.rows_scale()
            && !problem.has_blocks()
            && problem.prior_cells().is_none();
        RowReader {
            is_plain: has_only_cost && !(self.costless || self.is_compensated || problem.cost.is_scaled()),
            fine_cols,
            prior: problem.prior_cells().and_then(|cells| Some((cells.cursor(&mut scratch), further.pop()?))),
            open_cost: problem.has_closed_cells().then(|| further.pop()).flatten(),
            block_terms: further,
            memberships: MembershipReader::new(problem, self.simd, &mut scratch),
            buffers: [(); ROW_BUFFERS].map(|()| carve_padded(&mut scratch, self.problem.cols())),
            cursors: self.problem.matrices().map(|matrix| matrix.cursor(&mut scratch)).collect(),
            backgrounds: (self.problem.wide_background(&base.global), self.problem.background(&correction.global)),
            of: self,
            leaf: None,
            listed: None,
            entries: Vec::new(),
            lost: Vec::new(),
        }
    }
}

/// For the columns' part of the reference measure, the prior, the cost with closed cells, and the terms of each block family.
fn further_buffers(problem: &Problem) -> usize {
    let wanted = [problem.reference.is_some(), problem.prior_cells().is_some(), problem.has_closed_cells()];
    wanted.map(usize::from).iter().sum::<usize>() + 2 * problem.block_families.len()
}

/// Forbids the cells that have a prior of 0, or lie in a block sum that must be 0.
fn close_cells(problem: &Problem, log_prior: Option<&[f64]>, blocks: &[Membership], cost: &mut [f64]) {
    let logs = log_prior.unwrap_or_default().iter().zip(&mut *cost);
    logs.for_each(|(&log, cost)| *cost = if log > LEAST_LOG { *cost } else { f64::INFINITY });
    for (family, membership) in
        problem.block_families.iter().zip(blocks).filter(|(family, _)| !family.closed.is_empty())
    {
        for (position, cost) in cost.iter_mut().enumerate() {
            let (sum, weight) = membership.at(position);
            *cost = if weight > 0.0 && family.is_closed(sum) { f64::INFINITY } else { *cost };
        }
    }
}

pub struct RowReader<'a> {
    of: Rows<'a>,
    /// The exponents have only the cost as it is, and the lines' terms.
    is_plain: bool,
    buffers: [&'a mut [f64]; ROW_BUFFERS],
    cursors: Vec<Cursor<'a>>,
    /// The columns' corrections, with their part of the reference measure.
    fine_cols: &'a [f64],
    /// With room for its logarithms.
    prior: Option<(Cursor<'a>, &'a mut [f64])>,
    open_cost: Option<&'a mut [f64]>,
    memberships: MembershipReader<'a>,
    /// For each block family, those of the base and of the correction.
    block_terms: Vec<&'a mut [f64]>,
    /// Of the base and of the correction.
    backgrounds: (Wide, f64),
    /// The rows of a leaf share their columns, and what has been gathered on them.
    leaf: Option<usize>,
    listed: Option<Vec<u32>>,
    entries: Vec<Placed>,
    /// What adding each one's term has rounded away from its exponent.
    lost: Vec<f64>,
}

impl RowReader<'_> {
    #[inline]
    pub fn read(&mut self, i: usize) -> Row<'_> {
        let Rows { problem, candidates, .. } = self.of;
        let is_new = problem.is_listed() || self.leaf.replace(i / LEAF) != Some(i / LEAF);
        if is_new {
            candidates.list_columns(problem, i, &mut self.listed);
        }
        if self.is_plain { self.read_plain(i, is_new) } else { self.read_with_terms(i, is_new) }
    }

    /// The same bits with less to set up, which a short row feels.
    #[inline]
    fn read_plain(&mut self, i: usize, is_new: bool) -> Row<'_> {
        let Rows { problem, duals: Duals { eta, base, correction, blend }, simd, .. } = self.of;
        let (columns, [z, _, coarse, fine, log_shares, _]) =
            (self.listed.as_deref().map_or(Columns::All, Columns::Listed), &mut self.buffers);
        let cost = problem.cost.read(simd, i, columns, is_new, &mut self.cursors[0]).data;
        let exponents = Exponents {
            gain: *eta,
            minus: cost,
            coarse_scalar: base.rows[i],
            coarse: columns.gather_if(is_new, &base.cols, coarse),
            fine_scalar: correction.rows[i] + problem.reference_term(*blend, 0, i),
            fine: columns.gather_if(is_new, self.fine_cols, fine),
            terms: &[],
            is_compensated: false,
        };
        let z = &mut z[..cost.len()];
        Row {
            index: i,
            columns,
            top: simd.exponents(&exponents, z),
            z,
            cost,
            log_shares: columns.gather_if(is_new, &problem.col_side.log_shares, log_shares),
            terms: SmallVec::new(),
            entries: &[],
            weights: PerWeight::new(),
            blocks: SmallVec::new(),
            bounds: [None; 2],
        }
    }

    fn read_with_terms(&mut self, i: usize, is_new: bool) -> Row<'_> {
        let Rows { problem, duals: Duals { eta, base, correction, blend }, simd, costless, reflected, .. } = self.of;
        let columns = self.listed.as_deref().map_or(Columns::All, Columns::Listed);
        let (len, [z, own_cost, coarse, fine, log_shares, logs]) = (columns.count(problem.cols()), &mut self.buffers);
        let mut matrices = problem
            .matrices()
            .zip(&mut self.cursors)
            .zip(problem.conversions().map(|exact| if costless { Conversion { floor: 0.0, ..exact } } else { exact }))
            .map(|((of, cursor), conversion)| of.read(simd, i, columns, is_new, cursor).then(conversion));
        let (mut given_cost, count) = (matrices.next().expect("the cost comes first"), problem.row_weights.len());
        let blocks = self.memberships.read(i, columns, is_new);
        let log_prior = problem.prior_cells().zip(self.prior.as_mut()).map(|(cells, (cursor, logs))| {
            let logs = &mut logs[..len];
            simd.write_logs(cells.read(simd, i, columns, is_new, cursor), logs);
            logs.iter_mut().for_each(|log| *log = if *log > LEAST_LOG { *log } else { LEAST_LOG });
            &*logs
        });
        if let Some(open_cost) = &mut self.open_cost {
            simd.write_affine(given_cost, &mut open_cost[..len]);
            close_cells(problem, log_prior, &blocks, &mut open_cost[..len]);
            given_cost = Affine::identity(&open_cost[..len]);
        }
        let [coarse_duals, fine_duals] = [base, correction]
            .map(|of| of.global[..problem.dense_constraints].iter().chain(&of.within_rows[i * count..][..count]));
        let mut terms = SmallVec::<[Term; 4]>::new();
        for ((&coarse, &fine), values) in coarse_duals.zip(fine_duals).zip(&mut matrices) {
            terms.push(Term { values, coarse, fine });
        }
        let bounds = problem.cell_bounds.each_ref().map(|bounds| bounds.as_ref().and_then(|_| matrices.next()));

        for (membership, buffers) in blocks.iter().zip(self.block_terms.chunks_mut(2)) {
            for ((out, multipliers), (coarse, fine)) in
                buffers.iter_mut().zip([base, correction]).zip([(1.0, 0.0), (0.0, 1.0)])
            {
                membership.write_terms(&multipliers.blocks, out);
                terms.push(Term { values: Affine::identity(&out[..len]), coarse, fine });
            }
        }
        if let Some(logs) = log_prior {
            terms.push(Term { values: Affine::identity(logs), coarse: 0.0, fine: blend.prior });
        }
        let (entries, of_row) = (&problem.entries, problem.entries.of_rows(i..i + 1));
        self.entries.clear();
        columns.locate(&entries.cols[of_row.clone()], |at, position| {
            self.entries.push(Placed { position, entry: of_row.start + at })
        });

        let kept = if self.of.is_compensated { *eta } else { 0.0 };
        // The large terms of the entries go in with the cost, before eta magnifies their rounding.
        let (own_cost, is_edited) = (&mut own_cost[..len], costless || !self.entries.is_empty());
        if is_edited || given_cost.scale != 1.0 {
            simd.write_affine(given_cost, own_cost);
        }
        if costless {
            own_cost.iter_mut().for_each(|cost| *cost = if *cost < f64::INFINITY { 0.0 } else { *cost });
        }
        self.lost.clear();
        for placed in &self.entries {
            let gain = entries.add_term(Wide::new(-own_cost[placed.position]), placed.entry, &base.global);
            own_cost[placed.position] = -gain.sum;
            self.lost.push(kept * gain.lost());
        }
        let of_row = self.backgrounds.0.plus(base.rows[i]);
        let exponents = Exponents {
            gain: *eta,
            minus: if is_edited || given_cost.scale != 1.0 { own_cost } else { given_cost.data },
            coarse_scalar: of_row.sum,
            coarse: columns.gather_if(is_new, &base.cols, coarse),
            fine_scalar: correction.rows[i]
                + self.backgrounds.1
                + kept * of_row.lost()
                + problem.reference_term(*blend, 0, i),
            fine: columns.gather_if(is_new, self.fine_cols, fine),
            terms: &terms,
            is_compensated: self.of.is_compensated,
        };
        let z = &mut z[..len];
        let mut top = simd.exponents(&exponents, z);
        if !self.entries.is_empty() {
            for (placed, lost) in self.entries.iter().zip(&self.lost) {
                z[placed.position] += entries.term(placed.entry, &correction.global) + lost;
            }
            self.entries.iter().for_each(|placed| own_cost[placed.position] = given_cost.at(placed.position));
            top = simd.range(z).1;
        }
        if let Some(upper) = bounds[1].filter(|_| reflected) {
            simd.write_logs(upper, &mut logs[..len]);
            top = simd.reflect(z, logs);
        }
        let mut weights = PerWeight::new();
        terms[problem.dense_constraints..][..count].iter().for_each(|term| weights.push(term.values));
        terms.truncate(problem.dense_constraints);
        Row {
            index: i,
            columns,
            z,
            top,
            cost: if given_cost.scale == 1.0 { given_cost.data } else { own_cost },
            log_shares: columns.gather_if(is_new, &problem.col_side.log_shares, log_shares),
            weights,
            blocks,
            bounds,
            terms,
            entries: &self.entries,
        }
    }
}

//! The Cholesky factor of a sparse symmetric positive definite matrix, by `faer`.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::LltRegularization;
use faer::perm::Perm;
use faer::sparse::linalg::cholesky::supernodal::SupernodalLltRef;
use faer::sparse::linalg::cholesky::{
    LltRef, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};

use super::supernodal;
use crate::error::Result;
use crate::parallel::Team;
use crate::{memory, random};

/// The matrix is scaled to a unit diagonal. A pivot that rounding has brought below the first of these becomes the second.
const LOST_PIVOT: (f64, f64) = (1e-15, 1e-8);
/// Finding an order takes about as long as factoring, so one is kept until it gives a factor this many times as large as at first.
const STALE_FILL: f64 = 1.25;

/// The order of elimination, kept from one matrix for the next, with the size of the factor that it gave first.
#[derive(Clone, Default)]
pub struct Ordering(Option<(Perm<usize>, usize)>);

impl Ordering {
    fn analyse(&mut self, pattern: SymbolicSparseColMatRef<usize>) -> Option<SymbolicCholesky<usize>> {
        let analyse = |order| factorize_symbolic_cholesky(pattern, Side::Lower, order, Default::default()).ok();
        let kept = self.0.as_ref().and_then(|(order, size)| {
            analyse(SymmetricOrdering::Custom(order.as_ref()))
                .filter(|symbolic| symbolic.len_val() as f64 <= STALE_FILL * *size as f64)
        });
        if kept.is_some() {
            return kept;
        }
        let symbolic = analyse(SymmetricOrdering::Amd)?;
        let (forward, inverse) = symbolic.perm()?.arrays();
        self.0 = Some((Perm::new_checked(forward.into(), inverse.into(), forward.len()), symbolic.len_val()));
        Some(symbolic)
    }
}

pub struct SparseFactor {
    symbolic: SymbolicCholesky<usize>,
    values: Vec<f64>,
    scales: Vec<f64>,
    scratch: MemBuffer,
    /// For a solve that has to give the same bits on every rank. `None` in one process.
    shared_scratch: Option<[Vec<f64>; 2]>,
}

impl SparseFactor {
    /// `entries` are rows, columns and values below the diagonal, and repeats add up. `None` if it needs over `bytes`.
    /// All ranks call this together.
    pub fn new(
        diagonal: &[f64],
        entries: &[(u32, u32, f64)],
        ordering: &mut Ordering,
        bytes: usize,
        team: &Team,
    ) -> Result<Option<Self>> {
        let own = Self::alone(diagonal, entries, ordering, bytes)?;
        let all_have_one = team.all(own.is_some());
        let Some(mut factor) = own.filter(|_| all_have_one) else { return Ok(None) };
        if team.is_distributed() {
            // The factor is far longer than any other exchange, and like processors need not send it.
            if !team.is_shared(random::digest(factor.values.iter().copied())) {
                team.broadcast(0, &mut factor.values)?;
            }
            factor.shared_scratch = Some([memory::zeros(diagonal.len())?, memory::zeros(diagonal.len())?]);
        }
        Ok(Some(factor))
    }

    fn alone(
        diagonal: &[f64],
        entries: &[(u32, u32, f64)],
        ordering: &mut Ordering,
        bytes: usize,
    ) -> Result<Option<Self>> {
        let order = diagonal.len();
        let scales: Vec<f64> = diagonal.iter().map(|diagonal| diagonal.max(f64::MIN_POSITIVE).sqrt().recip()).collect();
        let (starts, rows, values) = compress(&scales, entries)?;
        let pattern = SymbolicSparseColMatRef::new_unsorted_checked(order, order, &starts, None, &rows);
        let Some(symbolic) =
            ordering.analyse(pattern).filter(|symbolic| symbolic.len_val() <= bytes / size_of::<f64>())
        else {
            return Ok(None);
        };
        let needs = symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default());
        let Ok(mut scratch) = MemBuffer::try_new(needs.or(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq))) else {
            return Ok(None);
        };
        let mut factor = memory::zeros(symbolic.len_val())?;
        let guard = LltRegularization {
            dynamic_regularization_epsilon: LOST_PIVOT.0,
            dynamic_regularization_delta: LOST_PIVOT.1,
        };
        let (matrix, stack) = (SparseColMatRef::new(pattern, &values), MemStack::new(&mut scratch));
        let is_factored = symbolic
            .factorize_numeric_llt(&mut factor, matrix, Side::Lower, guard, Par::Seq, stack, Default::default())
            .is_ok();
        Ok(is_factored.then_some(Self { symbolic, values: factor, scales, scratch, shared_scratch: None }))
    }

    pub fn solve_in_place(&mut self, x: &mut [f64]) {
        let (order, scale) =
            (x.len(), |x: &mut [f64]| x.iter_mut().zip(&self.scales).for_each(|(x, scale)| *x *= scale));
        scale(x);
        match (self.symbolic.raw(), &mut self.shared_scratch) {
            (SymbolicCholeskyRaw::Supernodal(symbolic), Some([permuted, scratch])) => {
                let places = self.symbolic.perm().expect("there is always an ordering").arrays().0;
                places.iter().zip(&mut *permuted).for_each(|(&place, out)| *out = x[place]);
                supernodal::solve_in_place(SupernodalLltRef::new(symbolic, &self.values), permuted, scratch);
                places.iter().zip(&*permuted).for_each(|(&place, &value)| x[place] = value);
            }
            // Without supernodes `faer` solves in plain loops, which round alike everywhere.
            _ => LltRef::new(&self.symbolic, &self.values).solve_in_place_with_conj(
                Conj::No,
                MatMut::from_column_major_slice_mut(x, order, 1),
                Par::Seq,
                MemStack::new(&mut self.scratch),
            ),
        }
        scale(x);
    }
}

/// The scaled lower triangle by columns.
fn compress(scales: &[f64], entries: &[(u32, u32, f64)]) -> Result<(Vec<usize>, Vec<usize>, Vec<f64>)> {
    let (mut ends, mut sorted) = (vec![0; scales.len() + 1], Vec::new());
    entries.iter().for_each(|&(_, col, _)| ends[col as usize + 1] += 1);
    (0..scales.len()).for_each(|col| ends[col + 1] += ends[col]);
    memory::refill(&mut sorted, entries.len(), (0, 0.0))?;
    for &(row, col, value) in entries {
        sorted[ends[col as usize]] = (row as usize, value * scales[row as usize] * scales[col as usize]);
        ends[col as usize] += 1;
    }
    let (mut starts, mut rows, mut values, mut slots) = (vec![0], Vec::new(), Vec::new(), vec![0; scales.len()]);
    memory::reserve(&mut rows, entries.len() + scales.len())?;
    memory::reserve(&mut values, entries.len() + scales.len())?;
    for col in 0..scales.len() {
        rows.push(col);
        values.push(1.0);
        for &(row, value) in &sorted[col.checked_sub(1).map_or(0, |before| ends[before])..ends[col]] {
            if slots[row] <= starts[col] {
                slots[row] = rows.len();
                rows.push(row);
                values.push(0.0);
            }
            values[slots[row]] += value;
        }
        starts.push(rows.len());
    }
    Ok((starts, rows, values))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::parallel::threaded::on_ranks;

    #[test]
    fn ranks_whose_factors_differ_by_rounding_get_the_same_solution() {
        const ORDER: u32 = 600;
        // Enough fill for supernodes, which have rows below their triangles. Every row sums to 1.
        let neighbours = |j: u32| (0..6).map(move |k| random::below((6 * j + k).into(), j as usize) as u32);
        let entries: Vec<_> = (1..ORDER).flat_map(|j| neighbours(j).map(move |k| (j, k, -1.0))).collect();
        let solutions = on_ranks(2, |team| {
            let mut diagonal = vec![1.0 + 1e-13 * team.rank() as f64; ORDER as usize];
            entries.iter().flat_map(|&(j, k, _)| [j, k]).for_each(|j| diagonal[j as usize] += 1.0);
            let factor = SparseFactor::new(&diagonal, &entries, &mut Ordering::default(), usize::MAX, team);
            let (mut factor, mut x) = (factor.unwrap().unwrap(), vec![1.0; diagonal.len()]);
            team.broadcast(0, &mut factor.scales).unwrap();
            factor.solve_in_place(&mut x);
            (x, matches!(factor.symbolic.raw(), SymbolicCholeskyRaw::Supernodal(_)))
        });
        assert_eq!(solutions[0], solutions[1]);
        let (x, is_supernodal) = &solutions[0];
        assert!(*is_supernodal && x.iter().all(|x| (x - 1.0).abs() < 1e-12), "{x:?}");
    }

    #[test]
    fn an_order_that_no_longer_fits_is_replaced() {
        const ORDER: u32 = 40;
        let mut ordering = Ordering::default();
        // A star has no fill if its hub comes last, and much otherwise.
        for hub in [0, 0, 20, 39] {
            let spokes = (0..ORDER).filter(|&j| j != hub).map(|j| (j.max(hub), j.min(hub), -1.0));
            let diagonal: Vec<f64> = (0..ORDER).map(|j| if j == hub { f64::from(ORDER) } else { 2.0 }).collect();
            let factor = SparseFactor::alone(&diagonal, &spokes.collect::<Vec<_>>(), &mut ordering, usize::MAX);
            let (mut factor, mut x) = (factor.unwrap().unwrap(), vec![1.0; diagonal.len()]);
            assert!(factor.values.len() as f64 <= STALE_FILL * f64::from(2 * ORDER - 1));
            // Every row sums to 1.
            factor.solve_in_place(&mut x);
            assert!(x.iter().all(|x| (x - 1.0).abs() < 1e-13), "{x:?}");
        }
    }
}

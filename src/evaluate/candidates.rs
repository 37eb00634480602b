//! Which cells a pass reads: all, or those between some pairs of the trees' leaves.

use std::ops::Range;

use crate::matrix::{Matrix, Sparse};
use crate::problem::{LEAF, Problem};

/// A row that needs over this share of the columns reads them all, which saves gathering them.
const NEARLY_ALL: f64 = 0.6;

/// For each leaf, the runs of leaves of the other side.
pub(super) type Runs = Vec<Vec<Range<u32>>>;

#[derive(Default)]
pub struct Candidates {
    /// For the rows' leaves. `None` means every cell.
    near: Option<Runs>,
    /// Leaves out the columns that are not marked.
    only: Option<Vec<bool>>,
}

impl Candidates {
    pub const ALL: Self = Self { near: None, only: None };

    pub(super) fn between_leaves(near: Runs) -> Self {
        Self { near: Some(near), only: None }
    }

    pub fn restricted_to(self, columns: &[bool]) -> Self {
        Self { only: Some(columns.to_vec()), ..self }
    }

    /// Also reads these rows and columns.
    pub fn including(mut self, cells: impl Iterator<Item = (usize, usize)>) -> Self {
        let Some(near) = &mut self.near else { return self };
        for (i, j) in cells {
            let (runs, leaf) = (&mut near[i / LEAF], (j / LEAF) as u32);
            let at = runs.partition_point(|run| run.end <= leaf);
            if !runs.get(at).is_some_and(|run| run.contains(&leaf)) {
                runs.insert(at, leaf..leaf + 1);
            }
        }
        self
    }

    /// Also reads the cells that a lower bound fills.
    pub(super) fn with_lower_bounds(self, problem: &Problem) -> Self {
        let lower = problem.cell_bounds[0].as_ref().and_then(Matrix::as_sparse);
        self.including(lower.into_iter().flat_map(Sparse::cells).filter(|cell| cell.2 > 0.0).map(|(i, j, _)| (i, j)))
    }

    /// Only those, where there are trees.
    pub fn of_lower_bounds(problem: &Problem) -> Self {
        let none = problem.geometry.as_ref().map(|_| vec![Vec::new(); problem.rows().div_ceil(LEAF)]);
        Self { near: none, only: None }.with_lower_bounds(problem)
    }

    /// Whether this has every cell of `other`.
    pub(super) fn covers(&self, other: &Self) -> bool {
        let (Some(near), Some(others)) = (&self.near, &other.near) else { return self.near.is_none() };
        let has = |runs: &[Range<u32>], run: &Range<u32>| {
            runs.get(runs.partition_point(|own| own.end <= run.start))
                .is_some_and(|own| own.start <= run.start && run.end <= own.end)
        };
        near.iter().zip(others).all(|(runs, others)| others.iter().all(|run| has(runs, run)))
    }

    pub(super) fn joined(self, other: Self) -> Self {
        let join = |(mut runs, others): (Vec<Range<u32>>, Vec<Range<u32>>)| {
            runs.extend(others);
            runs.sort_unstable_by_key(|run| run.start);
            runs.dedup_by(|next, run| (next.start <= run.end).then(|| run.end = run.end.max(next.end)).is_some());
            runs
        };
        Self {
            near: self.near.zip(other.near).map(|(near, others)| near.into_iter().zip(others).map(join).collect()),
            only: None,
        }
    }

    /// On this rank. `None` for all.
    pub fn cells(&self) -> Option<usize> {
        self.near.as_ref().map(|near| near.iter().flatten().map(|run| run.len() * LEAF * LEAF).sum())
    }

    pub fn skips_cells(&self) -> bool {
        self.near.is_some()
    }

    /// Sets `out` to the columns of row `i`, or to `None` for all. Cells with entries are never skipped.
    pub(super) fn list_columns(&self, problem: &Problem, i: usize, out: &mut Option<Vec<u32>>) {
        let (cols, leaf) = (problem.cols() as u32, i / LEAF);
        let runs = self.near.as_ref().map(|near| &near[leaf]).filter(|runs| {
            (runs.iter().map(|run| run.len() * LEAF).sum::<usize>() as f64) < NEARLY_ALL * f64::from(cols)
        });
        if runs.is_none() && self.only.is_none() && !problem.is_listed() {
            return *out = None;
        }
        let list = out.get_or_insert_default();
        list.clear();
        match (problem.listed_columns(i), runs) {
            (Some(listed), _) => list.extend_from_slice(listed),
            (None, None) => list.extend(0..cols),
            (None, Some(runs)) => {
                runs.iter().for_each(|run| list.extend(run.start * LEAF as u32..cols.min(run.end * LEAF as u32)));
                let entries = problem.entries.of_rows(leaf * LEAF..problem.rows().min((leaf + 1) * LEAF));
                if !entries.is_empty() {
                    list.extend_from_slice(&problem.entries.cols[entries]);
                    list.sort();
                    list.dedup();
                }
            }
        }
        if let Some(only) = &self.only {
            list.retain(|&j| only[j as usize]);
        }
    }
}

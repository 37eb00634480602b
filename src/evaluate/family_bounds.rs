//! Upper bounds on what the row constraints and the block sums add to the exponents between two nodes of the trees.

use crate::matrix::Span;
use crate::problem::{BlockFamily, Family, LEAF, Node, Problem, Vectors, joined};

/// Between nodes with more pairs of groups than this, the extremes of the whole family stand in for theirs.
const MOST_PAIRS: usize = 64;
const NONE: Span = [f64::INFINITY, f64::NEG_INFINITY];

pub struct FamilyBounds<'a> {
    problem: &'a Problem,
    blocks: &'a [f64],
    /// For each family of row constraints, the span of its duals on each node of each level of the rows' tree.
    within_rows: Vec<Vec<Vec<Span>>>,
    /// The span of the duals of each block family. `None` for one that the lines have taken over.
    whole: Vec<Option<Span>>,
}

fn span(values: impl Iterator<Item = f64>) -> Span {
    values.fold(NONE, |span, value| joined(span, [value; 2]))
}

/// The largest product of two numbers from these spans, with room for its rounding.
fn largest_product([a, b]: Span, [c, d]: Span) -> f64 {
    let product = (a * c).max(a * d).max(b * c).max(b * d);
    product + 8.0 * f64::EPSILON * product.abs()
}

fn weights_of(family: &BlockFamily) -> Span {
    family
        .weights
        .as_ref()
        .map_or([1.0; 2], |of| [of.matrix.extremes.least, of.matrix.extremes.greatest].map(|end| end * of.scale))
}

impl<'a> FamilyBounds<'a> {
    /// The nodes say nothing of a side with many groups. Each of its `lines` takes the most that such a family can add to it.
    pub fn new(problem: &'a Problem, duals: &'a Vectors, lines: &mut [Vec<f64>; 2]) -> Self {
        let whole = problem.block_families.iter().map(|family| {
            let Some(side) = family.finely_grouped_side(problem) else {
                return Some(span(duals.blocks[family.sums.clone()].iter().copied()));
            };
            let mut of_groups = vec![NONE; family.groups[side]];
            for sum in family.sums.clone() {
                let group = family.groups_of(sum)[side];
                of_groups[group] = joined(of_groups[group], [duals.blocks[sum]; 2]);
            }
            let labelled = lines[side].iter_mut().zip(&family.labels[side]);
            labelled.for_each(|(dual, &label)| *dual += largest_product(of_groups[label as usize], weights_of(family)));
            None
        });
        let count = problem.row_weights.len();
        let of_family = |f: usize| {
            let leaves = duals[Family::WithinRows]
                .chunks(LEAF * count)
                .map(|leaf| span(leaf[f..].iter().step_by(count).copied()));
            let parents = |level: &Vec<Span>| {
                (level.len() > 1).then(|| level.chunks(2).map(|pair| joined(pair[0], pair[pair.len() - 1])).collect())
            };
            std::iter::successors(Some(leaves.collect()), parents).collect()
        };
        Self {
            problem,
            blocks: &duals.blocks,
            whole: whole.collect(),
            within_rows: (0..count).map(of_family).collect(),
        }
    }

    /// Between a node of the rows, which lies at `level` and `number`, and one of the columns.
    pub fn between(&self, (level, number): (usize, usize), nodes: [&Node; 2]) -> f64 {
        let (problem, mut bound) = (self.problem, 0.0);
        for (f, (duals, weights)) in self.within_rows.iter().zip(&problem.row_weights).enumerate() {
            let values = problem.range_between(problem.dense_constraints + f, nodes).map(|end| end * weights.scale);
            bound += largest_product(duals[level][number], values);
        }
        for (f, (family, whole)) in problem.block_families.iter().zip(&self.whole).enumerate() {
            let Some(whole) = *whole else { continue };
            let [rows, cols] =
                nodes.map(|node| node.labels[f].map(|label| label as usize)).map(|[first, last]| first..last + 1);
            let of_row =
                |g: usize| self.blocks[family.sums.start + g * family.groups[1]..][cols.clone()].iter().copied();
            let duals = if rows.len() * cols.len() > MOST_PAIRS { whole } else { span(rows.flat_map(of_row)) };
            bound += largest_product(duals, weights_of(family));
        }
        bound
    }
}

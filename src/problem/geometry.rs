//! Trees over the rows and the columns, where the cost is a distance in a few dimensions.
//!
//! The lines are in the order of a k-d tree, so a node is an aligned run of them: node `n` of level `l` has `LEAF << l`.

use std::ops::Range;

use super::{Input, Problem, Side};
use crate::error::Result;
use crate::matrix::{Cloud, Form, Matrix, Metric, Paired, Span};

/// Lines in a leaf. Smaller leaves fit the cells that matter more closely, but each pair of them has to be judged.
pub const LEAF: usize = 16;
/// In more dimensions a box says too little about its points.
pub const MOST_DIMENSIONS: usize = 4;
/// The same for the vectors of a constraint, which only has to do better than its extremes.
const MOST_CONSTRAINT_WIDTH: usize = 8;
/// Below this many cells, or lines on a side, reading them all is as quick.
const LEAST_CELLS: usize = 200_000;
const LEAST_LINES: usize = 4 * LEAF;
/// Groups with fewer lines than this, in the mean, would leave few leaves within one group.
const LEAST_GROUP: usize = 4 * LEAF;

pub struct Geometry {
    pub metric: Metric,
    /// Of the rows and of the columns.
    pub trees: [Tree; 2],
    /// For each dense constraint and each family of row constraints, its spans in a node. Empty if it has none.
    boxes: Vec<Range<usize>>,
}

pub struct Tree {
    pub len: usize,
    /// From the leaves up to the root.
    pub levels: Vec<Vec<Node>>,
}

#[derive(Clone)]
pub struct Node {
    /// The box around its points, followed by those around the vectors of the weights that have some.
    pub spans: Vec<Span>,
    pub log_shares: Span,
    /// In each block family.
    pub labels: Vec<Span>,
}

/// The points of a cost that trees can serve.
pub(super) fn points_of(cost: &Matrix, rows: usize, cols: usize) -> Option<(&[Cloud; 2], Metric)> {
    let paired = cost.as_paired().filter(|paired| paired.width() <= MOST_DIMENSIONS)?;
    let Form::Distance(metric) = paired.form else { return None };
    (rows * cols >= LEAST_CELLS && rows.min(cols) >= LEAST_LINES).then_some((&paired.sides, metric))
}

/// Whether so many groups among so many lines are too small for the trees to tell apart.
pub(super) fn are_fine(groups: usize, lines: usize) -> bool {
    groups > 1 && groups * LEAST_GROUP > lines
}

impl Input {
    /// Trees need nearly all cells to be free to vanish.
    pub(super) fn allows_trees(&self) -> bool {
        self.binding_bounds()[0].is_none_or(|lower| lower.as_sparse().is_some_and(|sparse| sparse.fill <= 0.0))
    }

    /// The points of a side, with its groups moved far apart along further axes, so that each fills whole nodes. `None` if it has
    /// no groups that are large enough. It has `all` lines over all ranks.
    pub(super) fn points_by_group(&self, side: usize, points: &Cloud, all: usize) -> Result<Option<Cloud>> {
        let families: Vec<_> = self.block_sums.iter().filter(|family| !are_fine(family.groups[side], all)).collect();
        if families.is_empty() || points.len == 0 {
            return Ok(None);
        }
        let apart = 4.0 * points.spans.iter().fold(f64::MIN_POSITIVE, |most, [low, high]| most.max(high - low));
        let value = |at: usize, axis: usize| match axis.checked_sub(points.width) {
            Some(f) => f64::from(families[f].labels[side][at]) * apart + points.axis(0)[at],
            None => points.axis(axis)[at],
        };
        Cloud::from_fn(points.len, points.width + families.len(), value).map(Some)
    }
}

fn boxed_vectors(matrix: &Matrix) -> Option<&Paired> {
    matrix.as_paired().filter(|paired| paired.width() <= MOST_CONSTRAINT_WIDTH)
}

impl Geometry {
    pub(super) fn new((points, metric): (&[Cloud; 2], Metric), problem: &Problem) -> Self {
        let weights = || problem.matrices().skip(1).take(problem.dense_constraints + problem.row_weights.len());
        let trees = [(0, &problem.row_side), (1, &problem.col_side)].map(|(side, lines)| {
            let vectors = weights().filter_map(boxed_vectors).map(|paired| &paired.sides[side]);
            let labels: Vec<&[u32]> = problem.block_families.iter().map(|family| &family.labels[side][..]).collect();
            Tree::new(&[&points[side]].into_iter().chain(vectors).collect::<Vec<_>>(), &labels, lines)
        });
        let boxes = weights().scan(points[0].width, |used, matrix| {
            let first = std::mem::replace(used, *used + boxed_vectors(matrix).map_or(0, Paired::width));
            Some(first..*used)
        });
        Self { metric, trees, boxes: boxes.collect() }
    }
}

impl Tree {
    fn new(clouds: &[&Cloud], labels: &[&[u32]], side: &Side) -> Self {
        let boxes: Vec<_> = clouds.iter().map(|cloud| (cloud.width, cloud.boxes(LEAF))).collect();
        let span_of = |labels: &[u32]| labels.iter().map(|&label| [f64::from(label); 2]).reduce(joined);
        let leaves = side.log_shares.chunks(LEAF).enumerate().map(|(leaf, logs)| Node {
            spans: boxes.iter().flat_map(|(width, spans)| &spans[leaf * width..][..*width]).copied().collect(),
            log_shares: logs.iter().fold([logs[0]; 2], |span, &log| joined(span, [log; 2])),
            labels: labels.iter().filter_map(|labels| span_of(&labels[leaf * LEAF..][..logs.len()])).collect(),
        });
        let all_joined =
            |first: &[Span], last: &[Span]| first.iter().zip(last).map(|(&first, &last)| joined(first, last)).collect();
        let mut levels: Vec<Vec<Node>> = vec![leaves.collect()];
        while let Some(level) = levels.last().filter(|level| level.len() > 1) {
            let parents = level.chunks(2).map(|pair| (&pair[0], &pair[pair.len() - 1])).map(|(first, last)| Node {
                spans: all_joined(&first.spans, &last.spans),
                log_shares: joined(first.log_shares, last.log_shares),
                labels: all_joined(&first.labels, &last.labels),
            });
            levels.push(parents.collect());
        }
        Self { len: side.len(), levels }
    }

    pub fn lines_of(&self, level: usize, node: usize) -> Range<usize> {
        node * (LEAF << level)..self.len.min((node + 1) * (LEAF << level))
    }
}

pub fn joined(first: Span, second: Span) -> Span {
    [first[0].min(second[0]), first[1].max(second[1])]
}

impl Problem {
    /// The points of the rows or of the columns, in a problem with a geometry.
    pub fn points(&self, side: usize) -> &Cloud {
        &self.cost.as_paired().expect("a geometry has points").sides[side]
    }

    /// Bounds on the cells between two nodes of opposite sides, of the matrix with this `number` after the cost.
    pub fn range_between(&self, number: usize, [first, second]: [&Node; 2]) -> Span {
        let matrix = self.constraints[..self.dense_constraints]
            .get(number)
            .map_or_else(|| &self.row_weights[number - self.dense_constraints].matrix, |k| &k.matrix);
        let spans = self.geometry.as_ref().map_or(0..0, |geometry| geometry.boxes[number].clone());
        let whole = [matrix.extremes.least, matrix.extremes.greatest];
        boxed_vectors(matrix)
            .map_or(whole, |paired| paired.form.range(&first.spans[spans.clone()], &second.spans[spans]))
    }

    /// An upper bound on the sum of `a g` between two such nodes, without the entries of sparse constraints.
    pub fn constraint_terms_bound(&self, a: &[f64], nodes: [&Node; 2]) -> f64 {
        let terms = self.constraints[..self.dense_constraints].iter().zip(a).enumerate().map(|(k, (constraint, a))| {
            let [low, high] = self.range_between(k, nodes);
            let extreme = if a * constraint.scale > 0.0 { high } else { low };
            let rounding =
                8.0 * f64::EPSILON * (extreme * constraint.scale).abs().max(constraint.offset.abs()) + constraint.floor;
            a * (extreme * constraint.scale + constraint.offset) + a.abs() * rounding
        });
        terms.sum()
    }
}

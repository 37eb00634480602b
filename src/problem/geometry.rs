//! Trees over the rows and the columns, where the cost is a distance in a few dimensions.
//!
//! The lines are in the order of a k-d tree, so a node is an aligned run of them: node `n` of level `l` has `LEAF << l`.

use std::ops::Range;

use super::{Constraint, Problem, Side};
use crate::matrix::{Cloud, Form, Matrix, Metric, Span};

/// Lines in a leaf. Smaller leaves fit the cells that matter more closely, but each pair of them has to be judged.
pub const LEAF: usize = 16;
/// In more dimensions a box says too little about its points.
pub const MOST_DIMENSIONS: usize = 4;
/// The same for the vectors of a constraint, which only has to do better than its extremes.
const MOST_CONSTRAINT_WIDTH: usize = 8;
/// Below this many cells, or lines on a side, reading them all is as quick.
const LEAST_CELLS: usize = 200_000;
const LEAST_LINES: usize = 4 * LEAF;

pub struct Geometry {
    pub metric: Metric,
    /// Of the rows and of the columns.
    pub trees: [Tree; 2],
}

pub struct Tree {
    pub len: usize,
    /// From the leaves up to the root.
    pub levels: Vec<Vec<Node>>,
}

#[derive(Clone)]
pub struct Node {
    /// The box around its points, followed by those around the vectors of the constraints that have some.
    pub spans: Vec<Span>,
    pub log_shares: Span,
}

/// The points of a cost that trees can serve.
pub(super) fn points_of(cost: &Matrix, rows: usize, cols: usize) -> Option<(&[Cloud; 2], Metric)> {
    let paired = cost.as_paired().filter(|paired| paired.width() <= MOST_DIMENSIONS)?;
    let Form::Distance(metric) = paired.form else { return None };
    (rows * cols >= LEAST_CELLS && rows.min(cols) >= LEAST_LINES).then_some((&paired.sides, metric))
}

fn boxed_vectors(constraint: &Constraint) -> Option<&crate::matrix::Paired> {
    constraint.matrix.as_paired().filter(|paired| paired.width() <= MOST_CONSTRAINT_WIDTH)
}

impl Geometry {
    pub(super) fn new((points, metric): (&[Cloud; 2], Metric), constraints: &[Constraint], sides: [&Side; 2]) -> Self {
        let trees = [0, 1].map(|side| {
            let vectors = constraints.iter().filter_map(boxed_vectors).map(|paired| &paired.sides[side]);
            Tree::new(&[&points[side]].into_iter().chain(vectors).collect::<Vec<_>>(), sides[side])
        });
        Self { metric, trees }
    }
}

impl Tree {
    fn new(clouds: &[&Cloud], side: &Side) -> Self {
        let boxes: Vec<_> = clouds.iter().map(|cloud| (cloud.width, cloud.boxes(LEAF))).collect();
        let leaves = side.log_shares.chunks(LEAF).enumerate().map(|(leaf, logs)| Node {
            spans: boxes.iter().flat_map(|(width, spans)| &spans[leaf * width..][..*width]).copied().collect(),
            log_shares: logs.iter().fold([logs[0]; 2], |span, &log| joined(span, [log; 2])),
        });
        let mut levels: Vec<Vec<Node>> = vec![leaves.collect()];
        while let Some(level) = levels.last().filter(|level| level.len() > 1) {
            let parents = level.chunks(2).map(|pair| (&pair[0], &pair[pair.len() - 1])).map(|(first, last)| Node {
                spans: first.spans.iter().zip(&last.spans).map(|(&first, &last)| joined(first, last)).collect(),
                log_shares: joined(first.log_shares, last.log_shares),
            });
            levels.push(parents.collect());
        }
        Self { len: side.len(), levels }
    }

    pub fn lines_of(&self, level: usize, node: usize) -> Range<usize> {
        node * (LEAF << level)..self.len.min((node + 1) * (LEAF << level))
    }
}

fn joined(first: Span, second: Span) -> Span {
    [first[0].min(second[0]), first[1].max(second[1])]
}

impl Problem {
    /// The points of the rows or of the columns, in a problem with a geometry.
    pub fn points(&self, side: usize) -> &Cloud {
        &self.cost.as_paired().expect("a geometry has points").sides[side]
    }

    /// An upper bound on the sum of `a g` between two nodes of opposite sides, without the entries of sparse constraints.
    pub fn constraint_terms_bound(&self, a: &[f64], first: &Node, second: &Node) -> f64 {
        let mut used = self.points(0).width;
        let terms = self.constraints[..self.dense_constraints].iter().zip(a).map(|(constraint, a)| {
            let whole = constraint.matrix.extremes;
            let [low, high] = boxed_vectors(constraint).map_or([whole.least, whole.greatest], |paired| {
                let spans = used..used + paired.width();
                used = spans.end;
                paired.form.range(&first.spans[spans.clone()], &second.spans[spans])
            });
            let extreme = if a * constraint.scale > 0.0 { high } else { low };
            let rounding =
                8.0 * f64::EPSILON * (extreme * constraint.scale).abs().max(constraint.offset.abs()) + constraint.floor;
            a * (extreme * constraint.scale + constraint.offset) + a.abs() * rounding
        });
        terms.sum()
    }
}

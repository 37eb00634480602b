//! A graph on the columns, with a few edges each, whose Laplacian resembles the Hessian with the rows eliminated.
//!
//! Eliminating a row joins all its columns. The star around its heaviest cell stands in for that clique. Of the stars'
//! edges a maximum spanning forest is kept, which holds weakly linked clusters together, and a weighted sample of the rest.
//! Each rank does this for its own rows, and all ranks get all the edges.

use crate::error::Result;
use crate::evaluate::SparseRows;
use crate::linalg::{Edge, add_scaled};
use crate::parallel::{Reduction, Team};
use crate::{memory, random};

/// An edge is certain to be kept when it carries one part in this many of the weight at one of its ends.
const SAMPLES_PER_COLUMN: f64 = 8.0;
/// An edge below this share of the diagonal at both its ends changes nothing.
const NEGLIGIBLE: f64 = 0.1;
/// With more cells a line than this, those below `FAINT` of their columns are edges only between clusters that the others leave
/// apart. Otherwise the edges would take a third of a solve's memory.
const WIDE: usize = 24;
const FAINT: f64 = 1e-3;
/// The forest takes edges in classes of a factor of four in weight, down from 1.
const WEIGHT_CLASSES: usize = 256;

#[derive(Default)]
pub struct Sparsifier {
    stars: Vec<Edge>,
    sorted: Vec<Edge>,
}

impl Sparsifier {
    /// `cols` are the columns' sums, and what their diagonal has beyond the Laplacian.
    pub fn edges(&mut self, team: &Team, cells: &SparseRows, cols: [&[f64]; 2], threshold: f64) -> Result<&[Edge]> {
        let (mut degrees, diagonal) = (self.collect_stars(cells, cols, threshold)?, cols[1]);
        team.combine(Reduction::Sum, &mut degrees)?;
        add_scaled(&mut degrees, 1.0, diagonal);
        self.sort_by_class()?;
        let mut parents: Vec<u32> = (0..diagonal.len() as u32).collect();
        self.stars.clear();
        for (position, &edge) in self.sorted.iter().enumerate() {
            let certain = degrees[edge.from as usize].min(degrees[edge.to as usize]) / SAMPLES_PER_COLUMN;
            if join(&mut parents, edge.from, edge.to).is_some() {
                self.stars.push(edge);
            } else if edge.weight > certain * random::uniform(position as u64) {
                self.stars.push(Edge { weight: edge.weight.max(certain), ..edge });
            }
        }
        let unpack = |[from, to, weight]: [f64; 3]| Edge { from: from as u32, to: to as u32, weight };
        team.gather(&mut self.stars, |edge| [edge.from.into(), edge.to.into(), edge.weight], unpack)?;
        Ok(&self.stars)
    }

    /// Returns the weight at each column.
    fn collect_stars(&mut self, cells: &SparseRows, [sums, diagonal]: [&[f64]; 2], least: f64) -> Result<Vec<f64>> {
        self.stars.clear();
        let clusters = (cells.cols.len() > WIDE * (cells.pivots.len() + sums.len())).then(|| clusters(cells, sums));
        let mut degrees = vec![0.0; diagonal.len()];
        for (i, row_sum) in cells.pivots.iter().enumerate().filter(|(_, sum)| sum.is_finite()) {
            let (cols, values) = cells.row(i);
            memory::reserve(&mut self.stars, cols.len())?;
            let heavier = |best: (u32, f64), (&j, &q): (&u32, &f64)| if q > best.1 { (j, q) } else { best };
            let (centre, heaviest) = cols.iter().zip(values).fold((0, 0.0), heavier);
            // Exact for a row of two cells. A wide row's star is about twice as stiff as its clique.
            let share = (heaviest / row_sum).max(0.5);
            let mut total = 0.0;
            for (&j, &q) in cols.iter().zip(values) {
                let (weight, from, to) = (share * q, centre as usize, j as usize);
                let is_spare = |of: &Vec<u32>| q < FAINT * sums[to].min(sums[from]) && of[to] == of[from];
                let counts = || q >= least && weight > NEGLIGIBLE * diagonal[to].min(diagonal[from]);
                if to != from && !clusters.as_ref().is_some_and(is_spare) && counts() {
                    self.stars.push(Edge { from: centre, to: j, weight });
                    degrees[to] += weight;
                    total += weight;
                }
            }
            degrees[centre as usize] += total;
        }
        Ok(degrees)
    }

    fn sort_by_class(&mut self) -> Result<()> {
        let class =
            |edge: &Edge| ((1023u64.saturating_sub(edge.weight.to_bits() >> 52) / 2) as usize).min(WEIGHT_CLASSES - 1);
        let mut next = [0; WEIGHT_CLASSES + 1];
        self.stars.iter().for_each(|edge| next[class(edge) + 1] += 1);
        (0..WEIGHT_CLASSES).for_each(|class| next[class + 1] += next[class]);
        memory::refill(&mut self.sorted, self.stars.len(), Edge::default())?;
        for edge in &self.stars {
            self.sorted[next[class(edge)]] = *edge;
            next[class(edge)] += 1;
        }
        Ok(())
    }
}

/// For each column, one that stands for all that cells above `FAINT` join it to.
fn clusters(cells: &SparseRows, sums: &[f64]) -> Vec<u32> {
    let mut parents: Vec<u32> = (0..sums.len() as u32).collect();
    for (cols, values) in (0..cells.pivots.len()).map(|i| cells.row(i)) {
        let strong = cols.iter().zip(values).filter(|&(&j, &q)| q >= FAINT * sums[j as usize]).map(|(&j, _)| j);
        strong.reduce(|first, second| join(&mut parents, first, second).unwrap_or(first));
    }
    (0..sums.len() as u32).map(|j| root(&mut parents, j)).collect()
}

/// Makes one tree of those of two nodes, and gives its root. `None` if they had the same.
fn join(parents: &mut [u32], first: u32, second: u32) -> Option<u32> {
    let (first, second) = (root(parents, first), root(parents, second));
    parents[first.max(second) as usize] = first.min(second);
    (first != second).then_some(first.min(second))
}

/// The root of a node's tree, halving the path to it on the way.
fn root(parents: &mut [u32], mut node: u32) -> u32 {
    while parents[node as usize] != node {
        parents[node as usize] = parents[parents[node as usize] as usize];
        node = parents[node as usize];
    }
    node
}

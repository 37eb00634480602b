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
/// The forest takes edges in classes of a factor of four in weight, down from 1.
const WEIGHT_CLASSES: usize = 256;

#[derive(Default)]
pub struct Sparsifier {
    stars: Vec<Edge>,
    sorted: Vec<Edge>,
}

impl Sparsifier {
    pub fn edges(&mut self, team: &Team, cells: &SparseRows, diagonal: &[f64], threshold: f64) -> Result<&[Edge]> {
        let mut degrees = self.collect_stars(cells, diagonal, threshold)?;
        team.combine(Reduction::Sum, &mut degrees)?;
        add_scaled(&mut degrees, 1.0, diagonal);
        self.sort_by_class()?;
        let mut parents: Vec<u32> = (0..diagonal.len() as u32).collect();
        self.stars.clear();
        for (position, &edge) in self.sorted.iter().enumerate() {
            let (from, to) = (root(&mut parents, edge.from), root(&mut parents, edge.to));
            let certain = degrees[edge.from as usize].min(degrees[edge.to as usize]) / SAMPLES_PER_COLUMN;
            if from != to {
                parents[from.max(to) as usize] = from.min(to);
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
    fn collect_stars(&mut self, cells: &SparseRows, diagonal: &[f64], threshold: f64) -> Result<Vec<f64>> {
        self.stars.clear();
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
                let weight = share * q;
                if j != centre
                    && q >= threshold
                    && weight > NEGLIGIBLE * diagonal[j as usize].min(diagonal[centre as usize])
                {
                    self.stars.push(Edge { from: centre, to: j, weight });
                    degrees[j as usize] += weight;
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

/// The root of a node's tree, halving the path to it on the way.
fn root(parents: &mut [u32], mut node: u32) -> u32 {
    loop {
        let parent = parents[node as usize];
        let grandparent = parents[parent as usize];
        if parent == grandparent {
            return parent;
        }
        parents[node as usize] = grandparent;
        node = grandparent;
    }
}

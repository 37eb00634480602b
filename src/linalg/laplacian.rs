//! An approximate Cholesky factor of a graph Laplacian plus a diagonal.
//!
//! Eliminating a node joins all its neighbours. Following Kyng and Sachdeva, that clique is replaced by a random tree
//! with the same expectation, so no graph fills in. Nodes of least degree go first, which is exact on trees.

use crate::error::Result;
use crate::{memory, random};

const NONE: u32 = u32::MAX;
/// Higher degrees count as this one when choosing the next node.
const TOP_DEGREE: u32 = 63;

#[derive(Clone, Copy, Default)]
pub struct Edge {
    pub from: u32,
    pub to: u32,
    pub weight: f64,
}

#[derive(Default)]
pub struct LaplacianFactor {
    /// The multipliers, from each eliminated node to its neighbours, in the order of elimination.
    multipliers: Vec<Edge>,
    inverse_pivots: Vec<f64>,
    graph: Graph,
}

impl LaplacianFactor {
    /// The factor, without the memory for making one.
    pub fn try_clone(&self) -> Result<Self> {
        let multipliers = memory::collect(self.multipliers.iter().copied())?;
        Ok(Self { multipliers, inverse_pivots: self.inverse_pivots.clone(), graph: Graph::default() })
    }

    /// Factors the Laplacian of `edges` plus a positive `diagonal`.
    pub fn factor(&mut self, edges: &[Edge], mut diagonal: Vec<f64>) -> Result<()> {
        self.multipliers.clear();
        self.inverse_pivots.resize(diagonal.len(), 0.0);
        self.graph.reset(diagonal.len(), edges)?;
        let (mut neighbours, mut heavier) = (Vec::new(), Vec::new());
        while let Some(node) = self.graph.remove_least_connected(&mut neighbours) {
            neighbours.sort_unstable_by_key(|&(_, weight)| weight.to_bits());
            heavier.clear();
            heavier.resize(neighbours.len() + 1, 0.0);
            for (k, &(_, weight)) in neighbours.iter().enumerate().rev() {
                heavier[k] = heavier[k + 1] + weight;
            }
            let own = diagonal[node as usize];
            let inverse_pivot = (heavier[0] + own).max(f64::MIN_POSITIVE).recip();
            self.inverse_pivots[node as usize] = inverse_pivot;

            memory::reserve(&mut self.multipliers, neighbours.len())?;
            self.graph.reserve(neighbours.len())?;
            for (k, &(neighbour, weight)) in neighbours.iter().enumerate() {
                let share = weight * inverse_pivot;
                self.multipliers.push(Edge { from: node, to: neighbour, weight: share });
                diagonal[neighbour as usize] += share * own;
                if k + 1 < neighbours.len() {
                    let drawn = heavier[k + 1] * random::uniform(self.multipliers.len() as u64);
                    let partner = k + 1 + heavier[k + 2..].partition_point(|&rest| rest > drawn);
                    self.graph.connect(neighbour, neighbours[partner].0, share * heavier[k + 1]);
                }
            }
            neighbours.iter().for_each(|&(neighbour, _)| self.graph.enqueue(neighbour));
        }
        Ok(())
    }

    pub fn solve_in_place(&self, x: &mut [f64]) {
        for edge in &self.multipliers {
            x[edge.to as usize] += edge.weight * x[edge.from as usize];
        }
        x.iter_mut().zip(&self.inverse_pivots).for_each(|(x, inverse)| *x *= inverse);
        for edge in self.multipliers.iter().rev() {
            x[edge.from as usize] += edge.weight * x[edge.to as usize];
        }
    }
}

/// One end of an edge, in the linked list of its node.
struct Link {
    to: u32,
    next: u32,
    weight: f64,
}

#[derive(Clone)]
struct Node {
    first_link: u32,
    /// Counts parallel edges apart. `NONE` once the node is removed.
    degree: u32,
    /// The place among the neighbours being collected, or `NONE`.
    slot: u32,
}

/// A multigraph whose nodes are removed in order of degree. Stale links and queue entries are skipped when met.
#[derive(Default)]
struct Graph {
    nodes: Vec<Node>,
    links: Vec<Link>,
    /// Each entry is a node and the entry below it on the stack of its degree.
    queue: Vec<(u32, u32)>,
    stacks: Vec<u32>,
    /// Bit `d` is set while the stack of degree `d` has entries.
    occupied: u64,
}

impl Graph {
    fn reset(&mut self, nodes: usize, edges: &[Edge]) -> Result<()> {
        memory::refill(&mut self.nodes, nodes, Node { first_link: NONE, degree: 0, slot: NONE })?;
        memory::refill(&mut self.stacks, TOP_DEGREE as usize + 1, NONE)?;
        self.links.clear();
        self.queue.clear();
        self.occupied = 0;
        self.reserve(edges.len().max(nodes))?;
        edges.iter().for_each(|edge| self.connect(edge.from, edge.to, edge.weight));
        (0..nodes as u32).for_each(|node| self.enqueue(node));
        Ok(())
    }

    fn reserve(&mut self, edges: usize) -> Result<()> {
        memory::reserve(&mut self.links, 2 * edges)?;
        memory::reserve(&mut self.queue, edges)
    }

    fn connect(&mut self, first: u32, second: u32, weight: f64) {
        for (from, to) in [(first, second), (second, first)] {
            let node = &mut self.nodes[from as usize];
            let next = std::mem::replace(&mut node.first_link, self.links.len() as u32);
            node.degree += 1;
            self.links.push(Link { to, next, weight });
        }
    }

    fn enqueue(&mut self, node: u32) {
        let degree = self.nodes[node as usize].degree.min(TOP_DEGREE);
        let below = std::mem::replace(&mut self.stacks[degree as usize], self.queue.len() as u32);
        self.queue.push((node, below));
        self.occupied |= 1 << degree;
    }

    fn dequeue(&mut self) -> Option<u32> {
        while self.occupied != 0 {
            let degree = self.occupied.trailing_zeros();
            let (node, below) = self.queue[self.stacks[degree as usize] as usize];
            self.stacks[degree as usize] = below;
            self.occupied &= !(u64::from(below == NONE) << degree);
            let current = self.nodes[node as usize].degree;
            if current != NONE && current.min(TOP_DEGREE) == degree {
                return Some(node);
            }
        }
        None
    }

    /// Removes a node of least degree, and lists its neighbours with parallel edges merged.
    fn remove_least_connected(&mut self, neighbours: &mut Vec<(u32, f64)>) -> Option<u32> {
        let removed = self.dequeue()?;
        self.nodes[removed as usize].degree = NONE;
        neighbours.clear();
        let mut at = self.nodes[removed as usize].first_link;
        while let Some(link) = self.links.get(at as usize) {
            at = link.next;
            let node = &mut self.nodes[link.to as usize];
            if node.degree == NONE {
                continue;
            }
            node.degree -= 1;
            if node.slot == NONE {
                node.slot = neighbours.len() as u32;
                neighbours.push((link.to, link.weight));
            } else {
                neighbours[node.slot as usize].1 += link.weight;
            }
        }
        neighbours.iter().for_each(|&(neighbour, _)| self.nodes[neighbour as usize].slot = NONE);
        Some(removed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::dot;

    fn multiply(edges: &[Edge], diagonal: &[f64], x: &[f64]) -> Vec<f64> {
        let mut y: Vec<f64> = diagonal.iter().zip(x).map(|(diagonal, x)| diagonal * x).collect();
        for &Edge { from, to, weight } in edges {
            let flow = weight * (x[from as usize] - x[to as usize]);
            y[from as usize] += flow;
            y[to as usize] -= flow;
        }
        y
    }

    /// A random vector, its image, and the factor's solution for that image.
    fn round_trip(edges: &[Edge], nodes: u64) -> [Vec<f64>; 3] {
        let diagonal = vec![1e-3; nodes as usize];
        let x: Vec<f64> = (0..nodes).map(random::uniform).collect();
        let image = multiply(edges, &diagonal, &x);
        let (mut factor, mut solution) = (LaplacianFactor::default(), image.clone());
        factor.factor(edges, diagonal).unwrap();
        factor.solve_in_place(&mut solution);
        [x, image, solution]
    }

    #[test]
    fn a_tree_is_solved_exactly() {
        let edge = |to: u32| Edge {
            from: random::below(to.into(), to as usize) as u32,
            to,
            weight: 0.1f64.powi(to as i32 % 9),
        };
        let [x, _, solution] = round_trip(&(1..500).map(edge).collect::<Vec<_>>(), 500);
        assert!(x.iter().zip(solution).all(|(x, found)| (x - found).abs() < 1e-10));
    }

    #[test]
    fn a_grid_keeps_its_energy() {
        let pairs = (0..900).flat_map(|node| [(node, node + 30), (node, if node % 30 < 29 { node + 1 } else { 900 })]);
        let edges: Vec<Edge> =
            pairs.filter(|&(_, to)| to < 900).map(|(from, to)| Edge { from, to, weight: 1.0 }).collect();
        let [x, image, solution] = round_trip(&edges, 900);
        let ratio = dot(&solution, &image) / dot(&x, &image);
        assert!((0.7..1.5).contains(&ratio), "{ratio}");
    }
}

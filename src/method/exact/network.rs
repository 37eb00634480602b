//! The primal network simplex method, on strongly feasible trees (Cunningham, 1976): every node can send flow to the root along
//! the tree. So it cannot cycle.

use super::graph::Graph;
use super::program::Program;
use super::restricted::{BlockSearch, Costs, Outcome, Piece, Restricted, Slopes, greatest, interior_cells};
use super::tree::Tree;
use crate::dual::Context;
use crate::error::Result;
use crate::memory;

/// The potentials are computed anew after this many pivots, or as many as there are nodes.
const FRESH_PIVOTS: usize = 1000;
/// Until then their rounding stays below this share of the largest.
const DRIFT: f64 = 1e-12;
/// The caller is heard once in so many pivots.
const PIVOTS_A_POLL: usize = 64;
/// A block of the pricing has this many times the root of the number of arcs.
const BLOCK_FACTOR: f64 = 2.0;

#[derive(Clone, Copy)]
struct Arc {
    ends: [u32; 2],
    slopes: Slopes,
}

/// The basic arc between a node and its parent.
#[derive(Clone, Copy)]
struct Link {
    variable: u32,
    piece: Piece,
    points_up: bool,
    /// How much more can flow up, and down. Having both makes ties exact.
    rooms: [f64; 2],
}

impl Link {
    fn reversed(self) -> Self {
        Self { points_up: !self.points_up, rooms: [self.rooms[1], self.rooms[0]], ..self }
    }

    /// That of a unit that flows up.
    fn cost(self, costs: &Costs) -> f64 {
        let slope = costs.slope(self.variable as usize, self.piece);
        if self.points_up { slope } else { -slope }
    }

    fn value(self, program: &Program) -> f64 {
        let [low, high] = self.piece.span(program.ends_of(self.variable as usize));
        let [rise, fall] = if self.points_up { self.rooms } else { self.reversed().rooms };
        if fall <= rise { low + fall } else { high - rise }
    }
}

pub struct NetworkSimplex {
    graph: Graph,
    tree: Tree,
    links: Vec<Link>,
    potentials: Vec<f64>,
    arcs: Vec<Arc>,
    /// Of the variables that are not basic.
    values: Vec<f64>,
    /// The cells that the crossover has yet to push to a bound, or into the tree.
    interior: Vec<u32>,
    search: BlockSearch,
    /// From the tail and from the head of the entering arc, up to their `apex`.
    paths: [Vec<u32>; 2],
    apex: u32,
}

impl NetworkSimplex {
    pub fn new(graph: Graph) -> Self {
        Self {
            tree: Tree::new(graph.parents.clone()),
            potentials: vec![0.0; graph.parents.len()],
            graph,
            links: Vec::new(),
            arcs: Vec::new(),
            values: Vec::new(),
            interior: Vec::new(),
            search: BlockSearch::default(),
            paths: Default::default(),
            apex: 0,
        }
    }

    fn load(&mut self, program: &Program, costs: &Costs) -> Result<()> {
        let new = self.arcs.len()..program.variables();
        memory::reserve(&mut self.arcs, new.len())?;
        memory::reserve(&mut self.values, new.len())?;
        self.arcs.extend(new.map(|variable| Arc { ends: self.graph.arc(program, variable), slopes: Slopes::BASIC }));
        self.values.resize(program.variables(), 0.0);
        for (variable, (arc, &value)) in self.arcs.iter_mut().zip(&self.values).enumerate() {
            arc.slopes = costs.slopes_at(program, variable, value);
        }
        self.links.iter().for_each(|link| self.arcs[link.variable as usize].slopes = Slopes::BASIC);
        Ok(())
    }

    /// Gives the largest in size.
    fn set_potentials(&mut self, costs: &Costs) -> f64 {
        let (mut node, mut largest) = (self.tree.root() as usize, 0.0f64);
        self.potentials[node] = 0.0;
        for _ in 0..self.links.len() {
            node = self.tree.next[node] as usize;
            self.potentials[node] = self.potentials[self.tree.parents[node] as usize] - self.links[node].cost(costs);
            largest = largest.max(self.potentials[node].abs());
        }
        largest
    }

    #[inline(always)]
    fn worth(&self, [tail, head]: [u32; 2]) -> f64 {
        self.potentials[head as usize] - self.potentials[tail as usize]
    }

    fn find_cycle(&mut self, variable: usize) {
        self.apex = self.tree.paths(self.arcs[variable].ends, &mut self.paths);
    }

    /// Sends flow round the cycle of an arc until one blocks it. Gives the node below the entering arc, unless that was the one.
    fn pivot(
        &mut self,
        program: &Program,
        costs: &Costs,
        variable: usize,
        rises: bool,
    ) -> std::result::Result<Option<u32>, Outcome> {
        let (value, ends) = (self.values[variable], program.ends_of(variable));
        let piece = Piece::ahead(ends, value, rises);
        let [low, high] = piece.span(ends);
        let [ahead, behind] = if rises { [high - value, value - low] } else { [value - low, high - value] };
        // The flow comes down one path, crosses the arc, and goes up the other. Of the arcs that block it, the last leaves.
        let (down, up) = (usize::from(!rises), usize::from(rises));
        let (mut flow, mut leaving) = (ahead, None);
        for (side, direction) in [(down, 1), (up, 0)] {
            for (place, &node) in self.paths[side].iter().enumerate() {
                let room = self.links[node as usize].rooms[direction];
                if room < flow || room == flow && side == up {
                    (flow, leaving) = (room, Some((side, place)));
                }
            }
        }
        if flow == f64::INFINITY {
            let links = self.paths.iter().flatten().map(|&node| self.links[node as usize]);
            return Err(Outcome::ray(
                program,
                links.map(|link| (link.variable as usize, link.piece)).chain([(variable, piece)]),
            ));
        }
        for (side, direction) in [(down, 1), (up, 0)].into_iter().filter(|_| flow > 0.0) {
            for &node in &self.paths[side] {
                let rooms = &mut self.links[node as usize].rooms;
                (rooms[direction], rooms[1 - direction]) = (rooms[direction] - flow, rooms[1 - direction] + flow);
            }
        }
        let Some((side, place)) = leaving else {
            self.rest(program, costs, variable, if rises { high } else { low });
            return Ok(None);
        };
        let rooms = if side == down { [ahead - flow, behind + flow] } else { [behind + flow, ahead - flow] };
        let (mut link, stem) =
            (Link { variable: variable as u32, piece, points_up: side == 0, rooms }, &self.paths[side][..=place]);
        for &node in stem {
            link = std::mem::replace(&mut self.links[node as usize], link).reversed();
        }
        let bottom = stem[0];
        self.tree.rehang(stem, self.arcs[variable].ends[1 - side], self.apex);
        self.arcs[variable].slopes = Slopes::BASIC;
        self.rest(program, costs, link.variable as usize, link.value(program));
        Ok(Some(bottom))
    }

    fn rest(&mut self, program: &Program, costs: &Costs, variable: usize, value: f64) {
        (self.values[variable], self.arcs[variable].slopes) = (value, costs.slopes_at(program, variable, value));
    }

    /// Makes the potentials agree with the link of `node`, by moving its subtree's or all the others'. Gives the move.
    fn follow_link(&mut self, costs: &Costs, node: u32) -> f64 {
        let (tree, at) = (&self.tree, node as usize);
        let rise = self.potentials[tree.parent(node) as usize] - self.links[at].cost(costs) - self.potentials[at];
        let others = self.potentials.len() as u32 - tree.sizes[at];
        let (mut node, count, by) = if tree.sizes[at] <= others {
            (node, tree.sizes[at], rise)
        } else {
            (tree.next[tree.last[at] as usize], others, -rise)
        };
        for _ in 0..count {
            self.potentials[node as usize] += by;
            node = tree.next[node as usize];
        }
        rise
    }

    /// The crossover's step. It needs no potentials, since the cycle shows which way is cheaper.
    fn push(&mut self, program: &Program, costs: &Costs, cell: usize) -> std::result::Result<(), Outcome> {
        let variable = program.sums() + cell;
        self.find_cycle(variable);
        let [tail, head] = self
            .paths
            .each_ref()
            .map(|path| path.iter().map(|&node| self.links[node as usize].cost(costs)).sum::<f64>());
        self.pivot(program, costs, variable, costs.cells[cell] + head - tail < -costs.least_gain).map(drop)
    }

    fn run(
        &mut self,
        cx: &mut Context,
        program: &Program,
        costs: &Costs,
        limit: u64,
    ) -> std::result::Result<(), Outcome> {
        while let Some(&cell) = self.interior.last() {
            self.push(program, costs, cell as usize)?;
            self.interior.pop();
            if self.interior.len().is_multiple_of(PIVOTS_A_POLL) && cx.should_stop() {
                return Err(Outcome::Stopped(Vec::new()));
            }
        }
        let (mut largest, mut pivots) = (self.set_potentials(costs), 0);
        loop {
            let mut search = std::mem::take(&mut self.search);
            let entering = search.find(self.arcs.len(), BLOCK_FACTOR, costs.least_gain.max(DRIFT * largest), |range| {
                greatest(self.arcs[range.clone()].iter().map(|arc| arc.slopes.gain(self.worth(arc.ends))).zip(range))
            });
            self.search = search;
            let Some(variable) = entering else { return Ok(()) };
            let Arc { ends, slopes } = self.arcs[variable];
            self.find_cycle(variable);
            if let Some(node) = self.pivot(program, costs, variable, self.worth(ends) > slopes.up)? {
                largest = largest.max(self.follow_link(costs, node).abs());
            }
            (pivots, cx.counts.pivots) = (pivots + 1, cx.counts.pivots + 1);
            if pivots % FRESH_PIVOTS.max(self.links.len()) == 0 {
                largest = self.set_potentials(costs);
            }
            if pivots % PIVOTS_A_POLL == 0 && cx.should_stop() || cx.counts.pivots > limit {
                return Err(Outcome::Stopped(Vec::new()));
            }
        }
    }
}

impl Restricted for NetworkSimplex {
    fn begin(&mut self, program: &Program, masses: Vec<f64>) -> Result<()> {
        let sums = program.sums_of(&masses);
        let link = |(sum, &value): (usize, &f64)| {
            let (points_up, ends) = (self.graph.arc(program, sum)[0] as usize == sum, program.ends[sum]);
            let piece = Piece::ahead(ends, value, points_up);
            let [low, high] = piece.span(ends);
            let link = Link { variable: sum as u32, piece, points_up: true, rooms: [high - value, value - low] };
            if points_up { link } else { link.reversed() }
        };
        self.links = sums.iter().enumerate().map(link).collect();
        self.interior = interior_cells(program, &masses);
        self.values = memory::concatenate(vec![Ok(sums), Ok(masses)])?;
        Ok(())
    }

    fn optimise(&mut self, cx: &mut Context, program: &Program, costs: &Costs, limit: u64) -> Result<Outcome> {
        self.load(program, costs)?;
        if let Err(outcome) = self.run(cx, program, costs, limit) {
            return Ok(outcome);
        }
        self.set_potentials(costs);
        Ok(Outcome::Optimal(self.arcs[..program.sums()].iter().map(|arc| -self.worth(arc.ends)).collect()))
    }

    fn masses(&self, program: &Program) -> Vec<f64> {
        let mut masses = self.values[program.sums()..].to_vec();
        for link in &self.links {
            (link.variable as usize)
                .checked_sub(program.sums())
                .into_iter()
                .for_each(|cell| masses[cell] = link.value(program));
        }
        masses
    }
}

//! Drawing a plan of whole numbers by dependent rounding (Gandhi, Khuller, Parthasarathy and Srinivasan, 2006).
//!
//! The cells, the lines' sums and the total are the arcs of a circulation. Flow goes round a cycle of fractional arcs until one is
//! whole, in one direction or the other, with the odds that keep the mean. The fractional arcs seen so far form a forest.

use super::Cell;
use crate::dual::Context;
use crate::error::{Error, Result};
use crate::kernel::Wide;
use crate::{memory, random};

/// A figure this near to a whole number counts as that number.
const WHOLE: f64 = 1e-6;
/// The same within a draw, where only rounding is meant. It also stands in where very many cells were near to whole.
const SETTLED: f64 = 1e-12;
/// The caller is heard once in so many arcs.
const ARCS_A_POLL: usize = 4096;
const NONE: usize = usize::MAX;

#[derive(Clone, Copy)]
struct Arc {
    ends: [usize; 2],
    whole: f64,
    fraction: f64,
}

impl Arc {
    fn new(ends: [usize; 2], flow: f64, play: f64) -> Self {
        let whole = (flow + play).floor();
        Self { ends, whole, fraction: if flow - whole > play { flow - whole } else { 0.0 } }
    }

    fn is_fractional(&self) -> bool {
        self.fraction > 0.0
    }

    fn other_end(&self, node: usize) -> usize {
        self.ends[usize::from(self.ends[0] == node)]
    }
}

struct Forest {
    arcs: Vec<Arc>,
    /// Each node's arc to its parent.
    links: Vec<usize>,
    /// The last arc whose search has passed each node.
    visits: Vec<usize>,
    paths: [Vec<usize>; 2],
    draws: u64,
}

impl Forest {
    fn parent(&self, node: usize) -> Option<usize> {
        self.arcs.get(self.links[node]).map(|arc| arc.other_end(node))
    }

    /// Climbs from both ends of an arc in turn, which keeps the work near the length of its cycle. Leaves in `paths` the nodes below
    /// their meeting point, or if they do not meet those up to their roots.
    fn closes_cycle(&mut self, arc: usize) -> bool {
        let mut nodes = self.arcs[arc].ends.map(Some);
        self.paths.iter_mut().for_each(Vec::clear);
        while nodes != [None; 2] {
            for (side, next) in nodes.iter_mut().enumerate() {
                let Some(node) = *next else { continue };
                if std::mem::replace(&mut self.visits[node], arc) == arc {
                    let other = &mut self.paths[1 - side];
                    other.truncate(other.iter().rposition(|&passed| passed == node).expect("it has been passed"));
                    return true;
                }
                self.paths[side].push(node);
                *next = self.parent(node);
            }
        }
        false
    }

    fn insert(&mut self, arc: usize) {
        if self.closes_cycle(arc) {
            self.round_cycle(arc);
        }
        if !self.arcs[arc].is_fractional() {
            return;
        }
        // The end that is nearer to its root becomes the root, and hangs by the new arc.
        let to_root = |side: usize| self.paths[side].iter().position(|&node| self.links[node] == NONE);
        let (last, side) =
            (0..2).filter_map(|side| Some((to_root(side)?, side))).min().expect("the cycle has been cut");
        self.paths[side][..=last].iter().fold(arc, |link, &node| std::mem::replace(&mut self.links[node], link));
    }

    fn round_cycle(&mut self, arc: usize) {
        // Forwards is along the new arc, up from its head and down to its tail.
        let steps = |side: usize| self.paths[side].iter().map(move |&node| (node, side));
        let cycle = |links: &[usize], arcs: &[Arc], (node, side): (usize, usize)| {
            (links[node], (arcs[links[node]].ends[0] == node) == (side == 1))
        };
        let all: Vec<_> =
            steps(0).chain(steps(1)).map(|step| cycle(&self.links, &self.arcs, step)).chain([(arc, true)]).collect();
        let [ahead, behind] = all.iter().fold([1.0f64; 2], |[ahead, behind], &(at, is_along)| {
            let room = if is_along { 1.0 - self.arcs[at].fraction } else { self.arcs[at].fraction };
            [ahead.min(room), behind.min(1.0 - room)]
        });
        self.draws = self.draws.wrapping_add(1);
        let flow = if random::uniform(self.draws) * (ahead + behind) < behind { ahead } else { -behind };
        for (at, is_along) in all {
            let old = self.arcs[at];
            let new = Arc::new(old.ends, old.fraction + if is_along { flow } else { -flow }, SETTLED);
            self.arcs[at] = Arc { whole: old.whole + new.whole, ..new };
            for node in old.ends.into_iter().filter(|_| !new.is_fractional()) {
                self.links[node] = if self.links[node] == at { NONE } else { self.links[node] };
            }
        }
    }

    /// What is left fractional has only made up for figures that counted as whole. From the leaves inwards, each such arc takes what
    /// balances its node. False if that is not one of its two roundings.
    fn balance(&mut self) -> bool {
        let (mut surplus, mut children) = (vec![0.0; self.links.len()], vec![0u32; self.links.len()]);
        for &Arc { ends: [tail, head], whole, .. } in &self.arcs {
            (surplus[tail], surplus[head]) = (surplus[tail] - whole, surplus[head] + whole);
        }
        (0..self.links.len()).filter_map(|node| self.parent(node)).for_each(|parent| children[parent] += 1);
        let mut leaves: Vec<usize> = (0..self.links.len()).filter(|&node| children[node] == 0).collect();
        while let Some(node) = leaves.pop() {
            let Some(parent) = self.parent(node) else { continue };
            let arc = &mut self.arcs[self.links[node]];
            let more = if arc.ends[0] == node { surplus[node] } else { -surplus[node] }.clamp(0.0, 1.0);
            arc.whole += more;
            let [tail, head] = arc.ends;
            (surplus[tail], surplus[head], children[parent]) =
                (surplus[tail] - more, surplus[head] + more, children[parent] - 1);
            leaves.extend((children[parent] == 0).then_some(parent));
        }
        surplus.iter().all(|&surplus| surplus == 0.0)
    }
}

/// A draw from the plan with these `cells`, in their order.
pub fn draw(cx: &mut Context, (rows, cols): (usize, usize), cells: &[Cell], seed: u64) -> Result<Vec<Cell>> {
    let (source, sink) = (rows + cols, rows + cols + 1);
    let mut sums = vec![Wide::new(0.0); sink];
    for cell in cells {
        [cell.row, rows + cell.col, source].into_iter().for_each(|node| sums[node] = sums[node].plus(cell.mass));
    }
    if sums[source].value() >= 0.5 / f64::EPSILON {
        return Err(Error::Value(format!(
            "the plan's mass is {:e}, too much for doubles to count in whole numbers",
            sums[source].value()
        )));
    }
    let of_sum = |node: usize| {
        if node < rows {
            [source, node]
        } else if node < source {
            [node, sink]
        } else {
            [sink, source]
        }
    };
    for play in [WHOLE, SETTLED] {
        let mut arcs = Vec::new();
        memory::reserve(&mut arcs, cells.len() + sums.len())?;
        arcs.extend(cells.iter().map(|cell| Arc::new([cell.row, rows + cell.col], cell.mass, play)));
        arcs.extend(sums.iter().enumerate().map(|(node, sum)| Arc::new(of_sum(node), sum.value(), WHOLE)));
        let [links, visits] = [(); 2].map(|()| vec![NONE; sink + 1]);
        let mut forest = Forest { arcs, links, visits, paths: Default::default(), draws: random::bits(seed) };
        for arc in 0..forest.arcs.len() {
            if forest.arcs[arc].is_fractional() {
                forest.insert(arc);
            }
            if arc % ARCS_A_POLL == 0 && cx.should_stop() {
                return Err(Error::Interrupted("the callback asked to stop the draw".into()));
            }
        }
        if forest.balance() {
            let drawn = cells.iter().zip(&forest.arcs).map(|(cell, arc)| Cell { mass: arc.whole, ..*cell });
            let mut drawn = memory::collect(drawn)?;
            drawn.retain(|cell| cell.mass > 0.0);
            return Ok(drawn);
        }
    }
    Err(Error::Value("so many sums lie just beside whole numbers that no plan of whole numbers has them all".into()))
}

//! Scans of a row for the exact method.

use super::lanes::Lanes;

/// How many classes [`Simd::class_maxima`](super::Simd::class_maxima) has. It is a multiple of every width.
pub const CLASSES: usize = 64;

/// The columns in a search for a shortest path.
pub struct Frontier<'a> {
    pub duals: &'a [f64],
    /// Infinity for a column that has a row, and 0 for a free one.
    pub taken: &'a [f64],
    pub distances: &'a mut [f64],
    /// The row from which each has been reached.
    pub via: &'a mut [f64],
}

kernels! {
    /// Lowers the distances to `offset + costs - duals`. Gives the first of the nearest columns, or a free one that is as near, with its
    /// distance.
    pub fn relax(isa, costs: &[f64], offset: f64, row: f64, frontier: Frontier) -> (usize, f64) {
        let len = costs.len();
        let (duals, taken) = (&frontier.duals[..len], &frontier.taken[..len]);
        let (distances, via) = (&mut frontier.distances[..len], &mut frontier.via[..len]);
        let (mut nearest, mut nearest_free) = (isa.splat(f64::INFINITY), isa.splat(f64::INFINITY));
        for_lanes!(at in isa, len, {
            let (new, old) = (at.load(costs) - at.load(duals) + isa.splat(offset), at.load(distances));
            let is_nearer = new.below(old);
            let distance = new.where_(is_nearer, old);
            at.store(distances, distance);
            at.store(via, isa.splat(row).where_(is_nearer, at.load(via)));
            let distance = at.filled(distance, f64::INFINITY);
            nearest = nearest.min(distance);
            nearest_free = nearest_free.min(distance + at.load(taken));
        });
        let (least, least_free) = (nearest.smallest(), nearest_free.smallest());
        let beyond = isa.splat(least.next_up());
        for_lanes!(at in isa, len, {
            let distance = if least_free == least { at.load(distances) + at.load(taken) } else { at.load(distances) };
            let bits = isa.mask_bits(at.filled(distance, f64::INFINITY).below(beyond));
            if bits != 0 {
                return (at.start + bits.trailing_zeros() as usize, least);
            }
        });
        (0, f64::INFINITY)
    }

    /// The first column with the least of `costs - duals`, and how far the next least lies above that. NaN if all are infinite.
    pub fn best_with_lead(isa, costs: &[f64], duals: &[f64]) -> (usize, f64) {
        let (duals, mut best, mut second) = (&duals[..costs.len()], isa.splat(f64::INFINITY), isa.splat(f64::INFINITY));
        for_lanes!(at in isa, costs.len(), {
            let reduced = at.filled(at.load(costs) - at.load(duals), f64::INFINITY);
            (best, second) = (best.min(reduced), second.min(best.max(reduced)));
        });
        let least = best.smallest();
        let is_least = best.below(isa.splat(least.next_up()));
        let next = if isa.mask_bits(is_least).count_ones() > 1 { least } else { second.where_(is_least, best).smallest() };
        for_lanes!(at in isa, costs.len(), {
            let reduced = at.filled(at.load(costs) - at.load(duals), f64::INFINITY);
            let bits = isa.mask_bits(reduced.below(isa.splat(least.next_up())));
            if bits != 0 {
                return (at.start + bits.trailing_zeros() as usize, next - least);
            }
        });
        (0, f64::NAN)
    }

    /// The largest entry in each class of positions modulo [`CLASSES`].
    pub fn class_maxima(isa, x: &[f64]) -> [f64; CLASSES] {
        let mut maxima = [f64::NEG_INFINITY; CLASSES];
        let (groups, rest) = x.as_chunks::<CLASSES>();
        for group in groups {
            for start in (0..CLASSES).step_by(isa.width()) {
                let at = Lanes::<_, true> { isa, start, len: isa.width() };
                let largest = at.load(&maxima).max(at.load(group));
                at.store(&mut maxima, largest);
            }
        }
        for_lanes!(at in isa, rest.len(), {
            let largest = at.load(&maxima).max(at.load(rest));
            at.store(&mut maxima, largest);
        });
        maxima
    }
}

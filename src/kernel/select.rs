//! Picking out the large entries of a row.

use super::lanes::{Isa, Lanes, Vector};

/// A list of indices needs this much room beyond its last entry, since whole vectors are written to it.
pub const SELECT_SLACK: usize = 8;

/// The thresholds `min(ceiling, each) - lowered`.
#[derive(Clone, Copy)]
pub struct Floors<'a> {
    pub ceiling: f64,
    pub each: &'a [f64],
    pub lowered: Option<&'a [f64]>,
}

impl Floors<'_> {
    #[inline(always)]
    fn load<S: Isa, const WHOLE: bool>(&self, at: Lanes<S, WHOLE>) -> Vector<S> {
        let floors = at.load(self.each).min(at.isa.splat(self.ceiling));
        match self.lowered {
            Some(lowered) => floors - at.load(lowered),
            None => floors,
        }
    }

    pub fn at(&self, index: usize) -> f64 {
        self.each[index].min(self.ceiling) - self.lowered.map_or(0.0, |lowered| lowered[index])
    }
}

/// Appends the positions of the lanes of `values` that exceed `level`.
#[inline(always)]
fn append<S: Isa, const WHOLE: bool>(at: Lanes<S, WHOLE>, values: Vector<S>, level: f64, out: &mut [u32]) -> usize {
    let bits = at.isa.mask_bits(at.isa.splat(level).below(at.filled(values, f64::NEG_INFINITY)));
    at.isa.write_indices(bits, at.start as u32, out);
    bits.count_ones() as usize
}

kernels! {
    /// Lists where `x > level`, and returns the count.
    pub fn select_above(isa, x: &[f64], level: f64, out: &mut [u32]) -> usize {
        let mut count = 0;
        for_lanes!(at in isa, x.len(), {
            count += append(at, at.load(x), level, &mut out[count..]);
        });
        count
    }

    /// Lists where `x - floors > level`, and returns the count.
    pub fn select_above_floors(isa, x: &[f64], floors: Floors, level: f64, out: &mut [u32]) -> usize {
        let floors = Floors { each: &floors.each[..x.len()], lowered: floors.lowered.map(|lowered| &lowered[..x.len()]), ..floors };
        let mut count = 0;
        for_lanes!(at in isa, x.len(), {
            count += append(at, at.load(x) - floors.load(at), level, &mut out[count..]);
        });
        count
    }

    pub fn count_above(isa, x: &[f64], level: f64) -> usize {
        let mut count = 0;
        for_lanes!(at in isa, x.len(), {
            let above = isa.splat(level).below(at.filled(at.load(x), f64::NEG_INFINITY));
            count += isa.mask_bits(above).count_ones() as usize;
        });
        count
    }
}

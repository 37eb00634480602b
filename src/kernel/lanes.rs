//! The vector type that kernels are written in.

use std::ops::{Add, Div, Mul, Sub};

use bytemuck::{cast_slice, cast_slice_mut};

use crate::memory::CACHE_LINE;

/// For each mask of up to four lanes, the places of its set bits.
const SET_BITS: [[u32; 4]; 16] = {
    let (mut table, mut bits) = ([[0; 4]; 16], 1usize);
    while bits < table.len() {
        let [a, b, c, _] = table[bits & (bits - 1)];
        table[bits] = [bits.trailing_zeros(), a, b, c];
        bits += 1;
    }
    table
};

/// An instruction set: what `pulp` offers, and the few operations that it lacks.
pub trait Isa: pulp::Simd {
    #[inline(always)]
    fn width(self) -> usize {
        Self::F64_LANES
    }

    #[inline(always)]
    fn splat(self, value: f64) -> Vector<Self> {
        Vector { isa: self, raw: self.splat_f64s(value) }
    }

    /// A hint that `address`, which need not be valid, will be read soon.
    #[inline(always)]
    fn prefetch(self, _address: *const i8) {}

    /// Fewer values than lanes, followed by zeros.
    #[inline(always)]
    fn load_part(self, values: &[f64]) -> Self::f64s {
        self.partial_load_f64s(values)
    }

    #[inline(always)]
    fn store_part(self, out: &mut [f64], vector: Self::f64s) {
        self.partial_store_f64s(out, vector);
    }

    /// Bit `k` is set where lane `k` of the mask is.
    #[inline(always)]
    fn mask_bits(self, mask: Self::m64s) -> u32 {
        let flags = Vector { isa: self, raw: self.select_f64s(mask, self.splat_f64s(1.0), self.splat_f64s(0.0)) };
        flags.lanes().iter().enumerate().map(|(lane, &flag)| u32::from(flag != 0.0) << lane).sum()
    }

    /// Writes `first + k` for each set bit `k` to the front of `out`, and may write over `SELECT_SLACK` entries.
    #[inline(always)]
    fn write_indices(self, bits: u32, first: u32, out: &mut [u32]) {
        out[..4].copy_from_slice(&SET_BITS[bits as usize % 16].map(|lane| first + lane));
    }
}

impl Isa for pulp::Scalar {}

#[cfg(target_arch = "aarch64")]
impl Isa for pulp::aarch64::Neon {}

#[cfg(target_arch = "x86_64")]
impl Isa for pulp::x86::V3 {
    #[inline(always)]
    fn prefetch(self, address: *const i8) {
        self.sse._mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(address);
    }

    #[inline(always)]
    fn mask_bits(self, mask: Self::m64s) -> u32 {
        self.avx._mm256_movemask_pd(pulp::cast(mask)) as u32
    }

    // Lane by lane is quicker than pulp's call through a table, which short rows feel.
    #[inline(always)]
    fn load_part(self, values: &[f64]) -> Self::f64s {
        let lane = |at: usize| values.get(at).copied().unwrap_or(0.0);
        pulp::cast([lane(0), lane(1), lane(2), 0.0])
    }

    #[inline(always)]
    fn store_part(self, out: &mut [f64], vector: Self::f64s) {
        let [first, second, third, _]: [f64; 4] = pulp::cast(vector);
        match out {
            [only] => *only = first,
            [a, b] => (*a, *b) = (first, second),
            [a, b, c, ..] => (*a, *b, *c) = (first, second, third),
            [] => (),
        }
    }
}

#[cfg(target_arch = "x86_64")]
impl Isa for pulp::x86::V4 {
    #[inline(always)]
    fn prefetch(self, address: *const i8) {
        Isa::prefetch(*self, address);
    }

    #[inline(always)]
    fn mask_bits(self, mask: Self::m64s) -> u32 {
        mask.0.into()
    }

    #[inline(always)]
    fn write_indices(self, bits: u32, first: u32, out: &mut [u32]) {
        let indices = self.avx2._mm256_add_epi32(pulp::cast([first; 8]), pulp::cast([0u32, 1, 2, 3, 4, 5, 6, 7]));
        let packed: [u32; 8] = pulp::cast(self.avx512f._mm256_maskz_compress_epi32(bits as u8, indices));
        out[..8].copy_from_slice(&packed);
    }
}

/// One register of doubles.
#[derive(Clone, Copy)]
pub struct Vector<S: Isa> {
    pub isa: S,
    pub raw: S::f64s,
}

macro_rules! operators {
    ($($operator:ident $method:ident $raw:ident),*) => {$(
        impl<S: Isa> $operator for Vector<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.with(self.isa.$raw(self.raw, other.raw))
            }
        }
    )*};
}
operators!(Add add add_f64s, Sub sub sub_f64s, Mul mul mul_f64s, Div div div_f64s);

impl<S: Isa> Vector<S> {
    #[inline(always)]
    pub fn with(self, raw: S::f64s) -> Self {
        Self { isa: self.isa, raw }
    }

    #[inline(always)]
    pub fn lanes(&self) -> &[f64] {
        cast_slice(std::slice::from_ref(&self.raw))
    }

    #[inline(always)]
    pub fn lanes_mut(&mut self) -> &mut [f64] {
        cast_slice_mut(std::slice::from_mut(&mut self.raw))
    }

    /// `self * factor + addend`, fused at every level but the scalar one.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, addend: Self) -> Self {
        self.with(self.isa.mul_add_e_f64s(self.raw, factor.raw, addend.raw))
    }

    /// Need not carry NaN.
    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        self.with(self.isa.max_f64s(self.raw, other.raw))
    }

    /// Need not carry NaN.
    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        self.with(self.isa.min_f64s(self.raw, other.raw))
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        self.with(self.isa.abs_f64s(self.raw))
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        self.with(self.isa.sqrt_f64s(self.raw))
    }

    #[inline(always)]
    pub fn below(self, other: Self) -> S::m64s {
        self.isa.less_than_f64s(self.raw, other.raw)
    }

    /// `self` where the mask is set, `otherwise` elsewhere.
    #[inline(always)]
    pub fn where_(self, mask: S::m64s, otherwise: Self) -> Self {
        self.with(self.isa.select_f64s(mask, self.raw, otherwise.raw))
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        self.isa.reduce_sum_f64s(self.raw)
    }

    #[inline(always)]
    pub fn largest(self) -> f64 {
        self.isa.reduce_max_f64s(self.raw)
    }

    #[inline(always)]
    pub fn smallest(self) -> f64 {
        self.isa.reduce_min_f64s(self.raw)
    }
}

/// A place in a loop: one whole vector, or the lanes left at the end. Lanes past the end load as zero.
#[derive(Clone, Copy)]
pub struct Lanes<S, const WHOLE: bool> {
    pub isa: S,
    pub start: usize,
    pub len: usize,
}

impl<S: Isa, const WHOLE: bool> Lanes<S, WHOLE> {
    #[inline(always)]
    pub fn load(self, slice: &[f64]) -> Vector<S> {
        let part = &slice[self.start..self.start + self.len];
        let raw = if WHOLE { bytemuck::pod_read_unaligned(cast_slice(part)) } else { self.isa.load_part(part) };
        Vector { isa: self.isa, raw }
    }

    #[inline(always)]
    pub fn store(self, slice: &mut [f64], vector: Vector<S>) {
        let part = &mut slice[self.start..self.start + self.len];
        if WHOLE { part.copy_from_slice(vector.lanes()) } else { self.isa.store_part(part, vector.raw) }
    }

    #[inline(always)]
    pub fn load_f32(self, slice: &[f32]) -> Vector<S> {
        let mut vector = self.isa.splat(0.0);
        let part = &slice[self.start..self.start + self.len];
        // A loop over all lanes is unrolled, and keeps the vector out of memory.
        for (at, lane) in vector.lanes_mut().iter_mut().enumerate() {
            *lane = part.get(at).map_or(0.0, |&value| value.into());
        }
        vector
    }

    #[inline(always)]
    pub fn store_f32(self, slice: &mut [f32], vector: Vector<S>) {
        for (value, &lane) in slice[self.start..self.start + self.len].iter_mut().zip(vector.lanes()) {
            *value = lane as f32;
        }
    }

    /// Holds once in each cache line's worth of `T`.
    #[inline(always)]
    pub fn starts_line<T>(self) -> bool {
        self.start.is_multiple_of(CACHE_LINE / size_of::<T>())
    }

    /// Asks for this place in whatever follows `row` in memory, usually the next row, while the arithmetic goes on.
    #[inline(always)]
    pub fn prefetch_after<T>(self, row: &[T]) {
        self.isa.prefetch(row.as_ptr().wrapping_add(row.len() + self.start).cast());
    }

    /// `vector`, with `filler` in the lanes past the end.
    #[inline(always)]
    pub fn filled(self, vector: Vector<S>, filler: f64) -> Vector<S> {
        if WHOLE {
            return vector;
        }
        const LANE_NUMBERS: [f64; 8] = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0];
        let numbers = Lanes::<S, true> { isa: self.isa, start: 0, len: self.isa.width() }.load(&LANE_NUMBERS);
        vector.where_(numbers.below(self.isa.splat(self.len as f64)), self.isa.splat(filler))
    }
}

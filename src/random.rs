//! Repeatable pseudo-random numbers: SplitMix64, read at any position.

pub fn bits(position: u64) -> u64 {
    let mut z = position.wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    z = (z ^ (z >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    z = (z ^ (z >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    z ^ (z >> 31)
}

/// In `[0, 1)`.
pub fn uniform(position: u64) -> f64 {
    (bits(position) >> 11) as i64 as f64 / (1u64 << 53) as f64
}

/// In `0..count`.
pub fn below(position: u64, count: usize) -> usize {
    ((u128::from(bits(position)) * count as u128) >> 64) as usize
}

/// A checksum that a double holds exactly.
pub fn digest(values: impl Iterator<Item = f64>) -> f64 {
    (values.fold(0, |digest, value| bits(digest ^ value.to_bits())) >> 32) as f64
}

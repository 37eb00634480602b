//! Vector loops over slices. Each is written once, and runs on the best instructions that the processor has.

#[macro_use]
mod loops;
mod clamped;
mod exp;
mod exponents;
mod lanes;
mod narrow;
mod pairs;
mod portable;
mod product;
mod ragged;
mod search;
mod select;
mod sums;
#[cfg(test)]
mod tests;
mod tilted;
mod wide;

use std::sync::OnceLock;

pub use clamped::{ClampedSums, Limits};
pub use exponents::{Affine, Conversion, Exponents, Term};
pub use narrow::NarrowRows;
pub use pairs::{COORDINATES, Coordinate, Pairing};
pub use portable::Portable;
pub use product::{Block, DEPTH, PANEL, Panel, Strided};
pub use search::{CLASSES, Frontier};
pub use select::{Floors, SELECT_SLACK};
pub use tilted::TiltedSums;
pub use wide::Wide;

/// A level of vector instructions that this processor has. The kernels are its methods.
#[derive(Clone, Copy, Debug)]
pub enum Simd {
    Scalar,
    #[cfg(target_arch = "aarch64")]
    Neon(pulp::aarch64::Neon),
    #[cfg(target_arch = "x86_64")]
    Avx2(pulp::x86::V3),
    #[cfg(target_arch = "x86_64")]
    Avx512(pulp::x86::V4),
}

/// The values of `CONOT_SIMD`, from the narrowest vectors to the widest.
pub const LEVEL_NAMES: [&str; 4] = ["scalar", "neon", "avx2", "avx512"];

fn number_of(name: &str) -> Option<usize> {
    LEVEL_NAMES.iter().position(|known| known.eq_ignore_ascii_case(name))
}

impl Simd {
    /// Every level of this processor, the widest last.
    pub fn available() -> Vec<Self> {
        let levels = [
            Some(Self::Scalar),
            #[cfg(target_arch = "aarch64")]
            pulp::aarch64::Neon::try_new().map(Self::Neon),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V3::try_new().map(Self::Avx2),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V4::try_new().map(Self::Avx512),
        ];
        levels.into_iter().flatten().collect()
    }

    /// The widest level that `CONOT_SIMD` allows, or the variable's value if that names no level.
    pub fn chosen() -> Result<Self, &'static str> {
        static CHOSEN: OnceLock<Result<Simd, String>> = OnceLock::new();
        let chosen = CHOSEN.get_or_init(|| {
            let ceiling = std::env::var_os("CONOT_SIMD").unwrap_or_default().to_string_lossy().into_owned();
            Self::at_most(&ceiling).ok_or(ceiling)
        });
        chosen.as_ref().copied().map_err(String::as_str)
    }

    fn at_most(ceiling: &str) -> Option<Self> {
        let ceiling = if ceiling.is_empty() { LEVEL_NAMES.len() } else { number_of(ceiling)? };
        Self::available().into_iter().rfind(|level| level.number() <= ceiling)
    }

    /// This level and those below it, the widest last.
    pub fn and_narrower(self) -> Vec<Self> {
        Self::available().into_iter().filter(|level| level.number() <= self.number()).collect()
    }

    /// Its place in [`LEVEL_NAMES`], which is the same on every architecture.
    pub fn number(self) -> usize {
        number_of(self.name()).expect("every level is listed")
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Scalar => "scalar",
            #[cfg(target_arch = "aarch64")]
            Self::Neon(_) => "neon",
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => "avx2",
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => "avx512",
        }
    }
}

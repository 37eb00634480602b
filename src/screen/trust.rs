//! The trust region: the duals at which the cells in hand still stand for all.

use crate::dual::{Context, Duals};
use crate::error::Result;
use crate::evaluate::Support;

/// A support is trusted until one of its cells has moved by this share of its depth, since a dropped one may have too.
const DRIFT_SHARE: f64 = 0.8;
/// A sample is trusted until its variance has grown by this factor and this much more. The cells that were only just kept have
/// then grown, and so have those that were only just dropped.
const VARIANCE_GROWTH: (f64, f64) = (4.0, 3e-3);
/// Bounds on the cells hide that growth. A sample is then trusted until a cell has moved this far.
const SAMPLE_DRIFT: f64 = 6.0;

/// The cells in hand.
#[derive(Clone, Copy, PartialEq, Default)]
pub enum Cells {
    /// All, with nothing stored.
    #[default]
    Streamed,
    /// All, with the plan stored for the Hessian.
    Stored,
    /// All, between grids, with the plan factored by axis.
    Factored,
    /// Those above this depth.
    Screened(f64),
    /// The heavy ones, and a weighted sample of the others.
    Sampled,
}

impl Cells {
    pub fn are_all(self) -> bool {
        matches!(self, Self::Streamed | Self::Stored | Self::Factored)
    }

    /// How far an exponent may move before the cells have to be chosen again.
    pub fn trust_radius(self) -> f64 {
        match self {
            Self::Streamed | Self::Stored | Self::Factored => f64::INFINITY,
            Self::Screened(depth) => DRIFT_SHARE * depth,
            Self::Sampled => SAMPLE_DRIFT,
        }
    }
}

pub enum TrustRegion {
    Everywhere,
    Around { centre: Box<Duals>, radius: f64 },
    Variance { limit: f64 },
}

impl TrustRegion {
    /// `centre` must be where the support was last evaluated.
    pub fn new(cx: &Context, cells: Cells, support: &Support, centre: &Duals) -> Result<Self> {
        Ok(match cells {
            Cells::Streamed | Cells::Stored | Cells::Factored => Self::Everywhere,
            Cells::Sampled if !cx.problem.has_cell_bounds() => {
                Self::Variance { limit: VARIANCE_GROWTH.0 * support.variance(cx, centre)? + VARIANCE_GROWTH.1 }
            }
            _ => Self::Around { centre: centre.clone().into(), radius: cells.trust_radius() },
        })
    }

    /// The same must hold for `duals`.
    pub fn contains(&self, cx: &Context, support: &Support, duals: &Duals) -> Result<bool> {
        Ok(match self {
            Self::Everywhere => true,
            Self::Around { centre, radius } => !support.has_moved(cx, centre, duals, *radius)?,
            Self::Variance { limit } => support.variance(cx, duals)? <= *limit,
        })
    }
}

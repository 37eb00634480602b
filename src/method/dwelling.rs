//! How long the residual has stayed where it is.

/// A Newton method that works cuts the residual by this factor within a few steps.
const PROGRESS: f64 = 0.25;

#[derive(Clone, Copy)]
pub struct Dwelling {
    /// The least residual so far.
    pub least: f64,
    /// The residual and the iteration at the last clear progress.
    milestone: (f64, u64),
}

impl Default for Dwelling {
    fn default() -> Self {
        Self { least: f64::INFINITY, milestone: (f64::INFINITY, 0) }
    }
}

impl Dwelling {
    /// Takes the latest `residual`, and gives the iterations since the last clear progress.
    pub fn steps_at(&mut self, residual: f64, iteration: u64) -> u64 {
        self.least = self.least.min(residual);
        if residual <= PROGRESS * self.milestone.0 {
            self.milestone = (residual, iteration);
        }
        iteration - self.milestone.1
    }
}

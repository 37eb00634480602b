//! The shift of a line's dual at which its cells, held between their bounds, sum to its mass.

use crate::kernel::Portable;

/// A step that has not cut the error by this factor is not closing in, and the next one is bolder.
const CLOSING_IN: f64 = 0.25;

/// Newton's method in `exp(shift)`, which is exact while no cell reaches or leaves a bound. Doubling and bisection guard it.
#[derive(Clone, Copy)]
pub struct Root {
    pub shift: f64,
    /// Shifts that are known to give too little and too much.
    bracket: [f64; 2],
    last_step: f64,
    last_error: f64,
}

impl Root {
    pub fn new(shift: f64) -> Self {
        Self { shift, bracket: [f64::NEG_INFINITY, f64::INFINITY], last_step: 0.0, last_error: f64::INFINITY }
    }

    pub fn is_bracketed(&self) -> bool {
        self.bracket.iter().all(|end| end.is_finite())
    }

    /// The furthest shift from 0 that is known not to overshoot.
    pub fn short_end(&self) -> f64 {
        self.bracket[0].max(0.0) + self.bracket[1].min(0.0)
    }

    /// Moves on, given what the sum lacks at the present shift and its part on cells that are not at a bound.
    /// False where no shift within `range` is left to try.
    pub fn advance(&mut self, lack: f64, free: f64, range: [f64; 2]) -> bool {
        self.advance_by((lack / free).portable_ln_1p(), lack, range)
    }

    /// The same with the caller's own `newton` step.
    pub fn advance_by(&mut self, newton: f64, lack: f64, range: [f64; 2]) -> bool {
        self.bracket[usize::from(lack < 0.0)] = self.shift;
        let is_closing_in = lack.abs() < CLOSING_IN * self.last_error;
        let [low, high] = self.bracket;
        let next = if self.is_bracketed() {
            let is_inside = low < self.shift + newton && self.shift + newton < high;
            if is_inside && (is_closing_in || 2.0 * newton.abs() < self.last_step) {
                self.shift + newton
            } else {
                0.5 * low + 0.5 * high
            }
        } else {
            let bold = 2.0 * self.last_step;
            let length = if !newton.is_finite() {
                bold.max(1.0)
            } else if is_closing_in {
                newton.abs()
            } else {
                newton.abs().max(bold)
            };
            (self.shift + length.copysign(lack)).min(range[1].max(self.shift)).max(range[0].min(self.shift))
        };
        (self.last_step, self.last_error) = ((next - self.shift).abs(), lack.abs());
        let moves = self.last_step > f64::EPSILON * self.shift.abs().max(1.0);
        self.shift = if moves { next } else { self.shift };
        moves
    }
}

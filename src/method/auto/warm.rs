//! How high an eta warm duals can bear. A change of the data moves the exponents in proportion to eta, so any change is small at
//! some eta. The path goes back to there, and never further than a cold start would.

use super::policy::*;
use super::runaway::length_of;
use crate::dual::{Context, Duals, Iterate};
use crate::kernel::Portable;
use crate::problem::{Family, Problem};

/// What a warm start has found out by trial, for the next. In a simulation one change is much like the last.
#[derive(Clone, Copy)]
pub struct Lesson {
    /// What its first pass found.
    residual: f64,
    /// By what factor it had to lower eta in all.
    retreat: f64,
}

/// Each of its tests gives the factor by which eta is too high, if it is.
#[derive(Default)]
pub struct WarmTrial {
    /// A cold start begins at about this eta.
    lowest: f64,
    earlier: Option<Lesson>,
    so_far: Option<Lesson>,
    /// Whether it has gone back further than a pass could tell.
    has_lagged: bool,
    /// The duals and the residual with which the steps at this eta began, and how many there have been.
    outset: Option<(Duals, f64, usize)>,
}

impl WarmTrial {
    pub fn new(lowest: f64, earlier: Option<Lesson>) -> Self {
        Self { lowest, earlier, ..Self::default() }
    }

    pub fn lesson(&self) -> Option<Lesson> {
        self.so_far.filter(|_| self.has_lagged)
    }

    /// Takes the first pass at an eta. After a change of the costs, the columns' sums are off by about as much as the exponents.
    pub fn judge_pass(&mut self, problem: &Problem, at: &Iterate) -> Option<f64> {
        let (misfit, residual) = (misfit(problem, at), at.residual(problem));
        let measured = if misfit > MISFIT.1 { misfit / MISFIT.0 } else { 1.0 };
        let alike = self.earlier.take().filter(|earlier| residual >= ALIKE * earlier.residual);
        let learnt = alike.map_or(1.0, |earlier| FORGETTING * earlier.retreat);
        self.so_far.get_or_insert(Lesson { residual, retreat: 1.0 });
        self.has_lagged |= learnt > measured.max(GROWTH);
        Some(if learnt > GROWTH { learnt.max(measured) } else { measured }).filter(|&factor| factor > 1.0)
    }

    /// Takes the step `from` one iterate `to` the next. After a change of the masses or of a bound, the sums are near their targets
    /// although the duals have far to go.
    pub fn judge_step(&mut self, cx: &Context, from: &Iterate, to: &Iterate) -> Option<f64> {
        let (start, first, steps) =
            self.outset.get_or_insert_with(|| (from.duals.clone(), from.residual(cx.problem), 0));
        *steps += 1;
        let (drift, residual) = (length_of(cx, &to.duals.minus(start)), to.residual(cx.problem));
        let room = to.duals.eta / self.lowest;
        let has_far_to_go = room > GROWTH && drift > WARM_DRIFT && residual > WARM_GAIN * *first;
        let lags = residual > WARM_GOAL && (has_far_to_go || *steps >= WARM_STEPS);
        self.has_lagged |= lags;
        // Steps that have been taken count for something, also at the lowest eta.
        let most = if room > GROWTH { room } else { f64::INFINITY };
        lags.then(|| (WARM_RETREAT * (drift / WARM_DRIFT).max(1.0)).min(most))
    }

    /// Lowers `eta` by this `factor`. `None` if that is too low to be better than a cold start.
    pub fn retreat(&mut self, eta: f64, factor: f64) -> Option<f64> {
        let room = eta / self.lowest;
        self.outset = None;
        self.so_far.iter_mut().for_each(|lesson| lesson.retreat *= factor.min(room).max(1.0));
        (factor <= room).then_some(eta / factor)
    }
}

/// The mean size of the steps that would scale the columns.
fn misfit(problem: &Problem, at: &Iterate) -> f64 {
    let columns = at.states(problem, Family::Columns).zip(&problem.col_side.shares).enumerate();
    let steps = columns.map(|(j, ((_, b, sum), share))| {
        let law = at.duals.law(problem, Family::Columns, j);
        share * law.scaling_step(b, problem.col_side.log_level(j), sum.portable_ln()).abs().min(LARGEST_MISFIT)
    });
    steps.sum()
}

//! Steps that set the total mass right, which Newton's method is slow to do.

use super::{Context, Iterate, Root};
use crate::kernel::Portable;
use crate::parallel::Team;
use crate::problem::{Family, Law, Vectors};

/// Doubling and then bisection have crossed the range of a double by then.
const MOST_SHIFTS: usize = 2100;
/// Newton's method makes a translation that is shorter than this in one step.
const SHORTEST_TRANSLATION: f64 = 1.0;

/// The steps of the global multipliers that maximise the semi-dual along the total's: the rows, each up to its limit at most,
/// then hold the mass. Where rows do not scale that is only an estimate.
/// `None` unless the total is off by more than `far`.
pub fn total_step(cx: &Context, at: &Iterate, far: f64) -> Option<Vec<f64>> {
    let problem = cx.problem;
    let k = problem.total_sum.filter(|&k| (at.plan.sums.global[k] - 1.0).abs() > far)?;
    let unscaled: Vec<f64> =
        at.plan.log_row_sums.iter().zip(at.duals.multipliers(Family::Rows)).map(|(log_sum, u)| log_sum - u).collect();
    let levels = unscaled.iter().zip(&problem.targets.rows).filter(|(log_sum, _)| log_sum.is_finite());
    if cx.team.sum_rows(levels.map(|(_, target)| target.level())) < 1.0 {
        // Rows without a cell leave it no maximum, and Newton's steps will point at the proof.
        return None;
    }
    let mut root = Root::new(0.0);
    for _ in 0..MOST_SHIFTS {
        let mut sums = [0.0; 2];
        for (log_sum, target) in unscaled.iter().zip(&problem.targets.rows) {
            let sum = (log_sum + root.shift).portable_exp();
            if sum < target.level() { sums[0] += sum } else { sums[1] += target.level() }
        }
        let [free, full] = sums.map(|sum| cx.team.total(sum));
        let lack = 1.0 - free - full;
        if lack.abs() <= 0.1 * far || !root.advance(lack, free, [f64::MIN, f64::MAX]) {
            break;
        }
    }
    let mut steps = vec![0.0; problem.constraints.len()];
    steps[k] = root.shift;
    Some(steps)
}

/// What the multipliers of a side demand in all, and how fast that falls as they rise together.
#[derive(Clone, Copy)]
pub struct Pull {
    pub demand: f64,
    pub curvature: f64,
}

impl Pull {
    /// The curvature of a line whose multiplier rests. It would not follow a translation, so there is none.
    pub const AT_REST: f64 = f64::INFINITY;

    pub const NONE: Self = Self { demand: 0.0, curvature: 0.0 };

    pub fn of(lines: impl Iterator<Item = (Law, f64)>) -> Self {
        lines.fold(Self::NONE, |all, (law, b)| {
            all.plus(law.demand(b), if law.rests(b) { Self::AT_REST } else { law.curvature(b) })
        })
    }

    pub fn plus(self, demand: f64, curvature: f64) -> Self {
        Self { demand: self.demand + demand, curvature: self.curvature + curvature }
    }

    pub fn across_ranks(self, team: &Team) -> Self {
        Self { demand: team.total(self.demand), curvature: team.total(self.curvature) }
    }

    /// How far these rows' multipliers must rise, and the columns' fall, until both demand the same total (Séjourné, Vialard and
    /// Peyré, arXiv:2201.00730). That changes no cell, so only the targets' slight curvature resists it. It is exact for
    /// Kullback-Leibler penalties.
    pub fn translation(self, cols: Self) -> f64 {
        (self.demand / cols.demand).portable_ln() / (self.curvature / self.demand + cols.curvature / cols.demand)
    }
}

/// The [translation](Pull::translation) where the sides have targets. `None` unless their mismatch is over the share `far` of all
/// errors.
pub fn translation_step(cx: &Context, at: &Iterate, far: f64) -> Option<Vectors> {
    let (problem, team) = (cx.problem, cx.team);
    if !problem.has_side_targets() {
        return None;
    }
    // The demand, its curvature, and minus the room to fall and to rise.
    let [rows, cols] = Family::SIDES.map(|side| {
        at.states(problem, side).fold([0.0, 0.0, f64::NEG_INFINITY, f64::NEG_INFINITY], |all, (law, b, _)| {
            let [low, high] = law.room(b);
            [all[0] + law.demand(b), all[1] + law.curvature(b), all[2].max(low), all[3].max(-high)]
        })
    });
    let [low, high] = [2, 3].map(|at| team.max_rows([rows[at], cols[5 - at]].into_iter()));
    let [rows, cols] = [rows, cols].map(|[demand, curvature, ..]| Pull { demand, curvature });
    let rows = rows.across_ranks(team);
    let step = rows.translation(cols).clamp(low, -high);
    let is_far = (rows.demand - cols.demand).abs() > far * at.misplaced(problem);
    (is_far && step.is_finite() && step.abs() > SHORTEST_TRANSLATION).then(|| Vectors {
        rows: vec![step; problem.rows()],
        cols: vec![-step; problem.cols()],
        ..Vectors::default()
    })
}

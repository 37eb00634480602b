//! The numbers that steer `auto`, each with its reason. Those of the choice of cells and of the linear solver stand in `screen`
//! and `newton`, next to their one use.

// Continuation in eta.

/// In the first stage, eta times the spread of the cost is at most this: smooth enough for Newton's method from cold.
pub const FIRST_SHARPNESS: f64 = 8.0;
/// The most that eta grows from one stage to the next, which leaves the corrector about three steps.
pub const GROWTH: f64 = 4.0;
/// The same once the plan has settled on the linear program's, where predictions are nearly exact.
pub const MOST_GROWTH: f64 = 64.0;
/// Warm duals go straight to an eta that is at most this factor above their own, since a stage there would cost more.
pub const WARM_GROWTH: f64 = 1.5;
/// The predictor's solve is damped by this share of the stage's goal, which only removes null directions.
pub const TANGENT_DAMPING: f64 = 1e-3;
/// Its right-hand side may be a difference quotient, which has no more digits than this.
pub const TIGHTEST_TANGENT: f64 = 1e-8;
/// Rows without a closed form are followed over this share of the way to the next stage: enough to average over their kinks.
pub const ROW_LEAD: f64 = 0.1;

// Goals.

/// The error at which a stage before the last ends, about that of the next prediction.
pub const STAGE_GOAL: f64 = 1e-3;
/// The same on a sample, whose own noise is larger.
pub const SAMPLED_GOAL: f64 = 2e-2;
/// Once the smallest support reaches below this depth the goal falls, with the cube of the depth. A small imbalance between
/// clusters takes few steps to mend while their links are shallow, and very many later.
pub const SHARP_DEPTH: f64 = 16.0;
/// On a support the last stage aims at this share of the tolerance, and leaves the rest to the dropped cells.
pub const SUPPORT_SHARE: f64 = 0.7;
/// Where samples have to reach the tolerance, a round aims at this share of its first error, below which its noise takes over.
pub const ROUND_GOAL: f64 = 0.02;
/// Rows without a closed form are solved to this share of the goal, so that they do not disturb the line search.
pub const ROW_SHARE: f64 = 1e-3;
/// A pass that only has to choose cells solves them to this share of the error, and to `STAGE_GOAL` at worst.
pub const ROUGH_ROW_SHARE: f64 = 0.1;
/// At this accuracy a pass only measures them.
pub const ROWS_AS_THEY_ARE: f64 = 1.0;

/// The rounding of a factored plan may take up this share of the goal.
pub const ROUNDING_SHARE: f64 = 0.05;

// Screening.

/// Before the last stage, cells below this depth do not matter: each holds under a hundredth of the goal.
pub const STAGE_DEPTH: f64 = 12.0;
/// In the last, the depth is this far below the tolerance, since many such cells add up.
pub const DEPTH_MARGIN: f64 = 6.0;
/// A support that lacks cells for want of memory serves while each round on it leaves at most this share of the error.
pub const REFINEMENT: f64 = 0.1;
/// More steps than this on one choice of cells suggest that some are missing.
pub const MOST_STEPS: usize = 12;
/// If they have left this share of the residual they are creeping, since Newton's method would have left next to nothing.
pub const CREEPING: f64 = 0.25;
/// A pattern move changes exponents by at most this. On an infeasible problem it would go on until the duals had no digits left.
pub const LONGEST_PATTERN: f64 = 1e12;
/// After this many rounds of one stage the supports are evidently too narrow, and each further one is twice as wide.
pub const PATIENT_ROUNDS: usize = 3;
/// After this many, a stage before the last is left as it is. It may have no optimum that the last has not.
pub const MOST_ROUNDS: usize = 12;
/// Those after it then aim no lower than this many times its least residual.
pub const SETTLING: f64 = 2.0;
/// When this many have ended above `STAGE_GOAL` the path is lost. It goes to the final eta, where a solve can end.
pub const MOST_FAILURES: usize = 4;

// The corrector.

/// The Hessian's diagonal is increased by this share of itself for each unit of error, times `mu`. Damping in proportion to the
/// error keeps the convergence quadratic on a singular system (Fan and Yuan).
pub const DAMPING: f64 = 0.002;
/// A column's is also increased by this share of its own error, times `mu`, so that a cluster that is cut off moves by about 10.
pub const LOCAL_DAMPING: f64 = 0.1;
/// Just above the rounding of the Hessian's products.
pub const LEAST_DAMPING: f64 = 1e-13;
/// `mu` is divided by this after a full step, and multiplied by it after one below `SHORT_STEP`: Marquardt's rule.
pub const MU_FACTOR: f64 = 4.0;
pub const SHORT_STEP: f64 = 0.4;
/// From these it can come back within a round.
pub const MU_LIMITS: (f64, f64) = (1e-9, 1e6);
/// Below this, after many full steps, the smoothing of kinks fades with `mu`. It would let a multiplier only creep to its kink.
pub const TRUSTED_MU: f64 = 1e-5;
/// The forcing term of inexact Newton: a solve is this accurate, or to the root of the error for a superlinear rate.
pub const LOOSEST_SOLVE: f64 = 0.1;
/// But it need not leave less than this share of the goal.
pub const GOAL_SHARE: f64 = 0.3;
/// A step is not lengthened if its slope is below this, or the goal, for each unit that it moves an exponent. It follows a null
/// direction, where rounding or an excess of mass that is too small to refute keeps the slope from ever falling.
pub const FLAT_SLOPE: f64 = 1e-9;

// Sinkhorn's sweeps on a smooth plan.

/// Up to this eta times the spread of the cost, sweeps at the final eta are quicker than Newton's method along the path.
pub const SWEPT_SHARPNESS: f64 = 32.0;
/// Sweeps along the path are quicker up to this between grids, and up to the next where no sample would serve better than all cells.
pub const FACTORED_SHARPNESS: f64 = 128.0;
pub const UNSAMPLED_SHARPNESS: f64 = 2000.0;
/// They give way to Newton's method once their rate, over the first number of sweeps, promises more than the second.
pub const RATE_SWEEPS: usize = 16;
pub const MOST_SWEEPS: f64 = 100.0;
/// Or after so many runs of them in a stage, each of which ends in a pass.
pub const MOST_RUNS: usize = 8;
/// A cold plan that is still `HOPELESS` after so many runs has far to move. It starts again two stages lower.
pub const FIRST_RUNS: usize = 2;
/// A mix of earlier sweeps whose error is this many times the least is dropped. A smaller rise is usual, and passes.
pub const ASTRAY: f64 = 4.0;
/// Single precision loses the cells below `exp(-87)` of their row. After moves this far either way they still change no sum.
pub const STORED_DRIFT: f64 = 30.0;
/// All lines may also move together by up to this much, which leaves their moves twelve digits.
pub const LONGEST_COMMON_MOVE: f64 = 1e4;
/// The plan is stored anew once lines that want to go further have this share of the error. Those in a thin tail can wait.
pub const DRIFTING_SHARE: f64 = 0.3;
/// About the least error that its rounding leaves, unless the sweeps begin below the second error and are calibrated there.
pub const SINGLE_NOISE: f64 = 3e-10;
pub const CALIBRATED_ERROR: f64 = 1e-6;

// Sums that are far off, which Newton's method would mend by only a factor of e a step.

/// A column or a sparse constraint is far off by this factor, at which Newton's linear model of it is wrong by a fifth.
pub const FAR_OFF: f64 = 1.5;
/// The columns are scaled when those carry this share of their error. A scaling costs a fraction of a Newton step.
pub const FAR_SHARE: f64 = 0.05;
/// A total mass is solved for when it is off by this share. Rows that reach their limits hide its curvature from Newton's method.
pub const FAR_TOTAL: f64 = 0.05;
/// A dense constraint is far off when the terms of one sign outweigh the others by this power of e, a round's worth of steps.
pub const ONE_SIDED: f64 = 6.0;
/// It is also scaled, by this power of e, when it is fading behind a barrier: the last step has cut its mean size by the first of
/// these factors, while the second is above its share of the largest entry and below the error's share of it.
pub const FADING_STEP: f64 = 8.0;
pub const FADING: (f64, f64) = (0.5, 0.01);

// Recovery.

/// From cold, this many steps on a smooth plan bring the residual far below `HOPELESS`.
pub const FIRST_STEPS: usize = 3;
/// A residual at which next to no mass is in its place.
pub const HOPELESS: f64 = 0.8;
/// A predicted plan with this much error or mass would take Newton's method a step for each factor of e.
pub const WILD: f64 = 1e8;

// Warm starts.

/// Warm duals go to the eta at which the columns are off by the first of these in the mean, in logarithm, as after a prediction.
/// Up to the second they stay where they are.
pub const MISFIT: (f64, f64) = (0.5, 1.2);
/// A column counts for no more than this, since passes may skip deeper cells. The next pass finds what is left.
pub const LARGEST_MISFIT: f64 = 24.0;
/// They lag once they have moved exponents by this much, and still have this share of their first residual.
pub const WARM_DRIFT: f64 = 50.0;
pub const WARM_GAIN: f64 = 0.3;
/// Or after this many steps, which is about half a cold solve.
pub const WARM_STEPS: usize = 8;
/// But not below this residual, where only a few lines are left to place.
pub const WARM_GOAL: f64 = 1e-2;
/// They then go back by at least this factor in eta, which is two stages.
pub const WARM_RETREAT: f64 = GROWTH * GROWTH;
/// The next warm start goes back at once if its residual is at least this share of theirs, since its change is then as large.
pub const ALIKE: f64 = 0.5;
/// It goes back by this share of their factor, so that a run finds out within a few solves when its steps have become easier.
pub const FORGETTING: f64 = 0.6;

// Barriers.

/// Duals that move exponents this far have left the cells that they knew behind, and may be on a ray.
pub const RUNAWAY: f64 = 50.0;
/// They are if their slope has kept this share. Along cells that only have to fade, a full step leaves `1 / e`.
pub const STEADY_SLOPE: f64 = 0.5;
/// Or if they have gone this far, which may have taken them to its end.
pub const LONG_RUNAWAY: f64 = 1e3;
/// A ray without an end is followed up again when it is this many times longer.
pub const ENDLESS_GROWTH: f64 = 16.0;
/// A first stage whose duals have gone this far, in any directions, is not smooth. Several rays hide each other there.
pub const WANDERING: f64 = 200.0;
/// A cell lies across a ray if it rises by this share of the ray's length. The rest of the move changes it by far less.
pub const RISING_SHARE: f64 = 0.25;
/// The path goes back for a barrier that eta turns into an exponent of this size. Newton's steps cross a lower one sooner.
pub const BARRIER_SHARPNESS: f64 = 300.0;
/// The same for one that is not far above the usual costs. That is mostly a multiplier on its way, which needs no return.
pub const ORDINARY_SHARPNESS: f64 = 1e5;
/// A ray can be this many times as long as the range of the costs, where several barriers lie in a row.
pub const BARRIER_CHAIN: f64 = 4.0;
/// It goes back to where that exponent is this, so that a sample has the barrier's cells before they carry their flow.
pub const CROSSING_SHARPNESS: f64 = 2.0;
/// Costs up to this many times the barrier are taken to be further ones, as between ten clusters in a row.
pub const LIKE_BARRIERS: f64 = 100.0;
/// From then on, every stage has a goal of at most this share of the flow across it.
pub const FLOW_SHARE: f64 = 0.1;
/// That flow counts for no more than the mass of so many lines. Which of them cross has to be settled while that is cheap.
pub const FEW_LINES: f64 = 20.0;
/// If it has to go back again, the flow is taken to be at least this many times smaller.
pub const MORE_CARE: f64 = 4.0;
/// A barrier that comes back with its height and its flow to this share owes nothing to the goals of the stages.
pub const SAME_BARRIER: f64 = 1e-2;
/// After this many returns the goals are at any tolerance, and a further one would repeat the last.
pub const MOST_RETURNS: usize = 16;
/// They are from the first where the path has started over. It may then return this often, for a stage that was too long.
pub const LAST_RETURNS: usize = 2;
/// A stage is stuck once it has dwelt for two full rounds.
pub const STUCK_STEPS: u64 = 2 * MOST_STEPS as u64;
/// It then suspects no cost that the first stage has turned into a larger exponent. Such a cost stands for infinity.
pub const TALLEST_BARRIER: f64 = 1e15;
/// The path is on a plateau if a stage keeps this share of the cells that matter. On a line, the slowest case, it keeps half.
pub const PLATEAU: f64 = 0.8;
/// That needs care if there are more than this many for each row and column, so that stages are loose or sampled.
pub const SMOOTH_CELLS: f64 = 8.0;
/// And if eta has yet to grow by this factor, which turns an overlooked flow into a barrier.
pub const LONG_WAY: f64 = 256.0;
/// A leap in eta is between these factors. The tangent has no more digits than the second.
pub const SHORTEST_LEAP: f64 = 16.0;
pub const LONGEST_LEAP: f64 = 1e7;
/// Its tangent is damped by this much. Less would let rounding move a group of lines that no cell links to the rest.
pub const LEAP_DAMPING: f64 = 1e-10;
/// It may land where no column's sum is off by more than this factor, as after an ordinary prediction.
pub const LANDING: f64 = 4.0;
/// And where the error is below this.
pub const LANDING_ERROR: f64 = 0.3;

// The multiscale start.

/// A side with fewer lines is left as it is, since its stages cost little.
pub const LEAST_CLUSTERED: usize = 1024;
/// Clusters stand in for their points up to this eta times the mean cost from a centre to its members.
pub const RESOLUTION: f64 = 2.0;
/// The coarse plan is only a start, and the clusters' own error is larger.
pub const COARSE_TOLERANCE: f64 = 1e-2;
/// Clusters may be unable to meet a constraint that their points can. They are given up when so many iterations have not
/// halved the residual.
pub const COARSE_PATIENCE: u64 = 10;

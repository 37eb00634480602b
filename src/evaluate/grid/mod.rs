//! The semi-dual over all cells between two grids, computed axis by axis (Solomon et al., Convolutional Wasserstein Distances, 2015).

mod chain;
mod maxima;
mod step;

use std::borrow::Cow;
use std::cell::RefCell;

use chain::{Chain, Means};
pub use maxima::maxima_by_axis;

use super::{Coupling, Evaluator, Hessian};
use crate::dual::{Context, Curvature, Duals, Iterate, Moments};
use crate::error::Result;
use crate::kernel::Affine;
use crate::linalg::dot;
use crate::memory::{self, Buffer};
use crate::parallel::Reduction;
use crate::problem::{AxisSum, Family, Problem, Separable, Vectors};

/// Beside the chains, about this many arrays of a grid's size are alive for each constraint, and for the lines.
const ARRAYS: usize = 8;

/// What the sums of a result may be off by: a tenth of the default tolerance.
const RESULT_ACCURACY: f64 = 1e-10;

#[derive(Default)]
pub struct Factored {
    /// To the rows, and to the columns.
    chains: [Chain; 2],
    /// Those of the lines, over this rank's rows.
    sums: [Vec<f64>; 2],
    pivots: Vec<f64>,
    /// On the rows' nodes, the share of its mean that eliminating a row takes out.
    centring: Vec<f64>,
    nodes: RefCell<Buffer<f64>>,
}

fn grids(problem: &Problem) -> &Separable {
    problem.separable.as_ref().expect("only such a problem is factored")
}

fn nodes_of(problem: &Problem, side: usize) -> &[usize] {
    &problem.side(Family::SIDES[side]).lines.kept
}

/// Puts a value for each line on its node, and the `filler` on those without mass.
fn scatter(
    problem: &Problem,
    side: usize,
    values: impl Iterator<Item = f64>,
    filler: f64,
    out: &mut Buffer<f64>,
) -> Result<()> {
    let (lines, len) = (nodes_of(problem, side), grids(problem).nodes(side));
    out.resize(len)?;
    let out = &mut out[..];
    if lines.len() < len {
        out.fill(filler);
    }
    lines.iter().zip(values).for_each(|(&node, value)| out[node] = value);
    Ok(())
}

fn gather(problem: &Problem, side: usize, nodes: &[f64]) -> Vec<f64> {
    nodes_of(problem, side).iter().map(|&node| nodes[node]).collect()
}

/// What the exponents have beside their lines' terms. The cost comes last.
fn exponents(problem: &Problem, duals: &Duals) -> Vec<AxisSum> {
    let weighed = grids(problem).weights.iter().zip(duals.multipliers(Family::Global)).map(|(of, b)| of.times(b));
    weighed.chain([grids(problem).cost.times(-duals.eta)]).collect()
}

fn line_terms(problem: &Problem, duals: &Duals, side: usize) -> Vec<f64> {
    let multipliers = duals.multipliers(Family::SIDES[side]);
    if problem.reference.is_none() {
        return multipliers.collect();
    }
    multipliers.enumerate().map(|(line, b)| b + problem.reference_term(duals.blend, side, line)).collect()
}

struct ScaledRows {
    steps: Vec<f64>,
    log_sums: Vec<f64>,
}

impl ScaledRows {
    fn new(problem: &Problem, duals: &Duals, mut log_sums: Vec<f64>, eliminates: bool) -> Self {
        let scale = |(i, log_sum): (usize, &mut f64)| {
            let (law, b) = (duals.law(problem, Family::Rows, i), duals.multiplier(Family::Rows, i));
            let step = law.scaling_step(b, problem.row_side.log_level(i), *log_sum);
            let step = if eliminates && step.is_finite() { step } else { 0.0 };
            *log_sum += step;
            step
        };
        Self { steps: log_sums.iter_mut().enumerate().map(scale).collect(), log_sums }
    }
}

/// What eliminating each row divides its sum by.
fn pivots(problem: &Problem, duals: &Duals, sums: &[f64]) -> Vec<f64> {
    let pivot = |(i, &sum)| duals.law(problem, Family::Rows, i).pivot(duals.multiplier(Family::Rows, i), sum);
    sums.iter().enumerate().map(pivot).collect()
}

impl Factored {
    /// About the share of the mass by which the sums may be off. The exponents are plain doubles here, and rounded as a whole.
    fn rounding(cx: &Context, duals: &Duals) -> f64 {
        let (problem, simd) = (cx.problem, cx.team.simd);
        let of_side = |side: usize| {
            let (side, shares) = (Family::SIDES[side], &problem.side(Family::SIDES[side]).shares);
            let size = |of: &Vectors| simd.signed_and_absolute(shares, Affine::identity(&of[side])).1;
            duals.eta * size(&duals.base) + size(&duals.correction)
        };
        let global: Vec<f64> = duals.multipliers(Family::Global).collect();
        // A constraint's distances are rounded before its bound cancels them.
        let of_constraints = problem.longest_move(&global) + 2.0 * problem.bounds_size(&global);
        let of_cells = duals.eta * problem.cost.extremes.greatest + of_constraints;
        f64::EPSILON * (cx.team.total(of_side(0)) + of_side(1) + of_cells)
    }

    /// Whether the plan at `duals` factors, with sums that are right to this share of the mass, and in so many `bytes`.
    pub fn serves(cx: &Context, duals: &Duals, accuracy: f64, bytes: usize) -> Result<bool> {
        let Some(grids) = cx.problem.separable.as_ref().filter(|_| Self::rounding(cx, duals) <= accuracy) else {
            return Ok(false);
        };
        let exponents = exponents(cx.problem, duals);
        let [rows, cols] = [0, 1].map(|side| Chain::size(cx.team.simd, grids, side, &exponents));
        let longest = (0..2).flat_map(|side| grids.steps(side)).map(|[lanes, from, to]| lanes * from.max(to)).max();
        let arrays = (ARRAYS + grids.weights.len()) * (1 + grids.weights.len()) * longest.unwrap_or(0);
        Ok(cx.team.all(rows?.saturating_add(cols?).saturating_add(arrays) <= bytes / size_of::<f64>()))
    }

    /// The same for a getter, which has no tolerance. Only where the cells are too many to read.
    pub fn serves_results(cx: &Context, duals: &Duals) -> Result<bool> {
        let problem = cx.problem;
        if !problem.needs_axes() {
            return Ok(false);
        }
        let bytes = problem.memory_for_cells(cx.team).unwrap_or(0);
        Ok(problem.is_smooth_grid(duals.eta, cx.team) && Self::serves(cx, duals, RESULT_ACCURACY, bytes)?)
    }

    /// Factors the plan, with its rows scaled to their optimum if it `eliminates` them.
    fn factor(&mut self, cx: &Context, duals: &Duals, eliminates: bool) -> Result<ScaledRows> {
        let (problem, team, nodes) = (cx.problem, cx.team, self.nodes.get_mut());
        let (exponents, [of_rows, of_cols]) =
            (exponents(problem, duals), [0, 1].map(|side| line_terms(problem, duals, side)));
        scatter(problem, 1, of_cols.iter().copied(), f64::NEG_INFINITY, nodes)?;
        self.chains[0].prepare(team, (grids(problem), 0), &exponents, nodes)?;
        let mut log_sums = gather(problem, 0, nodes);
        team.simd.add_scaled(&mut log_sums, 1.0, &of_rows);
        let rows = ScaledRows::new(problem, duals, log_sums, eliminates);

        let scaled = of_rows.iter().zip(&rows.steps).map(|(own, step)| own + step);
        scatter(problem, 0, scaled, f64::NEG_INFINITY, nodes)?;
        self.chains[1].prepare(team, (grids(problem), 1), &exponents, nodes)?;
        self.sums = [rows.log_sums.clone(), gather(problem, 1, nodes)];
        team.simd.add_scaled(&mut self.sums[1], 1.0, &of_cols);
        self.sums.iter_mut().for_each(|logs| team.simd.exp_in_place(logs, 1.0));
        Ok(rows)
    }

    /// The plan of these duals as they are, for [`Self::times`] and [`Self::total`].
    pub fn of_plan(cx: &Context, duals: &Duals) -> Result<Self> {
        let mut factored = Self::default();
        factored.factor(cx, duals, false).map(|_| factored)
    }

    /// For each line of a side, the mean of `values` of the other side under this rank's cells of the plan.
    pub fn means(&self, cx: &Context, side: usize, values: impl Iterator<Item = f64>) -> Result<Vec<f64>> {
        let nodes = &mut *self.nodes.borrow_mut();
        scatter(cx.problem, 1 - side, values, 0.0, nodes)?;
        self.chains[side].average(cx.team, nodes)?;
        Ok(gather(cx.problem, side, nodes))
    }

    /// The same times the line's sum.
    pub fn times(&self, cx: &Context, side: usize, values: impl Iterator<Item = f64>) -> Result<Vec<f64>> {
        let mut means = self.means(cx, side, values)?;
        means.iter_mut().zip(&self.sums[side]).for_each(|(mean, sum)| *mean *= sum);
        Ok(means)
    }

    /// The sum over this rank's cells of the plan times `sum`, whose cells are at most about `size`.
    pub fn total(&self, cx: &Context, sum: &AxisSum, size: f64) -> Result<f64> {
        let size = size.max(f64::MIN_POSITIVE);
        let means = self.chains[0].means(cx.team, &[sum.times(size.recip())], &[])?;
        Ok(size * dot(&self.sums[0], &gather(cx.problem, 0, &means.first[0])))
    }

    /// The dual function, or the semi-dual if it `eliminates` the rows.
    pub fn iterate(&mut self, cx: &mut Context, duals: Duals, eliminates: bool) -> Result<Iterate> {
        let (problem, team) = (cx.problem, cx.team);
        problem.check_headroom()?;
        let ScaledRows { steps, log_sums } = self.factor(cx, &duals, eliminates)?;
        let mut duals = duals.solved(problem, &Vectors { rows: steps, ..Vectors::default() });
        if eliminates && problem.total_sum.is_none() {
            // That saves an evaluation whenever the rows have moved far.
            duals = duals.rebased(cx);
        }
        let mut plan =
            if problem.constraints.is_empty() { Moments::default() } else { self.of_constraints(cx, &duals)? };
        let mut cost = vec![self.total(cx, &grids(problem).cost, problem.cost.extremes.greatest)?];
        [plan.sums.rows, plan.sums.cols] = self.sums.clone();
        let Moments { sums, mean_sizes, curvature, .. } = &mut plan;
        for shared in
            [&mut sums.cols, &mut sums.global, mean_sizes, &mut curvature.border, &mut curvature.corner, &mut cost]
        {
            team.combine(Reduction::Sum, shared)?;
        }
        plan.log_row_sums = log_sums;
        (plan.cost, plan.skipped, plan.has_least_sizes) = (cost[0], Self::rounding(cx, &duals), true);
        cx.counts.passes += 1;
        Iterate::new(cx, duals, plan)
    }

    /// The global sums and their curvature, over this rank's rows.
    fn of_constraints(&self, cx: &Context, duals: &Duals) -> Result<Moments> {
        let (problem, weights, [rows, cols]) = (cx.problem, &grids(cx.problem).weights, &self.sums);
        let (count, mut plan) = (weights.len(), Moments::default());
        let pairs: Vec<_> = (0..count).flat_map(|k| (0..=k).map(move |l| [k, l])).collect();
        let Means { first, second } = self.chains[0].means(cx.team, weights, &pairs)?;
        let means: Vec<_> = first.iter().map(|means| gather(problem, 0, means)).collect();
        let pivots = pivots(problem, duals, rows);
        let taken = |i: usize| rows[i] / pivots[i];

        let Curvature { border, corner, .. } = &mut plan.curvature;
        *corner = memory::zeros(count * count)?;
        for (&[k, l], products) in pairs.iter().zip(&second) {
            let products = gather(problem, 0, products);
            let of_row = |i: usize| rows[i] * (products[i] - taken(i) * means[k][i] * means[l][i]);
            corner[k * count + l] = (0..rows.len()).map(of_row).sum();
            if k == l {
                // The mean of `|g|` does not factor. It is at least that of `g`, and that of `g^2` over the largest.
                let least = |i: usize| rows[i] * means[k][i].abs().max(products[i] / problem.constraints[k].size);
                plan.mean_sizes.push((0..rows.len()).map(least).sum());
                plan.sums.global.push(dot(rows, &means[k]));
            }
        }
        for (of_rows, of_cols) in means.iter().zip(self.chains[1].means(cx.team, weights, &[])?.first) {
            let centres = self.times(cx, 1, of_rows.iter().enumerate().map(|(i, mean)| taken(i) * mean))?;
            let terms = gather(problem, 1, &of_cols).into_iter().zip(cols).zip(centres);
            border.extend(terms.map(|((mean, sum), centre)| sum * mean - centre));
        }
        Ok(plan)
    }
}

impl Evaluator for Factored {
    fn evaluate(&mut self, cx: &mut Context, duals: Duals, _: f64) -> Result<Iterate> {
        self.iterate(cx, duals, true)
    }

    fn hessian<'a>(&'a mut self, cx: &mut Context, at: &'a Iterate) -> Result<Hessian<'a>> {
        let problem = cx.problem;
        self.pivots = pivots(problem, &at.duals, &self.sums[0]);
        memory::refill(&mut self.centring, grids(problem).nodes(0), 0.0)?;
        for ((&node, sum), pivot) in nodes_of(problem, 0).iter().zip(&self.sums[0]).zip(&self.pivots) {
            self.centring[node] = sum / pivot;
        }
        Ok(Hessian::new(self, Cow::Borrowed(&at.plan.curvature)))
    }
}

impl Coupling for Factored {
    fn pivots(&self) -> &[f64] {
        &self.pivots
    }

    fn multiply(&self, cx: &mut Context, x: &[f64], _: &mut [f64], out: &mut [f64]) -> Result<()> {
        let nodes = &mut *self.nodes.borrow_mut();
        scatter(cx.problem, 1, x.iter().copied(), 0.0, nodes)?;
        self.chains[0].average(cx.team, nodes)?;
        nodes.iter_mut().zip(&self.centring).for_each(|(mean, share)| *mean *= share);
        self.chains[1].average(cx.team, nodes)?;
        let (means, terms) = (&nodes[..], x.iter().zip(&self.sums[1]).zip(nodes_of(cx.problem, 1)));
        out.iter_mut().zip(terms).for_each(|(out, ((x, sum), &node))| *out = sum * (x - means[node]));
        Ok(())
    }
}

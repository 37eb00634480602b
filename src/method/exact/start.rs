//! The first list of cells, with masses on them and duals.

use super::assignment::FREE;
use super::pricing::{self, Chosen};
use super::program::Program;
use super::{Vertex, dense_assignment, staircase};
use crate::dual::{Context, Duals};
use crate::error::Result;
use crate::evaluate::{maxima, starting_duals};
use crate::kernel::Portable;
use crate::memory;
use crate::method::auto::Auto;
use crate::method::{Algorithm, Method, Options, Schedule, Start, Workspace};
use crate::problem::{Family, Problem, Vectors};

/// The entropic path aims at this eta times the spread of the cost, and is left after so many steps at the latest.
const SHARPEST: f64 = 1e8;
const MOST_STEPS: u64 = 60;
/// Or once a stage has kept this share of those cells, as on ties.
const TIED: f64 = 0.8;
/// The cells of the entropic plan are listed down to this depth, but a row gets between these widths of them.
const DEPTH: f64 = 7.0;
const PLAN_WIDTHS: [f64; 2] = [4.0, 24.0];
/// Without a plan it gets this width. With random costs, that leaves one column in 20,000 without a cell.
const FIRST_WIDTH: f64 = 10.0;

/// Its masses are multiples of about this share of the total, a power of two. Sums of them and of whole numbers are then exact.
const GRAIN: f64 = 1.0 / (1u64 << 44) as f64;

pub struct Seed {
    /// In units of cost.
    pub duals: Vectors,
    /// On the listed cells.
    pub masses: Vec<f64>,
}

/// How many cells a row gets at a time: a few for itself, and for each of the columns that it has to serve.
pub fn width(problem: &Problem, few: f64) -> usize {
    (0.5 * few * (1.0 + (problem.cols() as f64 / problem.rows() as f64).max(1.0))) as usize
}

/// Lists cells, each with the mass that `mass_at` gives for its row, its column and its exponent.
fn list(
    cx: &Context,
    program: &mut Program,
    chosen: Chosen,
    masses: &mut Vec<f64>,
    mass_at: impl Fn([u32; 2], f64) -> f64,
) -> Result<()> {
    let grain = GRAIN * cx.problem.measure.unit.portable_log2().floor().portable_exp2();
    chosen.visit(cx, |cell, terms, exponent| {
        memory::reserve(masses, 1)?;
        let mass = (mass_at([cell.row, cell.col], exponent) / grain).round() * grain;
        masses.push(mass.min(cell.bounds[1]).max(cell.bounds[0]) - cell.bounds[0]);
        program.list(cell, terms)
    })
}

/// Lists those of these sorted cells that are allowed, and gives their masses.
fn list_given(cx: &mut Context, program: &mut Program, cells: &[([u32; 2], f64)]) -> Result<Vec<f64>> {
    let (cols, mut masses) = (memory::collect(cells.iter().map(|cell| cell.0[1]))?, Vec::new());
    let first = |place: [u32; 2]| cells.partition_point(|cell| cell.0 < place);
    let chosen = pricing::given(cx, program, |i| &cols[first([i as u32, 0])..first([i as u32 + 1, 0])])?;
    list(cx, program, chosen, &mut masses, |place, _| cells[first(place)].1).map(|()| masses)
}

impl Seed {
    pub fn of_dense_assignment(cx: &mut Context, program: &mut Program) -> Result<Self> {
        let ((cols, duals), mass) = (dense_assignment::solve(cx)?, program.ends[0][0]);
        let matched = cols.into_iter().enumerate().filter(|&(_, j)| j != FREE);
        let masses = list_given(cx, program, &matched.map(|(i, j)| ([i as u32, j], mass)).collect::<Vec<_>>())?;
        Ok(Self { duals, masses })
    }

    /// The cheapest cells, once the rows and then the columns have had their least costs taken out.
    pub fn cold(cx: &mut Context, program: &mut Program) -> Result<Self> {
        let mut probe = Duals::zeros(cx.problem);
        for side in Family::SIDES {
            let tops = maxima(cx, &probe, side)?.into_iter().zip(&program.ends[program.layout.range(side)]);
            let is_hard = program.penalties[program.layout.range(side).start].is_infinite();
            probe.base[side] = tops
                .map(|(top, [low, high])| if is_hard && low == high && top.is_finite() { -top } else { 0.0 })
                .collect();
        }
        Self::around(cx, program, probe, Vec::new())
    }

    /// The cheapest cells under these duals, beside those of an `earlier` plan.
    pub fn warm(cx: &mut Context, program: &mut Program, duals: Vectors, earlier: Option<&Vertex>) -> Result<Self> {
        let (mut masses, problem) = (Vec::new(), cx.problem);
        if let Some(earlier) = earlier {
            let place = |cell: &super::Filled| {
                let (row, col) = (
                    problem.row_side.lines.place_of(cell.row as usize)?,
                    problem.col_side.lines.place_of(cell.col as usize)?,
                );
                Some(([row as u32, col as u32], cell.mass))
            };
            let mut cells: Vec<_> = earlier.cells.iter().filter_map(place).collect();
            cells.sort_unstable_by_key(|cell| cell.0);
            masses = list_given(cx, program, &cells)?;
        }
        Self::around(cx, program, Duals::probe(problem, duals), masses)
    }

    /// The cheapest cells of each row.
    pub fn nearest(cx: &mut Context, program: &mut Program) -> Result<Self> {
        Self::around(cx, program, Duals::zeros(cx.problem), Vec::new())
    }

    pub fn of_staircase(cx: &mut Context, program: &mut Program) -> Result<Self> {
        let masses = list_given(cx, program, &staircase::cells(program))?;
        Ok(Self { duals: cx.problem.zeros(), masses })
    }

    fn around(cx: &mut Context, program: &mut Program, probe: Duals, mut masses: Vec<f64>) -> Result<Self> {
        let chosen = pricing::cheapest(cx, program, &probe, width(cx.problem, FIRST_WIDTH))?;
        list(cx, program, chosen, &mut masses, |_, _| 0.0).map(|()| Self { duals: probe.base, masses })
    }

    fn of_plan(cx: &mut Context, program: &mut Program, duals: &Duals) -> Result<Self> {
        let (problem, mut masses) = (cx.problem, Vec::new());
        let [least, most] = PLAN_WIDTHS.map(|few| width(problem, few));
        // Each sum may need a cell of its own.
        let widths = [least, most + 2 * program.limited_sums() / problem.rows()];
        let chosen = pricing::heaviest(cx, program, duals, DEPTH, widths)?;
        // Taking away masses far above the plan's would leave their rounding behind.
        let highest = if problem.measure.is_total_free() { crate::problem::TOTAL_RANGE } else { 0.0 };
        list(cx, program, chosen, &mut masses, |[i, j], z| {
            let is_heavy =
                z + DEPTH > problem.row_side.log_shares[i as usize].min(problem.col_side.log_shares[j as usize]);
            if is_heavy { problem.measure.unit * z.min(highest).portable_exp() } else { 0.0 }
        })?;
        // Without the entropy's share, which is about the same on every cell that has mass.
        let offset = if problem.reference.is_some() { 0.0 } else { -(problem.lines() as f64).portable_ln() };
        Ok(Self { duals: duals.in_cost_units_less(problem, offset), masses })
    }
}

/// The first stages of `auto`.
pub struct Approach {
    auto: Auto,
    options: Options,
    first_iteration: u64,
    /// It ends at a stage in which so few cells matter for each sum. The last stage had `last_cells`.
    few_cells: f64,
    last_cells: f64,
}

impl Approach {
    pub fn new(cx: &mut Context, options: &Options, work: &mut Workspace, scale: f64, few_cells: f64) -> Result<Self> {
        let options = Options { method: Method::Auto, tolerance: 1e-3, schedule: Schedule::None, ..options.clone() };
        let cold = Start::cold(starting_duals(cx, SHARPEST / scale, None)?);
        let auto = Auto::new(cx, &options, work, cold)?;
        Ok(Self { auto, options, first_iteration: cx.counts.iterations(), few_cells, last_cells: f64::INFINITY })
    }

    /// One step. Gives the seed once the plan is sharp enough.
    pub fn step(
        &mut self,
        cx: &mut Context,
        program: &mut Program,
        work: &mut Workspace,
        memory: usize,
    ) -> Result<Option<Seed>> {
        self.options.memory = memory;
        self.auto.step(cx, &self.options, work)?;
        let mut is_done = cx.counts.iterations() >= self.first_iteration + MOST_STEPS || self.auto.is_in_last_phase();
        if self.auto.has_solved_stage() {
            let cells = work.screen.mattering / program.limited_sums() as f64;
            let is_tied = cells > TIED * std::mem::replace(&mut self.last_cells, cells) && self.auto.is_sharp();
            is_done |= cells < self.few_cells || is_tied;
        }
        if !is_done || cx.was_stopped() {
            return Ok(None);
        }
        let duals = &self.auto.iterate().duals;
        if duals.fit_in_doubles(cx) { Seed::of_plan(cx, program, duals) } else { Seed::cold(cx, program) }.map(Some)
    }
}

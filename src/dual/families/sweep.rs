//! The pass over all cells where a problem has constraint families: each row is balanced in place of being scaled.

use std::ops::Range;

use super::balance::{Balance, Balancer, PerFamily, RowCells};
use crate::dual::sweep::add_listed;
use crate::dual::totals::Totals;
use crate::dual::{Context, Duals, Iterate, Reach, Row, Rows, Sweep, SweptRow};
use crate::error::Result;
use crate::kernel::{Affine, Floors, Limits, SELECT_SLACK, Simd};
use crate::memory::carve_padded;
use crate::parallel::Reduction;
use crate::problem::{Problem, Vectors};

/// With a horizon a row is balanced on its cells down to this much deeper, and again if it then moves further.
const MARGIN: f64 = 10.0;
/// Where more than this share of a row lies that high, or after so many tries, all of it is used.
const SHALLOW_SHARE: f64 = 0.25;
const MOST_TRIES: usize = 3;
/// No step of a row's duals in a pass is longer than this.
const LONGEST_STEP: f64 = 1e12;

/// What the rows of a pass or a support report: for each its sum, the log of that, its shift, its steps and its values.
pub(in crate::dual) struct Records(pub Vec<f64>);

impl Records {
    pub fn width(problem: &Problem) -> usize {
        3 + 2 * problem.families.rows.len()
    }

    pub fn new(problem: &Problem) -> Self {
        Self(vec![0.0; problem.rows() * Self::width(problem)])
    }

    pub fn write(record: &mut [f64], balance: &Balance, totals: &mut Totals) {
        let fields = [balance.sums.all, balance.log_sum, balance.shift]
            .into_iter()
            .chain(balance.steps.iter().chain(&balance.values).copied());
        record.iter_mut().zip(fields).for_each(|(out, field)| *out = field);
        totals.excess.iter_mut().zip(balance.sums.excess).for_each(|(total, term)| *total += term);
    }

    pub fn finish(&self, cx: &Context, sweep: Sweep, duals: Duals, totals: &mut [f64]) -> Result<Iterate> {
        let (problem, count) = (cx.problem, cx.problem.families.rows.len());
        let field = |at: Range<usize>| {
            self.0.chunks(Self::width(problem)).flat_map(|record| &record[at.clone()]).copied().collect()
        };
        let steps = Vectors { rows: field(2..3), local: field(3..3 + count), ..Vectors::default() };
        let mut at =
            Sweep { scale_rows: false, ..sweep }.finish(cx, duals.moved(problem, 1.0, &steps), field(1..2), totals)?;
        (at.sums.rows, at.sums.local) = (field(0..1), field(3 + count..3 + 2 * count));
        Ok(at)
    }
}

/// Balances rows as they are read, and leaves in `z` how near each cell is to being free.
pub struct RowSettler<'a> {
    problem: &'a Problem,
    simd: Simd,
    balancer: Balancer<'a>,
    logs: [&'a mut [f64]; 2],
    /// The `z` and the weights of the shallow cells.
    compact: &'a mut [f64],
    picked: Vec<u32>,
    /// How many of them, if the last row was not balanced whole.
    shallow: Option<usize>,
}

impl<'a> RowSettler<'a> {
    /// Arrays of a row's length.
    pub fn buffers(problem: &Problem) -> usize {
        Balancer::BUFFERS + 3 + problem.families.rows.len()
    }

    pub fn new(rows: Rows<'a>, accuracy: f64, mut scratch: &'a mut [f64]) -> Self {
        let Rows { problem, duals, simd, .. } = rows;
        Self {
            logs: [(); 2].map(|()| carve_padded(&mut scratch, problem.cols())),
            compact: carve_padded(&mut scratch, problem.cols() * (1 + problem.families.rows.len())),
            balancer: Balancer::new(problem, duals, simd, [accuracy, LONGEST_STEP], scratch),
            problem,
            simd,
            picked: Vec::new(),
            shallow: None,
        }
    }

    /// Measures the row as it is, unless it is to be `balanced`. Lower bounds admit no horizon.
    pub fn settle(&mut self, row: &mut Row, balanced: bool, horizon: Option<f64>) -> Balance {
        let mut balance = Balance::default();
        self.shallow = None;
        for horizon in std::iter::repeat_n(horizon, MOST_TRIES).flatten() {
            match self.settle_shallow(row, &balance, horizon) {
                Some((moved, true)) => return moved,
                Some((moved, false)) => balance = moved,
                None => break,
            }
        }
        let len = row.z.len();
        let [low, high] = self.logs.each_mut().map(|logs| &mut logs[..len]);
        let limits = Limits {
            low: logs_of(self.problem, self.simd, 0, row.bounds[0], low),
            high: logs_of(self.problem, self.simd, 1, row.bounds[1], high),
        };
        let cells = RowCells { index: row.index, limits, weights: &row.weights, fixed: (0.0, &[]) };
        let balance =
            if balanced { self.balancer.balance(cells, row.z, &balance) } else { self.balancer.measure(cells, row.z) };
        row.top = if let Some(high) = limits.high { self.simd.reflect(row.z, high) } else { self.simd.range(row.z).1 };
        balance
    }

    /// Balances the row on its cells above the horizon, unless they are too many. The flag says that the others are still
    /// below it. If not, all of `z` is moved.
    fn settle_shallow(&mut self, row: &mut Row, earlier: &Balance, horizon: f64) -> Option<(Balance, bool)> {
        let (problem, simd, log_share) = (self.problem, self.simd, self.problem.source.log_mass[row.index]);
        let lag = (row.top - log_share).min(0.0);
        let floors = Floors { ceiling: log_share, each: row.log_masses, lowered: None };
        self.picked.resize(self.picked.len().max(row.z.len() + SELECT_SLACK), 0);
        let count = simd.select_above_floors(row.z, floors, lag - horizon - MARGIN, &mut self.picked);
        if count == 0 || count as f64 > SHALLOW_SHARE * row.z.len() as f64 {
            return None;
        }
        let (picked, mut arrays) = (&self.picked[..count], self.compact.chunks_mut(count));
        let gather = |values: Affine, out: &mut [f64]| {
            out.iter_mut().zip(picked).for_each(|(out, &at)| *out = values.at(at as usize))
        };
        let z = arrays.next()?;
        let high = row.bounds[1].and_then(|upper| {
            gather(upper, z);
            logs_of(problem, simd, 1, Some(Affine::identity(z)), &mut self.logs[1][..count])
        });
        gather(Affine::identity(row.z), z);
        let gathered = row.weights.iter().zip(arrays).map(|(&weights, out)| {
            gather(weights, out);
            Affine::identity(out)
        });
        let weights: PerFamily<Affine> = gathered.collect();
        let cells =
            RowCells { index: row.index, limits: Limits { low: None, high }, weights: &weights, fixed: (0.0, &[]) };
        let balance = Some(self.balancer.balance(cells, z, earlier)).filter(|balance| balance.is_reached)?;

        let step = |f: usize| balance.steps[f] - earlier.steps.get(f).unwrap_or(&0.0);
        let shift = balance.shift - earlier.shift;
        let rise = problem
            .families
            .rows
            .iter()
            .enumerate()
            .fold(shift, |rise, (f, family)| rise + step(f).abs() * family.size);
        if lag + rise > MARGIN {
            simd.add_constant(row.z, shift);
            row.weights.iter().enumerate().for_each(|(f, &weights)| _ = simd.add_affine(None, step(f), weights, row.z));
            row.top = simd.range(row.z).1;
            return Some((balance, false));
        }
        row.top = if let Some(high) = high { simd.reflect(z, high) } else { simd.range(z).1 };
        picked.iter().zip(&*z).for_each(|(&at, &z)| row.z[at as usize] = z);
        self.shallow = Some(count);
        Some((balance, true))
    }
}

/// The logarithms of a row of the lower or the upper bounds.
pub(in crate::dual) fn logs_of<'a>(
    problem: &Problem,
    simd: Simd,
    side: usize,
    bounds: Option<Affine>,
    out: &'a mut [f64],
) -> Option<&'a [f64]> {
    let (bounds, extremes) = (bounds?, problem.families.bounds[side].as_ref()?.extremes);
    if extremes.least == extremes.greatest && !out.is_empty() {
        simd.write_logs(bounds, &mut out[..1]);
        let only = out[0];
        out.fill(only);
    } else {
        simd.write_logs(bounds, out);
    }
    Some(out)
}

impl Sweep {
    pub(in crate::dual) fn settle_rows<T: Send>(
        self,
        cx: &Context,
        duals: Duals,
        reach: &Reach,
        per_block: impl ExactSizeIterator<Item = T> + Send,
        visit: impl Fn(&mut T, &SweptRow) + Sync,
    ) -> Result<Iterate> {
        let (problem, rows, accuracy) = (cx.problem, Rows::new(cx, &duals, reach), cx.row_accuracy);
        let (mut totals, mut records) = (self.empty_totals(problem)?, Records::new(problem));
        let blocks = problem.blocks.split(&mut records.0, Records::width(problem)).zip(per_block);
        cx.team.reduce(
            Reduction::Sum,
            blocks,
            rows.scratch_len(1 + RowSettler::buffers(problem)),
            &mut totals,
            |(block, mut item), totals, scratch| {
                self.settle_block(rows, accuracy, block, self.totals(problem, totals), scratch, |row| {
                    visit(&mut item, row)
                });
            },
        )?;
        records.finish(cx, self, duals, &mut totals)
    }

    fn settle_block(
        self,
        of: Rows,
        accuracy: f64,
        (rows, records): (Range<usize>, &mut [f64]),
        mut totals: Totals,
        mut scratch: &mut [f64],
        mut visit: impl FnMut(&SweptRow),
    ) {
        let (problem, simd) = (of.problem, of.simd);
        let (products, of_reader) =
            (carve_padded(&mut scratch, problem.cols()), carve_padded(&mut scratch, of.scratch_len(0)));
        let (mut reader, mut settler) = (of.reader(of_reader), RowSettler::new(of, accuracy, scratch));
        for (i, record) in rows.zip(records.chunks_mut(Records::width(problem))) {
            let mut row = reader.read(i);
            if row.top.is_nan() || row.top == f64::INFINITY {
                record[1] = row.top;
                continue;
            }
            let balance = settler.settle(&mut row, self.scale_rows, self.horizon);
            Records::write(record, &balance, &mut totals);
            let (len, shallow) =
                (settler.shallow.unwrap_or(row.z.len()), settler.shallow.map(|count| &settler.picked[..count]));
            let (exps, free) = (&settler.balancer.masses[..len], &settler.balancer.free[..len]);
            let swept = SweptRow { row, shift: 0.0, exps, shallow, weight: 1.0 };
            let row = &swept.row;
            if let Some(positions) = shallow {
                let costs = positions.iter().map(|&at| row.cost[at as usize]);
                totals.cost[0] += exps.iter().zip(costs).map(|(mass, cost)| mass * cost).sum::<f64>();
                add_listed(problem, &swept, positions, &mut totals);
            } else {
                totals.cost[0] += simd.dot_with_infinities(exps, row.cost);
                row.columns.add_scaled(simd, totals.cols, 1.0, exps);
                if self.second_columns {
                    row.columns.add_scaled(simd, totals.second_columns, 1.0, free);
                }
                Sweep::PLAIN.add_constraints(simd, &swept, 1.0, &mut [], products, &mut totals);
                // Algorithm 1 moves the constraints' duals on their own, so nothing is eliminated from their curvature.
                for (k, term) in row.terms.iter().enumerate().filter(|_| self.curvature) {
                    let corner = &mut totals.corner[k * row.terms.len()..];
                    corner[k] += simd.deviations(free, 1.0, term.values, 0.0, &mut products[..len]);
                    (0..k).for_each(|l| corner[l] += simd.dot(&products[..len], row.terms[l].values, 0.0));
                }
            }
            visit(&swept);
        }
    }
}

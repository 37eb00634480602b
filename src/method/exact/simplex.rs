//! The revised primal simplex method, for programs that are no network. A sum's column is minus a unit vector.
//!
//! At a degenerate vertex, the basic variables on a bound get random *virtual* distances from it, and the pivots go on with those
//! until a real step is possible (Wolfe, 1963). The virtual cost falls with each pivot, so it cannot cycle.

use super::program::Program;
use super::restricted::{BlockSearch, Costs, Outcome, Piece, Restricted, Slopes, greatest, interior_cells};
use crate::dual::Context;
use crate::error::Result;
use crate::linalg::Basis;
use crate::problem::Interval;
use crate::{memory, random};

/// A basic variable within this share of the mean mass of a line from its bound is on it.
const ON_BOUND: f64 = 1e-13;
/// One that is beyond it by this share shows that rounding has spoilt the basis.
const SPOILT: f64 = 1e-8;
/// A smaller share of the largest entry of a column is too small a pivot.
const LEAST_PIVOT: f64 = 1e-10;
/// The rounding of the duals stays below this share of the largest.
const DRIFT: f64 = 1e-10;
/// The caller is heard once in so many pivots.
const PIVOTS_A_POLL: u64 = 16;
/// A block of the pricing has this many times the root of the number of variables, since a pivot costs as much as pricing many.
const BLOCK_FACTOR: f64 = 4.0;

/// A variable's part in the basis.
#[derive(Clone, Copy)]
struct Basic {
    piece: Piece,
    span: Interval,
    value: f64,
    /// Its largest weight.
    size: f64,
    /// Its virtual distances from the ends of its span, and the real step after which they were drawn.
    shadow: (Interval, u64),
}

#[derive(Default)]
pub struct Simplex {
    basis: Basis,
    /// By place in the basis.
    names: Vec<u32>,
    basics: Vec<Basic>,
    /// Of the variables that are not basic.
    values: Vec<f64>,
    slopes: Vec<Slopes>,
    duals: Vec<f64>,
    /// The cells that the crossover has yet to push to a bound, or into the basis.
    interior: Vec<u32>,
    search: BlockSearch,
    /// The entering column, in terms of the basis.
    column: Vec<(u32, f64)>,
    mean_mass: f64,
    real_steps: u64,
    draws: u64,
}

/// What stops the entering variable.
enum Block {
    OwnBound,
    /// The basic variable in this place, after a step of this length.
    Basic(usize, f64),
    Nothing,
}

fn entries(program: &Program, variable: usize) -> impl Iterator<Item = (u32, f64)> {
    let cell = variable.checked_sub(program.sums());
    let of_sum = cell.is_none().then_some((variable as u32, -1.0));
    cell.into_iter().flat_map(|cell| program.terms(cell)).chain(of_sum)
}

impl Simplex {
    fn basic(program: &Program, variable: usize, piece: Piece, value: f64) -> Basic {
        let size = entries(program, variable).fold(1.0, |size, (_, weight)| weight.abs().max(size));
        Basic { piece, span: piece.span(program.ends_of(variable)), value, size, shadow: ([0.0; 2], 0) }
    }

    /// New factors, and the basic values that the others imply. False if the basis is singular or no longer feasible.
    fn refactor(&mut self, program: &Program) -> Result<bool> {
        let mut places = vec![0; self.values.len()];
        self.names.iter().enumerate().for_each(|(place, &name)| places[name as usize] = place as u32);
        if !self.basis.factor(&mut self.names, |name, out| out.extend(entries(program, name as usize)))? {
            return Ok(false);
        }
        self.basics = self.names.iter().map(|&name| self.basics[places[name as usize] as usize]).collect();
        self.store_basics();
        let sums = program.sums_of(&self.values[program.sums()..]);
        let residuals =
            self.values.iter().zip(sums).enumerate().map(|(sum, (own, of_cells))| (sum as u32, own - of_cells));
        self.basis.solve(residuals.filter(|entry| entry.1 != 0.0), &mut self.column);
        self.column.iter().for_each(|&(place, change)| self.basics[place as usize].value += change);
        let beyond = |&Basic { span: [low, high], value, size, .. }: &Basic| (low - value).max(value - high) * size;
        Ok(self.basics.iter().all(|basic| beyond(basic) <= SPOILT * self.mean_mass))
    }

    fn store_basics(&mut self) {
        self.names.iter().zip(&self.basics).for_each(|(&name, basic)| self.values[name as usize] = basic.value);
    }

    /// Where the basis is spoilt, the crossover begins again from its plan.
    fn refresh(&mut self, program: &Program, costs: &Costs) -> Result<()> {
        let masses = self.masses(program);
        if !self.refactor(program)? {
            self.begin(program, masses)?;
            self.load(program, costs)?;
        }
        Ok(())
    }

    fn load(&mut self, program: &Program, costs: &Costs) -> Result<()> {
        let new = program.variables() - self.values.len();
        memory::reserve(&mut self.values, new)?;
        self.values.resize(program.variables(), 0.0);
        self.slopes =
            memory::collect(self.values.iter().enumerate().map(|(at, &value)| costs.slopes_at(program, at, value)))?;
        self.names.iter().for_each(|&name| self.slopes[name as usize] = Slopes::BASIC);
        Ok(())
    }

    fn basic_cost(&self, costs: &Costs, place: usize) -> f64 {
        costs.slope(self.names[place] as usize, self.basics[place].piece)
    }

    /// Gives the largest in size.
    fn set_duals(&mut self, costs: &Costs) -> f64 {
        let right: Vec<_> = (0..self.names.len()).map(|place| (place, self.basic_cost(costs, place))).collect();
        self.duals = vec![0.0; self.names.len()];
        self.basis.add_transposed_solution(right.into_iter().filter(|entry| entry.1 != 0.0), &mut self.duals);
        self.duals.iter().fold(0.0, |largest, dual| dual.abs().max(largest))
    }

    /// What the duals pay for a variable, and its largest weight.
    #[inline(always)]
    fn worth(&self, program: &Program, variable: usize) -> (f64, f64) {
        let Some(cell) = variable.checked_sub(program.sums()) else { return (-self.duals[variable], 1.0) };
        let [row, col] = program.lines_of(&program.cells[cell]);
        program.further_terms(cell).iter().fold(
            (self.duals[row] + self.duals[col], 1.0),
            |(worth, size), &(sum, weight)| {
                (worth + weight * self.duals[sum as usize], if weight.abs() > size { weight.abs() } else { size })
            },
        )
    }

    /// The ratio test, where the entering variable moves in the direction of `sign`, and has `room` for that.
    fn find_block(&mut self, sign: f64, room: f64) -> Block {
        let scaled = |&(place, entry): &(u32, f64)| entry.abs() * self.basics[place as usize].size;
        let least = LEAST_PIVOT * self.column.iter().map(scaled).fold(0.0, f64::max);
        let (mut real, mut shadowed, play) = ((room, None), (f64::INFINITY, None), ON_BOUND * self.mean_mass);
        for &(place, entry) in &self.column {
            let (basic, rises) = (&mut self.basics[place as usize], sign * entry < 0.0);
            if entry.abs() * basic.size < least {
                continue;
            }
            let distance = if rises { basic.span[1] - basic.value } else { basic.value - basic.span[0] };
            if distance * basic.size > play {
                real = if distance < real.0 * entry.abs() { (distance / entry.abs(), Some(place)) } else { real };
                continue;
            }
            if basic.shadow.1 != self.real_steps {
                self.draws += 1;
                basic.shadow = ([(1.0 + random::uniform(self.draws)) / basic.size; 2], self.real_steps);
            }
            let length = basic.shadow.0[usize::from(rises)] / entry.abs();
            shadowed = if length < shadowed.0 { (length, Some(place)) } else { shadowed };
        }
        match (shadowed, real) {
            ((length, Some(place)), _) => Block::Basic(place as usize, -length),
            (_, (length, Some(place))) => Block::Basic(place as usize, length),
            _ if room < f64::INFINITY => Block::OwnBound,
            _ => Block::Nothing,
        }
    }

    /// Moves the basic variables as the entering one changes by `change`, or only their shadows.
    fn step(&mut self, change: f64, is_virtual: bool) {
        for &(place, entry) in &self.column {
            let basic = &mut self.basics[place as usize];
            if is_virtual {
                let [below, above] = basic.shadow.0;
                basic.shadow.0 = [(below - change * entry).max(0.0), (above + change * entry).max(0.0)];
            } else {
                basic.value -= change * entry;
            }
        }
        self.real_steps += u64::from(!is_virtual);
    }

    /// With the variable's column solved for. Gives its place, unless it has stopped at a bound.
    fn pivot(&mut self, program: &Program, costs: &Costs, variable: usize, rises: bool) -> Result<Pivoted> {
        let (value, ends, sign) = (self.values[variable], program.ends_of(variable), if rises { 1.0 } else { -1.0 });
        let piece = Piece::ahead(ends, value, rises);
        let end = piece.span(ends)[usize::from(rises)];
        let (resting, at, place) = match self.find_block(sign, (end - value).abs()) {
            Block::Nothing => {
                let basics = self.column.iter().map(|entry| entry.0 as usize);
                let moving = basics.map(|place| (self.names[place] as usize, self.basics[place].piece));
                return Ok(Err(Outcome::ray(program, moving.chain([(variable, piece)]))));
            }
            Block::OwnBound => {
                self.step(end - value, false);
                (variable, end, None)
            }
            Block::Basic(place, length) => {
                let is_virtual = length.is_sign_negative();
                self.step(sign * length.abs(), is_virtual);
                let mut entering = Self::basic(program, variable, piece, value + sign * length.max(0.0));
                if is_virtual {
                    entering.shadow = ([-length; 2], self.real_steps);
                }
                let has_risen = self.column.iter().any(|&(at, entry)| at as usize == place && sign * entry < 0.0);
                let leaving = std::mem::replace(&mut self.basics[place], entering);
                self.basis.exchange(place, &mut self.column)?;
                self.slopes[variable] = Slopes::BASIC;
                let name = std::mem::replace(&mut self.names[place], variable as u32);
                (name as usize, leaving.span[usize::from(has_risen)], Some(place))
            }
        };
        (self.values[resting], self.slopes[resting]) = (at, costs.slopes_at(program, resting, at));
        Ok(Ok(place))
    }

    /// The crossover's step. It needs no duals, since the column shows which way is cheaper.
    fn push(&mut self, program: &Program, costs: &Costs, cell: usize) -> Result<Pivoted> {
        self.basis.solve(program.terms(cell), &mut self.column);
        let worth: f64 = self.column.iter().map(|&(place, entry)| entry * self.basic_cost(costs, place as usize)).sum();
        self.pivot(program, costs, program.sums() + cell, worth - costs.cells[cell] > costs.least_gain)
    }

    fn entering(&mut self, program: &Program, least_gain: f64) -> Option<usize> {
        let mut search = std::mem::take(&mut self.search);
        let gain = |variable: usize| {
            let (worth, size) = self.worth(program, variable);
            (self.slopes[variable].gain(worth) / size, variable)
        };

        let found = search.find(self.values.len(), BLOCK_FACTOR, least_gain, |range| greatest(range.map(gain)));
        self.search = search;
        found
    }
}

/// The place that a variable has taken in the basis, if any, or the end of the solve.
type Pivoted = std::result::Result<Option<usize>, Outcome>;

impl Restricted for Simplex {
    fn begin(&mut self, program: &Program, masses: Vec<f64>) -> Result<()> {
        let sums = program.sums_of(&masses);
        let basic = |(sum, &value): (usize, &f64)| {
            Self::basic(program, sum, Piece::ahead(program.ends[sum], value, true), value)
        };
        (self.names, self.basics) = ((0..sums.len() as u32).collect(), sums.iter().enumerate().map(basic).collect());
        (self.interior, self.real_steps) = (interior_cells(program, &masses), self.real_steps + 1);
        self.values = memory::concatenate(vec![Ok(sums), Ok(masses)])?;
        self.mean_mass = program.mean_mass;
        self.refactor(program).map(drop)
    }

    fn optimise(&mut self, cx: &mut Context, program: &Program, costs: &Costs, limit: u64) -> Result<Outcome> {
        self.load(program, costs)?;
        // The largest dual, while the duals are those of the basis. And whether its values have been checked since the last pivot.
        let (mut largest, mut is_checked) = (None, true);
        loop {
            let pivoted = if let Some(&cell) = self.interior.last() {
                let pivoted = self.push(program, costs, cell as usize)?;
                self.interior.truncate(self.interior.len() - usize::from(pivoted.is_ok()));
                pivoted
            } else {
                let size = *largest.get_or_insert_with(|| self.set_duals(costs));
                match self.entering(program, costs.least_gain.max(DRIFT * size)) {
                    None if is_checked => return Ok(Outcome::Optimal(self.duals.clone())),
                    None => {
                        self.refresh(program, costs)?;
                        (largest, is_checked) = (None, true);
                        continue;
                    }
                    Some(variable) => {
                        let (worth, slopes) = (self.worth(program, variable).0, self.slopes[variable]);
                        self.basis.solve(entries(program, variable), &mut self.column);
                        let pivoted = self.pivot(program, costs, variable, worth > slopes.up)?;
                        if let Ok(Some(place)) = pivoted {
                            let reduced = self.basic_cost(costs, place) - worth;
                            self.basis.add_transposed_solution(std::iter::once((place, reduced)), &mut self.duals);
                            largest = Some(size.max(reduced.abs()));
                        }
                        cx.counts.pivots += 1;
                        pivoted
                    }
                }
            };
            if let Err(outcome) = pivoted {
                return Ok(outcome);
            }
            is_checked = false;
            if self.basis.is_stale() {
                self.refresh(program, costs)?;
                (largest, is_checked) = (None, true);
            }
            let is_due = (cx.counts.pivots + self.interior.len() as u64).is_multiple_of(PIVOTS_A_POLL);
            if is_due && cx.should_stop() || cx.counts.pivots > limit {
                return Ok(Outcome::Stopped(Vec::new()));
            }
        }
    }

    fn masses(&self, program: &Program) -> Vec<f64> {
        let mut masses = self.values[program.sums()..].to_vec();
        for (&name, &Basic { span: [low, high], value, size, .. }) in self.names.iter().zip(&self.basics) {
            if let Some(cell) = (name as usize).checked_sub(program.sums()) {
                let nearer = if value - low <= high - value { low } else { high };
                masses[cell] = if (value - nearer).abs() * size <= ON_BOUND * self.mean_mass {
                    nearer
                } else {
                    value.clamp(low, high)
                };
            }
        }
        masses
    }
}

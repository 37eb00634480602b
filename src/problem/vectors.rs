//! Arrays in the shape of the duals, and the moves among duals that change no plan.

use super::Problem;
use crate::linalg::{add_scaled, compensated_dot, dot};
use crate::parallel::Team;

/// One number for each row, column and constraint of the scaled problem. An empty part stands for zeros.
#[derive(Clone, Default)]
pub struct Vectors {
    pub rows: Vec<f64>,
    pub cols: Vec<f64>,
    pub constraints: Vec<f64>,
    /// Row after row, one for each family of row constraints.
    pub local: Vec<f64>,
}

impl Vectors {
    pub fn zeros(problem: &Problem) -> Self {
        Self {
            rows: vec![0.0; problem.rows()],
            cols: vec![0.0; problem.cols()],
            constraints: vec![0.0; problem.constraints.len()],
            local: vec![0.0; problem.families.targets.len()],
        }
    }

    pub fn parts(&self) -> [&[f64]; 4] {
        [&self.rows, &self.cols, &self.constraints, &self.local]
    }

    pub fn parts_mut(&mut self) -> [&mut [f64]; 4] {
        [&mut self.rows, &mut self.cols, &mut self.constraints, &mut self.local]
    }

    /// `self += factor * other`.
    pub fn add_scaled(&mut self, factor: f64, other: &Self) {
        self.parts_mut().into_iter().zip(other.parts()).for_each(|(y, x)| add_scaled(y, factor, x));
    }

    /// Only `self` may have empty parts.
    pub fn inner(&self, other: &Self, team: &Team) -> f64 {
        team.total(dot(&self.rows, &other.rows) + dot(&self.local, &other.local))
            + dot(&self.cols, &other.cols)
            + dot(&self.constraints, &other.constraints)
    }

    /// Takes `amount` off every row or every column, and adds it to constraint `k`.
    pub fn move_to_constraint(&mut self, side: usize, k: usize, amount: f64) {
        self.parts_mut()[side].iter_mut().for_each(|entry| *entry -= amount);
        self.constraints[k] += amount;
    }

    /// The largest entry for the rows of all ranks, or for the columns.
    pub fn top(&self, side: usize, team: &Team) -> f64 {
        let entries = self.parts()[side].iter().copied();
        if side == 0 { team.max_rows(entries) } else { entries.fold(f64::NEG_INFINITY, f64::max) }
    }
}

impl Problem {
    /// The coefficients of the linear term of `F`: the masses, and what the constraints are to reach.
    pub fn targets(&self) -> Vectors {
        Vectors {
            rows: self.source.mass.clone(),
            cols: self.target.mass.clone(),
            constraints: self.constraints.iter().map(|k| k.target).collect(),
            local: self.families.targets.clone(),
        }
    }

    /// That term, with an error that does not grow with the number of lines.
    pub fn linear_term(&self, duals: &Vectors, team: &Team) -> f64 {
        let rows =
            compensated_dot(&duals.rows, &self.source.mass) + compensated_dot(&duals.local, &self.families.targets);
        let of_mass = self.mass_constraint().and_then(|k| duals.constraints.get(k)).unwrap_or(&0.0);
        team.total(rows) + compensated_dot(&duals.cols, &self.target.mass) + of_mass
    }

    /// The sum of the sizes of its terms.
    pub fn dual_size(&self, duals: &Vectors, team: &Team) -> f64 {
        let [mut duals, mut targets] = [duals.clone(), self.targets()];
        duals.parts_mut().into_iter().chain(targets.parts_mut()).flatten().for_each(|value| *value = value.abs());
        duals.inner(&targets, team)
    }

    /// Adds `amount` to every exponent.
    pub fn raise(&self, duals: &mut Vectors, amount: f64) {
        match self.mass_constraint() {
            Some(k) => duals.constraints[k] += amount,
            None => duals.rows.iter_mut().for_each(|x| *x += amount),
        }
    }

    /// Moves the median of `y` into `x`, since a large common offset would round the costs away. Partial transport has no
    /// such freedom.
    pub fn centred(&self, mut duals: Vectors) -> Vectors {
        let mut finite: Vec<f64> =
            duals.cols.iter().copied().filter(|y| y.is_finite() && !self.families.is_partial).collect();
        if let Some(middle) = finite.len().checked_sub(1).map(|last| last / 2) {
            let median = *finite.select_nth_unstable_by(middle, f64::total_cmp).1;
            duals.rows.iter_mut().for_each(|x| *x += median);
            duals.cols.iter_mut().for_each(|y| *y -= median);
        }
        duals
    }

    /// In partial transport, moves the largest `x` and the largest `y` into the dual of the mass, if they are above `least`.
    pub fn lower_lines(&self, duals: &mut Vectors, least: f64, team: &Team) {
        let Some(k) = self.mass_constraint() else { return };
        let tops = [0, 1].map(|side| duals.top(side, team));
        for (part, top) in tops.into_iter().enumerate().filter(|&(_, top)| top > least) {
            duals.move_to_constraint(part, k, top);
        }
    }
}

//! The debiased Sinkhorn divergence between two clouds (Genevay, Peyré and Cuturi, 2018).

use std::ops::ControlFlow;

use super::listener::{Callback, Listener};
use super::settings::Settings;
use super::{Solver, Status};
use crate::derivative::Derivatives;
use crate::error::{Error, Result};
use crate::method::{Options, Workspace};
use crate::problem::Input;

impl Solver {
    /// After a solve between two clouds of points with masses has converged: its objective, less half of that of each cloud
    /// with itself, and the gradients of that number. Constraints and bounds hold only between the two clouds. Without any, it
    /// is 0 for equal clouds.
    pub fn divergence(&mut self, wants_points: bool) -> Result<(f64, Derivatives)> {
        self.divergence_watched(wants_points, None)
    }

    pub(crate) fn divergence_watched(
        &mut self,
        wants_points: bool,
        callback: Option<Callback>,
    ) -> Result<(f64, Derivatives)> {
        self.check_has_divergence()?;
        self.points_to_differentiate(true)?;
        let (info, mut found) = (self.info()?, self.objective_gradient(wants_points)?);
        let (mut value, mut listener) = (info.objective, Listener::of_getter(callback));
        listener.info = Some(info);
        for (side, name) in ["source", "target"].into_iter().enumerate() {
            let mut own = self.within_side(side, info.eta)?;
            let ask =
                |_: &_| if listener.wants_to_stop(false) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
            let error = match own.solve_with(ask)? {
                Status::Converged => None,
                Status::Interrupted => Some(Error::Interrupted("the callback asked to stop the divergence".into())),
                _ => Some(Error::Stalled(format!("between the {name} and itself, {}", own.message()))),
            };
            error.map_or(Ok(()), Err)?;
            let bias = own.objective_gradient(wants_points)?;
            value -= 0.5 * own.info()?.objective;
            [&mut found.source, &mut found.target][side].scaled_add(-0.5, &(bias.source + bias.target));
            if let (Some(points), Some([as_source, as_target])) = (&mut found.points, bias.points) {
                points[side].scaled_add(-0.5, &(as_source + as_target));
            }
        }
        // As in the objective, the target is rescaled to the source's total.
        let masses = self.input.marginals.as_ref().expect("both sides have masses");
        let mean =
            found.target.iter().zip(&masses.target).map(|(of, mass)| of * mass).sum::<f64>() / masses.target_total;
        for (gradient, masses, shift) in
            [(&mut found.source, &masses.source, mean), (&mut found.target, &masses.target, -mean)]
        {
            gradient.iter_mut().zip(masses).filter(|&(_, &mass)| mass > 0.0).for_each(|(of, _)| *of += shift);
        }
        Ok((value, found))
    }

    fn check_has_divergence(&self) -> Result<()> {
        let input = &self.input;
        let obstacles = [
            (self.team.is_distributed(), "ranks, since none of them has the whole source"),
            (input.has_side_targets(), "targets in place of masses"),
            (input.transported_mass.is_some(), "partial transport"),
            (input.prior.is_some(), "a prior"),
        ];
        let obstacle = obstacles.into_iter().find(|&(is_there, _)| is_there);
        obstacle.map_or(Ok(()), |(_, what)| Err(Error::Unsupported(format!("the divergence does not support {what}"))))
    }

    /// Plain transport from one side to itself.
    fn within_side(&self, side: usize, eta: f64) -> Result<Self> {
        let given = self.input.marginals.as_ref().expect("both sides have masses");
        let (masses, total) = [(&given.source, given.source_total), (&given.target, given.target_total)][side];
        let masses: ndarray::Array1<f64> = masses.iter().map(|mass| mass * (given.source_total / total)).collect();
        let cost = self.input.cost.as_ref().map_or(Ok(None), |cost| cost.within_side(side))?;
        let options = Options { tolerance: self.settings.options.tolerance, ..Settings::default().options };
        let mut own = Self {
            input: Input::new(masses.len(), masses.len())?,
            settings: Settings { eta: Some(eta), options, gap_target: 0.0, ..self.settings },
            team: self.team.sibling(),
            workspace: Workspace::default(),
            warm: None,
            run: None,
        };
        own.set_marginals(masses.view(), masses.view())?;
        own.set_cost_matrix(&cost.expect("the cost has points"))?;
        Ok(own)
    }
}

//! The settings, and their checks.

use super::Solver;
use crate::error::{Error, Result};
use crate::method::{Method, Options, Schedule, Stage};
use crate::parallel::MAX_THREADS;
use crate::problem::Slack;

#[derive(Clone)]
pub struct Settings {
    pub eta: Option<f64>,
    pub slack: Slack,
    pub options: Options,
    pub max_iterations: u64,
    pub time_limit: f64,
    pub gap_target: f64,
}

impl Default for Settings {
    fn default() -> Self {
        let options = Options {
            method: Method::Auto,
            tolerance: 1e-9,
            warmup_steps: 20,
            sparsity_threshold: None,
            schedule: Schedule::None,
            memory: usize::MAX,
            has_least_memory: true,
        };
        Self {
            eta: None,
            slack: Slack::Entropic,
            options,
            max_iterations: 100_000,
            time_limit: f64::INFINITY,
            gap_target: 0.0,
        }
    }
}

fn require(name: &str, value: f64, holds: bool, rule: &str) -> Result<f64> {
    if holds { Ok(value) } else { Err(Error::Value(format!("{name} is {value:?}, but must be {rule}"))) }
}

fn positive(name: &str, value: f64) -> Result<f64> {
    require(name, value, value > 0.0 && value.is_normal(), "positive and finite")
}

pub(super) fn not_negative(name: &str, value: f64) -> Result<f64> {
    require(name, value, value >= 0.0 && value.is_finite(), "finite and not negative")
}

impl Solver {
    fn change(&mut self, edit: impl FnOnce(&mut Settings)) {
        self.changed();
        edit(&mut self.settings);
    }

    /// Sets the inverse strength of the entropy, in units of one over cost. Other libraries' `reg` is `1 / eta`.
    pub fn set_eta(&mut self, eta: f64) -> Result<()> {
        positive("eta", eta).map(|eta| self.change(|settings| settings.eta = Some(eta)))
    }

    /// The default is [`Method::Auto`].
    pub fn set_method(&mut self, method: Method) {
        self.change(|settings| settings.options.method = method);
    }

    /// The default is [`Slack::Entropic`].
    pub fn set_slack(&mut self, slack: Slack) {
        self.change(|settings| settings.slack = slack);
    }

    /// Sets the residual at which a solve has converged. The default is 1e-9.
    pub fn set_tolerance(&mut self, tolerance: f64) -> Result<()> {
        positive("the tolerance", tolerance)
            .map(|tolerance| self.change(|settings| settings.options.tolerance = tolerance))
    }

    /// Sets the Sinkhorn iterations before the Newton stage of [`Method::Sns`], the paper's N1. The default is 20.
    pub fn set_warmup_steps(&mut self, count: u32) {
        self.change(|settings| settings.options.warmup_steps = count);
    }

    /// Sets the paper's rho: cells with a smaller share of the total mass stay out of the Hessian of [`Method::Sns`], and
    /// out of the preconditioner of [`Method::Auto`]. 0 keeps every cell. The default, `None`, lets the method choose.
    pub fn set_sparsity_threshold(&mut self, rho: Option<f64>) -> Result<()> {
        let rho = rho.map(|rho| not_negative("rho", rho)).transpose()?;
        self.change(|settings| settings.options.sparsity_threshold = rho);
        Ok(())
    }

    /// Runs stages at `eta_start`, `eta_start * growth` and so on below eta, each with these step counts, and then eta.
    /// `eta_start = 0` restores the default: [`Method::Auto`] chooses its stages, and other methods run none.
    pub fn set_schedule(&mut self, eta_start: f64, growth: f64, sinkhorn_steps: u32, newton_steps: u32) -> Result<()> {
        let schedule = if not_negative("eta_start", eta_start)? == 0.0 {
            require("the growth", growth, growth.is_finite(), "finite")?;
            Schedule::None
        } else {
            let first = Stage::new(positive("eta_start", eta_start)?, sinkhorn_steps, newton_steps);
            Schedule::Geometric {
                first,
                growth: require("the growth", growth, growth > 1.0 && growth.is_finite(), "finite and above 1")?,
            }
        };
        self.change(|settings| settings.options.schedule = schedule);
        Ok(())
    }

    /// Runs those of these stages that lie below eta, and then eta. Their etas must rise. An empty list restores the default.
    pub fn set_stages(&mut self, stages: &[Stage]) -> Result<()> {
        let mut previous = 0.0;
        for (index, stage) in stages.iter().enumerate() {
            let name = format!("etas[{index}]");
            previous = require(&name, positive(&name, stage.eta)?, stage.eta > previous, "above the one before it")?;
        }
        let schedule = if stages.is_empty() { Schedule::None } else { Schedule::Listed(stages.into()) };
        self.change(|settings| settings.options.schedule = schedule);
        Ok(())
    }

    /// Makes a solve raise eta until [`Self::bounds`] differ by at most this share of their size. An eta that was set is then
    /// only where it starts. The default, 0, turns this off.
    pub fn set_gap_target(&mut self, gap: f64) -> Result<()> {
        not_negative("the gap target", gap).map(|gap| self.change(|settings| settings.gap_target = gap))
    }

    /// Says that each mass is known only to this relative error. A problem that is infeasible as stated, but feasible within it,
    /// is solved with masses that fit. The totals of the masses may differ by twice as much, so call this first. The default is 0.
    pub fn set_mass_precision(&mut self, relative: f64) -> Result<()> {
        require("the precision of the masses", relative, (0.0..0.5).contains(&relative), "at least 0 and below 0.5")?;
        if relative != self.input.mass_precision {
            self.changed();
            self.input.mass_precision = relative;
        }
        Ok(())
    }

    /// Limits the working memory of a solve, not counting the copies of the inputs. The default, 0, means half of what is available.
    pub fn set_memory_limit(&mut self, bytes: usize) {
        self.team.set_memory_limit(bytes);
    }

    /// Limits the iterations of each call of [`Self::solve`]. The default is 100,000.
    pub fn set_max_iterations(&mut self, count: u64) {
        self.settings.max_iterations = count;
    }

    /// Limits the seconds of each call of [`Self::solve`]. The default is infinity.
    pub fn set_time_limit(&mut self, seconds: f64) -> Result<()> {
        self.settings.time_limit = require("the time limit", seconds, seconds >= 0.0, "0 or more")?;
        Ok(())
    }

    /// Sets the threads, counting the calling one. The default, 0, means `CONOT_NUM_THREADS`, or else `OMP_NUM_THREADS`, or else
    /// the available cores, which ranks on one node divide. Results are the same to the bit for every count.
    pub fn set_threads(&mut self, count: usize) -> Result<()> {
        check_threads(count).map(|()| self.team.set_threads(count))
    }

    /// Sets the threads for the case that neither [`Self::set_threads`] nor the environment gives a count. The default, 0, means
    /// the available cores.
    pub fn set_default_threads(&mut self, count: usize) -> Result<()> {
        check_threads(count).map(|()| self.team.set_default_threads(count))
    }
}

pub(super) fn check_threads(count: usize) -> Result<()> {
    if count > MAX_THREADS {
        return Err(Error::Value(format!("the thread count is {count}, but must be at most {MAX_THREADS}")));
    }
    Ok(())
}

//! Finding masses that fit, where those stated do not and are known only to a precision.
//!
//! It begins when the problem as stated has ended infeasible or stalled, dwells at a small residual, or has only met the tolerance
//! with duals that have run off. Any other pays nothing. The marginals of any plan of the [elastic problem](Problem::elastic) fit,
//! and its smoothest plan is the quickest to find. Partial transport needs no such search. The solve then starts again with the new
//! masses. If there are none, the first ending stands.

use std::mem::replace;
use std::sync::Arc;

use super::WarmStart;
use super::run::Run;
use super::settings::Settings;
use super::state::{Setup, State};
use super::termination::{Ending, have_run_off};
use crate::dual::Context;
use crate::error::Result;
use crate::method::{Dwelling, Method, Workspace};
use crate::problem::{Input, Problem};
use crate::screen::finite_costs;
use crate::solution::{Certificate, UNPLACED};

/// The search aims at the residual that rounding a plan overlooks. A solve that has stalled below it has no fault in its masses.
const SEARCH_TOLERANCE: f64 = UNPLACED;

/// Masses are in doubt once the residual has dwelt for so many iterations below this many times their precision. A proof that they
/// do not fit would take far longer, since the duals run off only as fast as the misfit pushes them.
const DOUBT: (u64, f64) = (24, 4.0);

/// Watches a solve while there are other masses to try.
pub struct Doubt {
    precision: f64,
    eta: f64,
    dwelling: Dwelling,
}

impl Doubt {
    /// `None` where the masses are exact, cannot be at fault, or the method is slow by nature.
    pub fn of(problem: &Problem, Setup { input, settings, team }: Setup) -> Option<Self> {
        let (precision, dwelling) = (input.leeway(problem, team), Dwelling::default());
        let may_arise = precision > 0.0 && settings.options.method == Method::Auto && !problem.is_surely_feasible();
        may_arise.then_some(Self { precision, eta: 0.0, dwelling })
    }

    fn arises(&mut self, problem: &Problem, state: &State) -> bool {
        let Some(at) = state.iterate().filter(|_| state.ending.is_none()) else { return false };
        if replace(&mut self.eta, at.duals.eta) != at.duals.eta {
            self.dwelling = Dwelling::default();
        }
        self.dwelling.steps_at(at.residual(problem), state.counts.iterations()) >= DOUBT.0
            && (UNPLACED..=DOUBT.1 * self.precision).contains(&self.dwelling.least)
    }
}

pub struct Fit {
    /// How the problem as stated has ended, if it has.
    ending: Option<Ending>,
    stage: Stage,
}

enum Stage {
    Searching(Box<Search>),
    Solving(Box<Attempt>),
}

/// The run shows the problem as stated, while this one takes the steps.
struct Search {
    problem: Problem,
    state: State,
    settings: Settings,
}

/// The run has the masses of `input`. The `next` are tried if those fail.
struct Attempt {
    stated: (Arc<Problem>, State),
    input: Input,
    next: Option<Input>,
}

impl Run {
    pub fn is_searching(&self) -> bool {
        self.fit.as_ref().is_some_and(|fit| matches!(fit.stage, Stage::Searching(_)))
    }

    /// One step of the solve, or of the search.
    pub fn step(&mut self, setup: Setup, work: &mut Workspace, ask: &mut dyn FnMut() -> bool) -> Result<()> {
        let (problem, state, setup) = match self.fit.as_mut().map(|fit| &mut fit.stage) {
            Some(Stage::Searching(search)) => {
                let Search { problem, state, settings } = &mut **search;
                let (before, given) = (state.counts, &self.state.options);
                (state.options.memory, state.options.has_least_memory) = (given.memory, given.has_least_memory);
                let cx = &mut Context::new(problem, setup.team).watched(before, ask);
                state.step(cx, Setup { settings, ..setup }, work)?;
                self.state.other_counts = self.state.other_counts.plus(state.counts.since(before));
                return Ok(());
            }
            Some(Stage::Solving(attempt)) => (&self.problem, &mut self.state, Setup { input: &attempt.input, ..setup }),
            None => (&self.problem, &mut self.state, setup),
        };
        state.step(&mut Context::new(problem, setup.team).watched(state.counts, ask), setup, work)
    }

    /// Follows every step. Afterwards the run has an ending only if that is final.
    pub fn refit(&mut self, setup: Setup, warm: Option<&WarmStart>) -> Result<()> {
        let is_doubted =
            !self.is_searching() && self.doubt.take_if(|doubt| doubt.arises(&self.problem, &self.state)).is_some();
        let has_ended = |fit: &mut Box<Fit>| match &fit.stage {
            Stage::Searching(search) => search.state.ending.is_some(),
            Stage::Solving(_) => self.state.ending.is_some() || is_doubted,
        };
        let Some(fit) = self.fit.take_if(has_ended) else {
            return if self.fit.is_none() { self.begin_fit(setup, warm, is_doubted) } else { Ok(()) };
        };
        let Fit { ending, stage } = *fit;
        match stage {
            Stage::Searching(search) => {
                let Search { problem, state, .. } = *search;
                // Short of its own tolerance, a search still serves if the solve can meet the caller's.
                let serves = SEARCH_TOLERANCE.max(0.5 * setup.settings.options.tolerance);
                let Some(at) = state.iterate().filter(|at| state.is_exact() && at.residual(&problem) <= serves) else {
                    return self.give_up(setup, ending, state.ending);
                };
                let input = problem.input_with_sums(setup.input, &at.plan.sums, setup.team);
                self.solve_with(setup, warm, ending, input, None)
            }
            Stage::Solving(attempt) => {
                let Attempt { stated: (problem, state), next, .. } = *attempt;
                let has_failed = match self.state.ending {
                    Some(Ending::Converged(..)) => false,
                    Some(Ending::Infeasible(_)) => true,
                    // A stall says more than a proof that rests on the masses' errors.
                    _ => next.is_some() || !matches!(ending, Some(Ending::Infeasible(_))),
                };
                if !has_failed {
                    return Ok(());
                }
                let (_, failed) = self.exchange(problem, state);
                match next {
                    Some(input) => self.solve_with(setup, warm, ending, input, None),
                    None => self.give_up(setup, ending, failed.ending),
                }
            }
        }
    }

    fn begin_fit(&mut self, setup: Setup, warm: Option<&WarmStart>, is_doubted: bool) -> Result<()> {
        let (Setup { input, settings, team }, tolerance) = (setup, setup.settings.options.tolerance);
        let has_run_off = match (&self.doubt, &self.state.ending, self.state.iterate()) {
            (Some(_), Some(Ending::Converged(..)), Some(at)) => {
                have_run_off(&Context::new(&self.problem, team), at, tolerance)?
            }
            _ => false,
        };
        let is_in_doubt = |ending: &mut Ending| match ending {
            Ending::Infeasible(_) | Ending::Unsettled(_) => true,
            Ending::Stalled(at, _) | Ending::Imprecise(at) => {
                !self.problem.is_surely_feasible() && at.residual(&self.problem) > UNPLACED
            }
            Ending::Converged(..) => has_run_off,
        };
        let ending = self.state.ending.take_if(|at| is_in_doubt(at) && input.leeway(&self.problem, team) > 0.0);
        if ending.is_none() && !is_doubted {
            return Ok(());
        }
        let precision = input.shared_precision(team);
        let most = input.transported_mass.map(|_| input.with_most_mass(precision));
        let mut widest = match &most {
            Some(most) => Problem::new(most, settings.slack, None, team)?,
            None => Problem::elastic(input, precision, team)?,
        };

        // In the search, the prior only forbids cells.
        widest.reach_reference_at(f64::INFINITY);
        let cx = &mut Context::new(&widest, team);
        let plain = Certificate::at_a_glance(cx, most.as_ref().unwrap_or(input), tolerance)?;
        if let Some(Ending::Infeasible(proof)) = &ending
            && plain.as_ref().map_or_else(|| proof.refutes(cx, tolerance), |plain| Ok(plain.duals == proof.duals))?
        {
            self.state.ending = ending;
            return Ok(());
        }
        if let Some(plain) = plain {
            self.state.ending = Some(Ending::Infeasible(plain));
            return Ok(());
        }
        if let Some(most) = most {
            let (first, next) = input.with_enough_mass(precision).map_or((most.clone(), None), |it| (it, Some(most)));
            return self.solve_with(setup, warm, ending, first, next);
        }
        // At this eta the costs only forbid cells.
        let costs = finite_costs(cx)?;
        let eta = costs.greatest.max(-costs.least).max(1.0).recip();
        let mut settings = Settings { eta: Some(eta), ..Settings::default() };
        settings.options.tolerance = SEARCH_TOLERANCE;
        let state = State::new(cx, eta, &settings, None)?;
        self.fit = Some(Box::new(Fit {
            ending,
            stage: Stage::Searching(Box::new(Search { problem: widest, state, settings })),
        }));
        Ok(())
    }

    /// Starts again with the masses of `input`, from the duals that the problem as stated has started from.
    fn solve_with(
        &mut self,
        setup: Setup,
        warm: Option<&WarmStart>,
        ending: Option<Ending>,
        input: Input,
        next: Option<Input>,
    ) -> Result<()> {
        let Self { problem, state, doubt, .. } = Self::new(Setup { input: &input, ..setup }, warm)?;
        self.doubt = doubt.filter(|_| next.is_some());
        self.state.other_counts = self.state.other_counts.plus(state.counts);
        let (stated, tolerance) = (self.exchange(problem, state), setup.settings.options.tolerance);
        let plain = Certificate::at_a_glance(&mut Context::new(&self.problem, setup.team), &input, tolerance)?;
        self.state.ending = plain.map(Ending::Infeasible);
        self.fit = Some(Box::new(Fit { ending, stage: Stage::Solving(Box::new(Attempt { stated, input, next })) }));
        self.refit(setup, warm)
    }

    /// Goes on with another problem, and keeps the account of the work so far.
    fn exchange(&mut self, problem: Arc<Problem>, mut state: State) -> (Arc<Problem>, State) {
        let old = &self.state;
        state.other_counts = old.all_counts().since(state.counts);
        (state.seconds, state.evaluated) = (old.seconds, None);
        (state.options.memory, state.options.has_least_memory) = (old.options.memory, old.options.has_least_memory);
        (replace(&mut self.problem, problem), replace(&mut self.state, state))
    }

    /// Goes back to the `ending` of the problem as stated. A proof that has been found `since` names a better reason.
    fn give_up(&mut self, setup: Setup, ending: Option<Ending>, since: Option<Ending>) -> Result<()> {
        let (cx, tolerance) = (&mut Context::new(&self.problem, setup.team), setup.settings.options.tolerance);
        let better = if let Some(Ending::Infeasible(proof)) = since { proof.carried_to(cx, tolerance)? } else { None };
        (self.state.ending, self.state.evaluated) = (better.map(Ending::Infeasible).or(ending), None);
        Ok(())
    }
}

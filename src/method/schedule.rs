//! The caller's stages of eta: the paper's Algorithm 3.

/// One stage of a schedule.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stage {
    pub(crate) eta: f64,
    pub(crate) sinkhorn_steps: u32,
    pub(crate) newton_steps: u32,
}

impl Stage {
    /// At `eta`, at most these many Sinkhorn iterations, then at most these many Newton steps.
    pub fn new(eta: f64, sinkhorn_steps: u32, newton_steps: u32) -> Self {
        Self { eta, sinkhorn_steps, newton_steps }
    }
}

#[derive(Clone, Default)]
pub enum Schedule {
    #[default]
    None,
    Geometric {
        first: Stage,
        growth: f64,
    },
    Listed(Vec<Stage>),
}

impl Schedule {
    pub fn is_given(&self) -> bool {
        !matches!(self, Self::None)
    }

    /// The first stage strictly between the two etas that has steps to take, with Newton steps counted or not.
    pub fn next_stage(&self, after: f64, final_eta: f64, with_newton: bool) -> Option<Stage> {
        let has_steps = |stage: &Stage| stage.sinkhorn_steps > 0 || with_newton && stage.newton_steps > 0;
        let stage = match self {
            Self::None => None,
            Self::Geometric { first, growth } => {
                Some(Stage { eta: first.eta.max(after * growth), ..*first }).filter(has_steps)
            }
            Self::Listed(stages) => {
                stages[stages.partition_point(|stage| stage.eta <= after)..].iter().copied().find(has_steps)
            }
        };
        stage.filter(|stage| stage.eta > after && stage.eta < final_eta)
    }
}

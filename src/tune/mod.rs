//! Methods that need only the simulator: values with confidence intervals, and the tuning of `param`s.

mod critic;
mod curvature;
pub mod descent;
pub mod differences;
pub mod interval;
mod pairs;
mod phantoms;
pub mod steering;
mod trace;
pub mod walk;

use crate::clock::Deadline;
use crate::diagnostic::{Code, Diagnostic};
use crate::learn::schedule::Schedule;
use crate::model::Routines;
use crate::model::flock::{Flock, LANES};
use crate::model::simulator::{Fault, Stream};
use crate::outside::protocol::Session;
use crate::program::Program;
use crate::program::arithmetic::Word;
use crate::program::measure::MeasureKind;
use ndarray::Array2;
use std::sync::{Arc, Mutex};

pub use differences::Oracle;

/// A program to simulate, with no costs but its measures'.
#[derive(Clone, Debug)]
pub struct Simulated {
    pub program: Program,
    pub routines: Routines,
    /// The running program that takes its steps, if it has been opened.
    pub link: Option<Arc<Mutex<Session>>>,
    /// Whether walks sum the squares of their scores.
    pub is_informing: bool,
    /// Whether an average is followed along several trajectories at once.
    pub is_abreast: bool,
    /// For a learner: when a walk gives up in the middle of a batch.
    pub deadline: Option<Deadline>,
}

impl Simulated {
    pub fn new(mut program: Program) -> Self {
        program.costs.clear();
        Self {
            routines: Routines::compile(&program),
            program,
            link: None,
            is_informing: false,
            is_abreast: false,
            deadline: None,
        }
    }

    /// For a run of so many steps. Several trajectories pay where a step is dear, and each is still long.
    pub fn abreast_for(mut self, steps: u64) -> Self {
        let program = &self.program;
        let is_plain = program.observations.slots.is_empty()
            && program.population.is_none()
            && program.given.slots.is_empty()
            && !self.is_informing;
        let is_endless = program.measures().all(|own| own.kind == MeasureKind::Average);
        self.is_abreast = is_plain
            && is_endless
            && program.policy.is_some()
            && (100..50_000).contains(&self.work())
            && steps >= 20_000 * LANES as u64;
        if self.is_abreast {
            for own in [&mut self.routines.step].into_iter().chain(&mut self.routines.policy) {
                own.code = std::mem::take(&mut own.code).for_lanes();
            }
        }
        self
    }

    /// `None` unless it is abreast.
    fn flock(&self, params: &[f64], rng: &mut Stream) -> Result<Option<Flock<'_>>, Fault> {
        let policy = self.routines.policy.as_ref().filter(|_| self.is_abreast);
        policy.map(|policy| Flock::new(&self.program, &self.routines, policy, params, rng)).transpose()
    }

    /// Instructions in one step.
    pub fn work(&self) -> usize {
        self.routines.work()
    }
}

/// Ends a batch that has outlasted its deadline.
pub fn check_time(deadline: Option<Deadline>) -> Result<(), Fault> {
    if deadline.is_some_and(Deadline::has_passed) {
        let fault = Diagnostic::new(Code::Limit, "time ran out in the middle of a batch");
        return Err(Box::new(fault.help("raise `--time-limit`")));
    }
    Ok(())
}

/// How the gradient in the parameters is found. What is `None` is chosen from what the learner sees.
#[derive(Clone, Debug)]
pub enum Estimator {
    /// A trace of scores that is reset at each batch.
    Score,
    Gpomdp(Option<f64>),
    Truncated(Option<usize>),
    /// With its renewal state.
    Regenerative(Option<Vec<Word>>),
    WeakDerivative,
    DoeblinPhantom,
    FrozenPhantom,
    Critic,
    /// Differences along one random direction, or along each coordinate.
    Differences {
        is_simultaneous: bool,
        size: Option<Schedule>,
    },
    Exact,
}

/// What a batch shows of the objective and the constraints.
#[derive(Default)]
pub struct Batch {
    /// Parameters by measures.
    pub gradient: Array2<f64>,
    pub values: Vec<f64>,
    /// For each measure, where they were asked for.
    pub hessians: Vec<Array2<f64>>,
    /// Fisher's, of one step, where it was asked for.
    pub information: Option<Array2<f64>>,
}

/// Where a batch is taken.
pub struct Point<'a> {
    pub params: &'a [f64],
    /// The number of the batch, from 1, and the share of the run that is done.
    pub n: u64,
    pub progress: f64,
}

pub trait Slope {
    fn batch(&mut self, at: &Point, steps: u64, rng: &mut Stream) -> Result<Batch, Fault>;
}

impl Estimator {
    pub fn has_trace(&self) -> bool {
        matches!(self, Estimator::Score | Estimator::Gpomdp(_) | Estimator::Truncated(_) | Estimator::Regenerative(_))
    }

    pub fn has_scores(&self) -> bool {
        !matches!(self, Estimator::Differences { .. } | Estimator::Exact)
    }

    /// Only `Exact` asks the oracle. Hessians need a program that is scored to the second order, if it is scored at all.
    pub fn start<'a>(
        &'a self,
        model: &'a Simulated,
        baseline: bool,
        has_hessians: bool,
        oracle: Oracle<'a>,
    ) -> Box<dyn Slope + 'a> {
        let first: Box<dyn Slope> = match self {
            Estimator::WeakDerivative => Box::new(pairs::Pairs::new(model)),
            Estimator::DoeblinPhantom => Box::new(phantoms::Doeblin::new(model)),
            Estimator::FrozenPhantom => Box::new(phantoms::Frozen::new(model)),
            Estimator::Critic => Box::new(critic::Critic::new(model)),
            Estimator::Differences { is_simultaneous, size } => {
                Box::new(differences::Differences::new(model, *is_simultaneous, size.as_ref()))
            }
            Estimator::Exact => Box::new(differences::Exact { program: &model.program, oracle }),
            _ => return Box::new(trace::Trace::new(model, self, baseline)),
        };
        match self {
            _ if !has_hessians => first,
            _ if self.has_scores() => {
                Box::new(curvature::Beside { first, second: trace::Trace::new(model, &Estimator::Gpomdp(None), true) })
            }
            _ => Box::new(curvature::Secant {
                first,
                program: &model.program,
                is_exact: matches!(self, Estimator::Exact),
            }),
        }
    }
}

/// A parameter's bounds, and the length in which its default steps are measured: that between its bounds, or else its
/// own size.
pub fn extent(program: &Program, at: usize, value: f64) -> (f64, f64, f64) {
    let slot = &program.params.slots[at];
    let (low, high) = slot.bounds.unwrap_or((f64::NEG_INFINITY, f64::INFINITY));
    let start = f64::from_bits(slot.start).abs();
    (low, high, (high - low).min(if slot.bounds.is_some() { 10.0 } else { 1.0 } * start.max(value.abs()).max(1.0)))
}

/// A fault of the model, with the parameters at which it was met.
pub fn situated(mut fault: Fault, program: &Program, params: &[f64]) -> Fault {
    if fault.code.is_of_values() {
        fault.message +=
            &format!(", with {}", program.params.describe(&program.params.words(params).collect::<Vec<_>>()));
        fault.help.push(
            "give each `param` bounds within which the model is sound, as in `param p = 0.5 in [0.1, 0.9]`".into(),
        );
    }
    fault
}

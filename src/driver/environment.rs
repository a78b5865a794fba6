//! A model as an environment: the caller chooses each action, and the objective gives the rewards and the ends.

use super::Error;
use super::model::Model;
use super::simulate::{Trajectory, at_step};
use crate::diagnostic::{Code, Diagnostic};
use crate::program::measure::MeasureKind;

/// One episode. Variables are numbers, and a name is its position.
pub struct Environment<'a> {
    model: &'a Model,
    trajectory: Trajectory<'a>,
}

/// What a step gives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// The objective's amount, negated where it is minimized, with no discount. A probability gives 1 on arrival.
    pub reward: f64,
    /// Whether the objective's target or horizon has been reached.
    pub is_terminal: bool,
    /// Whether the action was available. If not, one was drawn as [`simulate`](crate::simulate) would.
    pub was_available: bool,
    /// Each of the model's costs and rewards, as written.
    pub costs: Vec<f64>,
}

impl<'a> Environment<'a> {
    /// Draws a first state.
    pub fn new(model: &'a Model, seed: u64) -> Result<Self, Error> {
        if !model.lowered.program.is_whole {
            let fault = Diagnostic::new(
                Code::Missing,
                "this model leaves its steps to a log or a program, so it cannot take any",
            );
            return Err(model.error(fault.help("give it a `transition`, and each cost a formula")));
        }
        let mut trajectory = Trajectory::new(&model.lowered, None, seed).map_err(|fault| model.error(fault))?;
        trajectory.prepare();
        Ok(Self { model, trajectory })
    }

    /// The observation if the model has one, and otherwise the state.
    pub fn shown(&self) -> Vec<f64> {
        let (program, simulator) = (&self.model.lowered.program, &self.trajectory.simulator);
        program.shown().numbers(if program.observations.slots.is_empty() {
            &simulator.state
        } else {
            &simulator.observation
        })
    }

    /// Whether each of the first `count` actions is available, by position.
    pub fn mask(&mut self, count: usize) -> Result<Vec<bool>, Error> {
        let has_ended = self.model.lowered.program.horizon().is_some_and(|steps| self.trajectory.step >= steps);
        let (actions, simulator) = (&self.model.lowered.program.actions, &mut self.trajectory.simulator);
        simulator.action = actions.point(0);
        let is_open = |_| {
            let offered = simulator.offer();
            actions.advance(&mut simulator.action);
            // After the last step `allow` need not be defined.
            if has_ended { offered.or(Ok(false)) } else { offered }
        };
        (0..count).map(is_open).collect::<Result<_, _>>().map_err(|fault| self.model.error(*fault))
    }

    /// What ending here adds, if the episode does.
    fn ending(&self) -> Option<f64> {
        let measure = &self.model.lowered.program.objective.as_ref()?.measure;
        let mut marks = (0..).map(|at| self.trajectory.simulator.mark(at));
        let [target, avoided, last] =
            [&measure.target, &measure.avoiding, &measure.last].map(|own| own.as_ref().and_then(|_| marks.next()));
        match (target, avoided) {
            (Some(1), _) => Some(f64::from(u8::from(measure.kind == MeasureKind::Probability))),
            (_, Some(1)) => Some(0.0),
            _ => measure.steps.filter(|&steps| self.trajectory.step >= steps).map(|_| last.map_or(0.0, f64::from_bits)),
        }
    }

    /// Takes an action. Where the first state is already an end, nothing moves.
    pub fn step(&mut self, action: &[f64]) -> Result<Outcome, Error> {
        let (model, program, step) = (self.model, &self.model.lowered.program, self.trajectory.step);
        let fits = |(slot, &x): (&crate::program::space::Slot, &f64)| {
            slot.domain.contains(slot.word(x)) && slot.number(slot.word(x)) == x
        };
        if action.len() != program.actions.slots.len() || !program.actions.slots.iter().zip(action).all(fits) {
            let fault = Diagnostic::new(Code::OutOfDomain, format!("{action:?} is not one of the model's actions"));
            return Err(model.error(fault.help("give each action variable a value of its domain")));
        }
        let (sign, has_amount) =
            program.objective.as_ref().map_or((0.0, false), |own| (-own.sign(), own.measure.amount.is_some()));
        if let Some(worth) = self.ending() {
            let reward = if step == 0 { sign * worth } else { 0.0 };
            return Ok(Outcome {
                reward,
                is_terminal: true,
                was_available: true,
                costs: vec![0.0; program.costs.len()],
            });
        }
        let own = &mut self.trajectory;
        own.simulator.action = program.actions.words(action).collect();
        let taken = own.simulator.offer().and_then(|is_open| {
            if is_open { Ok(()) } else { own.choose() }.and_then(|()| own.take()).map(|()| is_open)
        });
        let was_available = taken.map_err(|fault| model.error(at_step(*fault, step)))?;
        let (costs, amount) = (
            own.amounts[..program.costs.len()].to_vec(),
            if has_amount { own.amounts[program.costs.len()] } else { 0.0 },
        );
        own.prepare();
        // A discount would fall once more on what the last state adds.
        let ending = self.ending().map(|worth| {
            worth * program.objective.as_ref().filter(|_| has_amount).map_or(1.0, |own| own.measure.discount)
        });
        Ok(Outcome {
            reward: sign * (amount + ending.unwrap_or(0.0)) + 0.0,
            is_terminal: ending.is_some(),
            was_available,
            costs,
        })
    }
}

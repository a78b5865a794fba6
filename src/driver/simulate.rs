//! A trajectory, a row at a time.

use super::Error;
use crate::approximate::population::Population;
use crate::diagnostic::{Diagnostic, words};
use crate::limits::Limit;
use crate::model::Model;
use crate::model::policy::Policy;
use crate::model::simulator::{Fault, Simulator, Stream, stream};
use crate::plan::support;
use crate::watch;
use std::path::Path;

use crate::program::arithmetic::Word;

use crate::diagnostic::words::real;
use crate::program::space::{Domain, Slot};
use rand::RngExt;
use serde_json::json;
use std::io::{self, Write};

pub struct Trajectory<'a> {
    model: &'a Model,
    saved: Option<&'a Policy>,
    /// What a saved policy with memory now holds in it.
    mode: usize,
    pub(super) simulator: Simulator<'a>,
    agent: Option<usize>,
    /// Of the last step: the costs, and then the first measure's amount.
    pub(super) amounts: Vec<f64>,
    rng: Stream,
    pub(super) step: u64,
    /// How many regimes have begun.
    regime: usize,
    /// The state, the action and the observation of the last step.
    pub variables: Vec<Word>,
    /// The costs of the last step, and then the shares of any population before it.
    pub costs: Vec<f64>,
    pub population: Option<Population>,
}

impl<'a> Trajectory<'a> {
    /// Follows the saved policy, or else the model's own.
    pub fn new(model: &'a Model, saved: Option<&'a Policy>, seed: u64) -> Result<Self, Diagnostic> {
        let (program, routines) = (&model.program, &model.dynamics[0].routines);
        support::of_observations(model)?;
        let (mut simulator, mut rng) = (Simulator::new(program, routines), stream(seed, 0));
        simulator.reset(&mut rng).map_err(|fault| *fault)?;
        let mode = saved.and_then(Policy::memory).map_or(0, |policy| policy.draw_first_mode(rng.random()));
        Ok(Self {
            model,
            saved,
            mode,
            simulator,
            rng,
            step: 0,
            regime: 0,
            agent: None,
            amounts: vec![0.0; program.costs.len() + 1],
            variables: Vec::new(),
            costs: Vec::new(),
            population: Population::new(model)?,
        })
    }

    pub fn advance(&mut self) -> Result<(), Fault> {
        self.prepare();
        self.choose()?;
        self.take()
    }

    /// Enters any new regime, and picks the agent of a population that is to move.
    pub(super) fn prepare(&mut self) {
        let (model, simulator, rng) = (self.model, &mut self.simulator, &mut self.rng);
        if let Some(regime) = model.program.regimes.get(self.regime).filter(|regime| regime.from == self.step) {
            self.regime += 1;
            simulator.switch(&regime.program, &model.dynamics[self.regime].routines);
        }
        self.agent = self.population.as_ref().map(|population| population.pick(simulator, rng));
        self.costs.clear();
        self.costs
            .extend(model.program.costs.iter().map(|_| 0.0).chain(self.population.iter().flat_map(Population::shares)));
    }

    pub(super) fn choose(&mut self) -> Result<(), Fault> {
        let (model, simulator, rng) = (self.model, &mut self.simulator, &mut self.rng);
        let mode = self.saved.and_then(Policy::memory).map(|policy| &policy.modes[self.mode]);
        let rule = mode.map(|mode| &mode.policy).or(self.saved).and_then(|policy| policy.at(self.step));
        match (rule, &model.dynamics[model.program.regimes.len()].tables) {
            (Some(rule), Ok(tables)) => {
                let state = tables.states.find_point(&simulator.state).unwrap_or(0);
                let choice = rule.draw(&tables.mdp, state, rng.random());
                self.mode = mode.map_or(0, |mode| mode.next[state] as usize);
                simulator.action = tables.action_point(&model.program, choice);
                simulator.offer()?;
            }
            _ => simulator.choose(rng)?,
        }
        Ok(())
    }

    /// Takes the action that was offered.
    pub(super) fn take(&mut self) -> Result<(), Fault> {
        let (simulator, rng) = (&mut self.simulator, &mut self.rng);
        self.variables.clear();
        self.variables.extend(simulator.state.iter().chain(&simulator.action).chain(&simulator.observation));
        simulator.step(&mut self.amounts, rng)?;
        let count = self.model.program.costs.len();
        self.costs[..count].copy_from_slice(&self.amounts[..count]);
        if let Some((population, from)) = self.population.as_mut().zip(self.agent) {
            population.settle(from, simulator);
        }
        self.step += 1;
        simulator.look(rng)
    }
}

/// Writes rows as they come, so that memory is constant. No name holds a comma or a quote, so no cell needs escaping.
pub fn rows(
    trajectory: &mut Trajectory,
    steps: u64,
    is_json: bool,
    out: &mut impl Write,
) -> io::Result<Option<Diagnostic>> {
    let (slots, names) = columns(trajectory);
    if is_json {
        write!(out, "{{\"schema\": 1, \"columns\": {}, \"rows\": [", json!(names))?;
    } else {
        writeln!(out, "{}", names.join(","))?;
    }
    for step in 0..steps {
        if let Err(fault) = trajectory.advance() {
            let mut fault = at_step(*fault, step);
            if let Some(horizon) = trajectory.model.program.horizon().filter(|&horizon| step >= horizon) {
                fault.help.push(format!("this is past the objective's horizon: `--steps {horizon}` stays within it"));
            }
            return Ok(Some(fault));
        }
        write!(
            out,
            "{}{step}",
            if !is_json {
                ""
            } else if step == 0 {
                "\n["
            } else {
                ",\n["
            }
        )?;
        for (slot, &word) in slots.iter().zip(&trajectory.variables) {
            match slot.domain {
                Domain::Named(_) if is_json => write!(out, ",\"{}\"", slot.domain.show(word))?,
                Domain::Real => write!(out, ",{}", real(f64::from_bits(word)))?,
                _ => write!(out, ",{}", slot.domain.show(word))?,
            }
        }
        trajectory.costs.iter().try_for_each(|&cost| write!(out, ",{}", real(cost)))?;
        out.write_all(if is_json { b"]" } else { b"\n" })?;
    }
    Ok(None)
}

/// The variables of a row, and the names of all its columns.
fn columns<'a>(trajectory: &Trajectory<'a>) -> (Vec<&'a Slot>, Vec<String>) {
    let program = &trajectory.model.program;
    let slots: Vec<&Slot> =
        [&program.states, &program.actions, &program.observations].into_iter().flat_map(|space| &space.slots).collect();
    let names = slots.iter().map(|slot| &slot.name).chain(program.costs.iter().map(|cost| &cost.name));
    // No name has a dot, so no two columns are called alike.
    let names = names.map(|name| if name == "step" { "step.1".into() } else { name.clone() });
    let share = |state: u64| format!("share.{}", program.states.key(&program.states.point(state)).replace(',', "."));
    let shares = (0..trajectory.population.as_ref().map_or(0, |own| own.counts.len() as u64)).map(share);
    let names = ["step".into()].into_iter().chain(names).chain(shares).collect();
    (slots, names)
}

/// What `sarl simulate` prints, as numbers.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Log {
    /// `step`, each [`Variable`](crate::Variable) of the state, the action and the observation, and then reals.
    pub columns: Vec<String>,
    /// A row after another. An integer is in two's complement, a name is its position, and a real is its bits.
    pub words: Vec<u64>,
}

/// Follows a saved policy, or else the model's own. After an interrupt, it gives the rows so far.
pub fn simulate(model: &mut super::model::Model, saved: Option<&Path>, steps: u64, seed: u64) -> Result<Log, Error> {
    let saved = saved.map(|path| model.read_policy(path, Some(steps))).transpose()?;
    let mut trajectory = Trajectory::new(&model.lowered, saved.as_ref(), seed).map_err(|fault| model.error(fault))?;
    let mut log = Log { columns: columns(&trajectory).1, words: Vec::new() };
    if steps.saturating_mul(8 * log.columns.len() as u64) / 1_000_000 > model.limits.get(Limit::Memory) {
        return Err(model.error(model.limits.refusal(Limit::Memory, "this trajectory")));
    }
    for step in (0..steps).take_while(|_| !watch::is_interrupted()) {
        trajectory.advance().map_err(|fault| model.error(at_step(*fault, step)))?;
        log.words.extend(
            [step]
                .iter()
                .chain(&trajectory.variables)
                .copied()
                .chain(trajectory.costs.iter().map(|cost| cost.to_bits())),
        );
    }
    Ok(log)
}

pub(super) fn at_step(mut fault: Diagnostic, step: u64) -> Diagnostic {
    fault.message += &format!(", at step {}", words::grouped(step));
    fault
}

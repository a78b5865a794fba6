//! A trajectory, a row at a time.

use crate::approximate::population::Population;
use crate::diagnostic::{Diagnostic, words};
use crate::model::Model;
use crate::model::policy::Policy;
use crate::model::simulator::{Simulator, Stream, stream};
use crate::plan::support;

use crate::program::arithmetic::Word;

use crate::program::space::{Domain, Slot};
use crate::report::csv::real;
use rand::RngExt;
use serde_json::json;
use std::io::{self, Write};

pub struct Trajectory<'a> {
    model: &'a Model,
    saved: Option<&'a Policy>,
    simulator: Simulator<'a>,
    rng: Stream,
    step: u64,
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
        Ok(Self {
            model,
            saved,
            simulator,
            rng,
            step: 0,
            regime: 0,
            variables: Vec::new(),
            costs: Vec::new(),
            population: Population::new(model)?,
        })
    }

    pub fn advance(&mut self) -> Result<(), Box<Diagnostic>> {
        let (model, simulator, rng) = (self.model, &mut self.simulator, &mut self.rng);
        if let Some(regime) = model.program.regimes.get(self.regime).filter(|regime| regime.from == self.step) {
            self.regime += 1;
            simulator.switch(&regime.program, &model.dynamics[self.regime].routines);
        }
        let agent = self.population.as_ref().map(|population| population.pick(simulator, rng));
        self.costs.clear();
        self.costs
            .extend(model.program.costs.iter().map(|_| 0.0).chain(self.population.iter().flat_map(Population::shares)));
        match (self.saved.and_then(|policy| policy.at(self.step)), &model.dynamics[model.program.regimes.len()].tables)
        {
            (Some(rule), Ok(tables)) => {
                let choice =
                    rule.draw(&tables.mdp, tables.states.find_point(&simulator.state).unwrap_or(0), rng.random());
                simulator.action = tables.action_point(&model.program, choice);
                simulator.offer()?;
            }
            _ => simulator.choose(rng)?,
        }
        self.variables.clear();
        self.variables.extend(simulator.state.iter().chain(&simulator.action).chain(&simulator.observation));
        simulator.step(&mut self.costs[..model.program.costs.len()], rng)?;
        if let Some((population, from)) = self.population.as_mut().zip(agent) {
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
    let program = &trajectory.model.program;
    let slots: Vec<&Slot> =
        [&program.states, &program.actions, &program.observations].into_iter().flat_map(|space| &space.slots).collect();
    let names = slots.iter().map(|slot| &*slot.name).chain(program.costs.iter().map(|cost| &*cost.name));
    let share = |state: u64| format!("share.{}", program.states.key(&program.states.point(state)).replace(',', "."));
    let shares: Vec<String> =
        (0..trajectory.population.as_ref().map_or(0, |own| own.counts.len() as u64)).map(share).collect();
    let names = names.chain(shares.iter().map(String::as_str));
    // No name has a dot, so no two columns are called alike.
    let names: Vec<&str> =
        ["step"].into_iter().chain(names.map(|name| if name == "step" { "step.1" } else { name })).collect();
    if is_json {
        write!(out, "{{\"schema\": 1, \"columns\": {}, \"rows\": [", json!(names))?;
    } else {
        writeln!(out, "{}", names.join(","))?;
    }
    for step in 0..steps {
        if let Err(mut fault) = trajectory.advance() {
            fault.message += &format!(", at step {}", words::grouped(step));
            return Ok(Some(*fault));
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

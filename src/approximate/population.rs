//! A population as counts of agents by state. At each step one agent, picked at random, takes a step of the model.

use crate::diagnostic::{Code, Diagnostic};
use crate::model::Model;
use crate::model::simulator::{Fault, Simulator, Stream};
use crate::model::states::States;
use crate::program::Program;
use crate::program::arithmetic::Word;
use crate::program::graph::{Op, Source};
use rand::RngExt;

/// A step looks over all the states.
const MOST_STATES: u64 = 2000;

#[derive(Clone, Debug)]
pub struct Population {
    pub size: u64,
    /// Every combination of the state variables' values, in order.
    pub states: States,
    pub counts: Vec<u64>,
    /// As words; empty where the model does not read them.
    shares: Vec<Word>,
}

pub fn reads(program: &Program, source: Source) -> bool {
    program.graph.nodes().iter().any(|node| matches!(node.op, Op::Input(own, _) if own == source))
}

impl Population {
    /// The agents start in the shares of the model's start, as nearly as whole numbers can.
    pub fn new(model: &Model) -> Result<Option<Self>, Diagnostic> {
        let Some((size, span)) = model.program.population else { return Ok(None) };
        let refuse =
            |message: &str, help| Err(Diagnostic::new(Code::Method, message).label(span, "this population").help(help));
        let (program, tables) = (&model.program, model.dynamics[0].tables.as_ref());
        let (Some(count @ ..=MOST_STATES), Ok(tables)) = (program.states.size(), tables) else {
            return refuse(
                "the agents of a population need a listed model of at most 2,000 states",
                "use fewer and finite states, and finite draws",
            );
        };
        if !program.observations.slots.is_empty() || reads(program, Source::Agent) {
            return refuse(
                "the agents of a population differ only in their states, and see those",
                "keep what `agent` or an observation would tell in a state variable",
            );
        }
        let (states, mut wanted) = (States::all(&program.states, count), vec![0.0; count as usize]);
        for &(state, weight) in &tables.start {
            wanted[program.states.position(&tables.states.point(state as usize)) as usize] = weight;
        }
        let (mut sum, mut placed) = (0.0, 0);
        let last = wanted.iter().rposition(|&weight| weight > 0.0).unwrap_or(0);
        let round = |(state, weight): (usize, &f64)| {
            sum += weight;
            let so_far = if state >= last { size } else { ((sum * size as f64).round() as u64).min(size) };
            so_far - std::mem::replace(&mut placed, so_far)
        };
        let mut own = Self { size, states, counts: wanted.iter().enumerate().map(round).collect(), shares: Vec::new() };
        own.shares = own.shares().filter(|_| reads(program, Source::Share)).map(f64::to_bits).collect();
        Ok(Some(own))
    }

    pub fn shares(&self) -> impl ExactSizeIterator<Item = f64> {
        self.counts.iter().map(|&count| count as f64 / self.size as f64)
    }

    /// Puts the simulator in the place of a random agent, and gives that one's state.
    pub fn pick(&self, simulator: &mut Simulator, rng: &mut Stream) -> usize {
        let mut left = rng.random_range(0..self.size);
        let state = self
            .counts
            .iter()
            .position(|&count| left.checked_sub(count).map(|rest| left = rest).is_none())
            .unwrap_or(0);
        simulator.set_shares(&self.shares);
        simulator.place(&self.states.point(state));
        state
    }

    /// Moves an agent from a state to where the simulator is.
    pub fn settle(&mut self, from: usize, simulator: &Simulator) {
        let to = self.states.find_point(&simulator.state).unwrap_or(from);
        self.counts[from] -= 1;
        self.counts[to] += 1;
        for state in [from, to] {
            if let Some(share) = self.shares.get_mut(state) {
                *share = (self.counts[state] as f64 / self.size as f64).to_bits();
            }
        }
    }

    pub fn step(&mut self, simulator: &mut Simulator, amounts: &mut [f64], rng: &mut Stream) -> Result<(), Fault> {
        let from = self.pick(simulator, rng);
        simulator.choose(rng)?;
        simulator.step(amounts, rng)?;
        self.settle(from, simulator);
        Ok(())
    }
}

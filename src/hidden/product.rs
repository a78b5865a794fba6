//! The Markov chain of a model under a controller. Its state is a choice and the memory kept with it, so the
//! observation is summed out and each state has the model's own amounts.

use super::controller::{Controller, Situation};
use crate::exact::{Judge, Quantity};
use crate::limits::{Limit, Limits};
use crate::model::mdp::{Mdp, merge};
use crate::model::tables::{Columns, Tables, select};
use crate::program::Program;
use crate::watch;
use hashbrown::HashMap;
use std::collections::BTreeSet;
use std::time::Instant;

pub struct Product {
    pub chain: Mdp,
    start: Vec<(u32, f64)>,
    columns: Vec<Columns>,
    /// The rows of the controller that arise.
    pub used: BTreeSet<Situation>,
}

#[derive(Clone, Copy, Debug)]
pub enum Unbuilt {
    /// The situation arises, and the controller has no row for it.
    NoRow(Situation),
    Past(Limit),
}

struct Builder<'a> {
    controller: &'a Controller,
    numbers: HashMap<(usize, usize), u32>,
    /// Each state's choice and memory.
    states: Vec<(usize, usize)>,
    used: BTreeSet<Situation>,
    row: Vec<(u32, f64)>,
    work: u64,
}

impl Builder<'_> {
    fn enter(&mut self, state: usize, situation: Situation, chance: f64) -> Result<(), Unbuilt> {
        let moves = self.controller.rows.get(&situation).ok_or(Unbuilt::NoRow(situation))?;
        self.used.insert(situation);
        for step in moves {
            let key = (self.controller.sight.choice(state, step.action), step.next);
            let number = *self.numbers.entry(key).or_insert_with(|| {
                self.states.push(key);
                self.states.len() as u32 - 1
            });
            // A branch that can happen stays in the graph, however unlikely.
            self.row.push((number, (chance * step.chance).max(f64::MIN_POSITIVE)));
        }
        // Each entry costs about as much as twenty operations of a step.
        self.work += 20 * moves.len() as u64;
        if self.row.len() > (1 << 16) + 2 * self.states.len() {
            merge(&mut self.row);
        }
        Ok(())
    }
}

impl Product {
    pub fn new(tables: &Tables, controller: &Controller, limits: &Limits) -> Result<Self, Unbuilt> {
        let (sight, mut chain) = (&*controller.sight, Mdp::with(tables.mdp.uncertainty));
        let width = sight.actions.len();
        let (numbers, states, used, row) = Default::default();
        let mut builder = Builder { controller, numbers, states, used, row, work: 0 };
        for (state, seen, chance) in sight.first(tables) {
            builder.enter(state, (0, seen), chance)?;
        }
        merge(&mut builder.row);
        let start = std::mem::take(&mut builder.row);
        let began = Instant::now();
        while let Some(&(choice, memory)) = builder.states.get(chain.states()) {
            if watch::gives_up_at(chain.states(), began) {
                return Err(Unbuilt::Past(Limit::Work));
            }
            for (next, probability) in tables.mdp.row(choice) {
                for (seen, chance) in sight.after(choice % width, next) {
                    builder.enter(next, (memory, seen), probability * chance)?;
                }
            }
            chain.push_choice(&mut builder.row);
            chain.end_state();
            let (states, transitions) = (builder.states.len() as u64, chain.transition_count() as u64);
            let sizes = [
                (Limit::States, states),
                (Limit::Transitions, transitions),
                (Limit::Memory, (120 * states + 36 * transitions) / 1_000_000),
                (Limit::Work, builder.work),
            ];
            if let Some(&(limit, _)) = sizes.iter().find(|&&(limit, size)| size > limits.get(limit)) {
                return Err(Unbuilt::Past(limit));
            }
        }
        let choices: Vec<usize> = builder.states.iter().map(|state| state.0).collect();
        let states: Vec<usize> = choices.iter().map(|choice| choice / width).collect();
        chain.tails = select(&tables.mdp.tails, &choices);
        let columns = tables.columns.iter().map(|columns| columns.select(&states, &choices));
        Ok(Self { chain, start, columns: columns.collect(), used: builder.used })
    }

    pub fn judge<'a>(&'a self, program: &'a Program, limits: &'a Limits) -> Judge<'a> {
        let quantities = program.measures().zip(&self.columns).map(|(measure, columns)| Quantity { measure, columns });
        Judge {
            mdp: &self.chain,
            start: &self.start,
            quantities: quantities.collect(),
            limits,
            maximizes: program.objective.as_ref().is_some_and(|objective| objective.maximize),
        }
    }
}

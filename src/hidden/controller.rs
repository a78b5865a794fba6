//! Finite controllers. One starts with memory 0, and at each step draws an action and its next memory from the row
//! of its memory and of what it sees.

use super::sight::Sight;
use crate::code::{Machine, Stage};
use crate::diagnostic::{Code, Diagnostic, words};
use crate::limits::{Limit, Limits};
use crate::model::Routines;
use crate::model::mdp::merge;
use crate::model::tables::Tables;
use crate::program::Program;
use crate::program::graph::Source;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

/// A memory and an observation.
pub type Situation = (usize, usize);

#[derive(Clone, Copy, Debug)]
pub struct Move {
    pub action: usize,
    pub next: usize,
    pub chance: f64,
}

#[derive(Clone, Debug)]
pub struct Controller {
    pub sight: Arc<Sight>,
    /// Only situations that arise need a row.
    pub rows: BTreeMap<Situation, Vec<Move>>,
}

impl Controller {
    /// How many internal states it has.
    pub fn memory(&self) -> usize {
        let named = self.rows.iter().flat_map(|(at, moves)| moves.iter().map(|step| step.next).chain([at.0]));
        named.chain([0]).collect::<BTreeSet<usize>>().len()
    }

    /// From a probability for each memory, observation, action and next memory, the last changing fastest.
    pub fn dense(sight: &Arc<Sight>, memory: usize, chances: &[f64]) -> Self {
        let row = |(at, row): (usize, &[f64])| {
            let moves = row.iter().enumerate().filter(|cell| *cell.1 > 0.0);
            let moves = moves.map(|(cell, &chance)| Move { action: cell / memory, next: cell % memory, chance });
            ((at / sight.observations.len(), at % sight.observations.len()), moves.collect())
        };
        Self { sight: sight.clone(), rows: chances.chunks(sight.actions.len() * memory).enumerate().map(row).collect() }
    }

    /// The model's own policy, or the uniform one. An observation at which it is at fault gets no row.
    pub fn declared(
        program: &Program,
        routines: &Routines,
        tables: &Tables,
        sight: &Arc<Sight>,
        limits: &Limits,
    ) -> Result<Self, Diagnostic> {
        let (width, count) = (sight.actions.len(), sight.observations.len());
        if (width as u64).saturating_mul(32 * count as u64) / 1_000_000 > limits.get(Limit::Memory) {
            return Err(limits.refusal(Limit::Memory, "a table of this policy"));
        }
        let Some(policy) = &routines.policy else {
            return Ok(Self::dense(sight, 1, &vec![1.0 / width as f64; width * count]));
        };
        let (mut machine, mut action, mut rows) =
            (Machine::new(&policy.code), program.actions.start(), BTreeMap::new());
        for (seen, point) in sight.observations.iter().enumerate() {
            let (mut row, mut is_sound) = (Vec::new(), true);
            machine.set(Source::Observation, point);
            machine.run(Stage::State);
            machine.run(Stage::Action);
            let is_listed = machine.branches(limits.get(Limit::Branches) as usize, |lane, outcome| {
                let chance = outcome.ok().filter(|_| policy.read(lane, &mut action));
                // The choices of the first state have the actions' own numbers.
                match chance.and_then(|chance| Some((tables.choice(program, 0, &action)?, chance))) {
                    Some(entry) => row.push(entry),
                    None => is_sound = false,
                }
            });
            if !is_listed || machine.work > limits.get(Limit::Work) {
                let limit = if is_listed { Limit::Work } else { Limit::Branches };
                return Err(limits
                    .refusal(limit, "listing this policy")
                    .label(policy.routine.span, "too much to list"));
            }
            merge(&mut row);
            let moves = row.into_iter().map(|(action, chance)| Move { action, next: 0, chance });
            rows.extend(is_sound.then(|| ((0, seen), moves.collect())));
        }
        Ok(Self { sight: sight.clone(), rows })
    }

    /// Why the model's own policy has no row for an observation.
    pub fn fault_of_declared(&self, program: &Program, seen: usize) -> Diagnostic {
        let seen = words::quoted(&program.observations.describe(&self.sight.observations[seen]));
        let fault = Diagnostic::new(Code::Policy, format!("on seeing {seen}, the policy may give no available action"))
            .help("give it an available action for every observation and every outcome of its draws");
        program.policy.iter().fold(fault, |fault, policy| fault.label(policy.span, "in this policy"))
    }

    /// Keeps the rows that arise, and numbers their memories from 0 in the same order.
    pub fn trimmed(mut self, used: &BTreeSet<Situation>) -> Self {
        self.rows.retain(|situation, _| used.contains(situation));
        let kept: BTreeSet<usize> = used.iter().map(|situation| situation.0).collect();
        let numbers: BTreeMap<usize, usize> = kept.into_iter().zip(0..).collect();
        let row = |((memory, seen), moves): (Situation, Vec<Move>)| {
            let moves = moves.into_iter().map(|step| Move { next: numbers[&step.next], ..step });
            ((numbers[&memory], seen), moves.collect())
        };
        Self { sight: self.sight, rows: self.rows.into_iter().map(row).collect() }
    }
}

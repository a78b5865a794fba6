//! Faults that no run meets before its horizon, such as a clock that overflows after the last step.
//!
//! They are no errors. The tables need a sound step in every state all the same, so each such state gets a stand-in:
//! its actions stay put at no cost. `structure::horizon` finds the results that a stand-in would affect.

use super::compiled::Compiled;
use super::faults::Faults;
use super::mdp::Mdp;
use super::tables::Tables;
use crate::code::{Machine, Stage};
use crate::program::Program;
use crate::program::arithmetic::UNDEFINED;
use crate::program::graph::Source;
use std::collections::VecDeque;

/// The depth of a state that no path from the start reaches.
const UNREACHABLE: u64 = u64::MAX;

/// The states whose rows in the tables are not the model's. Both lists ascend.
#[derive(Clone, Debug, Default)]
pub struct StandIns {
    /// The states that have no sound step.
    pub states: Vec<u32>,
    /// Those of them in which `until`, `avoiding` or `final` is undefined too.
    pub unmeasurable: Vec<u32>,
}

impl StandIns {
    pub fn is_empty(&self) -> bool {
        self.states.is_empty()
    }

    pub fn contains(&self, state: usize) -> bool {
        self.states.binary_search(&(state as u32)).is_ok()
    }
}

/// Removes the faults that lie beyond the program's horizon. If no other is left, their states get stand-ins.
pub fn excuse_late_faults(program: &Program, step: &Compiled, tables: &mut Tables, faults: &mut Faults) {
    // Where the steps come from outside, the tables do not say how soon a state can be reached.
    if faults.is_empty() || !program.is_whole {
        return;
    }
    let (Some(horizon), Some(states)) = (program.horizon(), faults.states()) else { return };
    let depths = depths(tables);
    let unmeasurable = unmeasurable(program, step, tables, &states);
    // The state after the last step takes no action, but it is still measured.
    faults.retain(|state| {
        let depth = depths[state as usize];
        depth < horizon || (depth == horizon && unmeasurable.binary_search(&state).is_ok())
    });
    if faults.is_empty() {
        tables.stand_ins = StandIns { states, unmeasurable };
        install_stand_ins(tables);
    }
}

/// Returns the fewest steps that lead to each state. The listing may have stopped before it expanded them all.
fn depths(tables: &Tables) -> Vec<u64> {
    let mdp = &tables.mdp;
    let mut depths = vec![UNREACHABLE; tables.states.len()];
    let mut queue = VecDeque::new();
    for &(state, _) in &tables.start {
        depths[state as usize] = 0;
        queue.push_back(state as usize);
    }
    while let Some(state) = queue.pop_front() {
        if state >= mdp.states() {
            continue;
        }
        for next in mdp.choices(state).flat_map(|choice| mdp.successors(choice)) {
            if depths[next] == UNREACHABLE {
                depths[next] = depths[state] + 1;
                queue.push_back(next);
            }
        }
    }
    depths
}

/// Returns those of `states` in which some formula of the state alone is undefined.
fn unmeasurable(program: &Program, step: &Compiled, tables: &Tables, states: &[u32]) -> Vec<u32> {
    let mut machine = Machine::new(&step.code);
    let is_unmeasurable = |&state: &u32| {
        machine.set(Source::State, &tables.states.point(state as usize));
        machine.run(Stage::State);
        let lane = machine.only();
        step.marks.iter().any(|(formula, register)| match program.graph.is_real(formula.term) {
            true => !lane.real(*register).is_finite(),
            false => lane.word(*register) == UNDEFINED,
        })
    };
    states.iter().copied().filter(is_unmeasurable).collect()
}

/// Replaces the rows of the states in `tables.stand_ins`. One without any action borrows those of a sound state, as a
/// model with observations must offer the same actions everywhere.
fn install_stand_ins(tables: &mut Tables) {
    let listed = std::mem::take(&mut tables.mdp);
    let lender = (0..listed.states()).find(|&state| !listed.choices(state).is_empty());
    let spare_actions = lender.map_or(vec![0], |state| tables.actions[listed.choices(state)].to_vec());
    let mut mdp = Mdp::with(listed.uncertainty);
    let mut actions = Vec::new();
    // For each new choice, the listed one that it copies, or `None` for a stand-in.
    let mut originals = Vec::new();
    for state in 0..listed.states() {
        let choices = listed.choices(state);
        let available = if choices.is_empty() { &spare_actions } else { &tables.actions[choices.clone()] };
        actions.extend_from_slice(available);
        if tables.stand_ins.contains(state) {
            for _ in available {
                mdp.push_choice(&mut vec![(state as u32, 1.0)]);
                originals.push(None);
            }
        } else {
            for choice in choices {
                mdp.targets.extend(&listed.targets[listed.transitions(choice)]);
                mdp.probabilities.extend(&listed.probabilities[listed.transitions(choice)]);
                mdp.first_transition.push(mdp.targets.len() as u32);
                originals.push(Some(choice));
            }
        }
        mdp.end_state();
    }
    for columns in &mut tables.columns {
        columns.amount = copy_by_choice(&columns.amount, &originals);
        columns.error = copy_by_choice(&columns.error, &originals);
        for last in columns.last.iter_mut().filter(|last| !last.is_finite()) {
            *last = 0.0;
        }
    }
    mdp.tails = copy_by_choice(&listed.tails, &originals);
    tables.mdp = mdp;
    tables.actions = actions;
}

/// Returns a column over the new choices, with 0 for each stand-in. A column that a measure lacks stays empty.
fn copy_by_choice(column: &[f64], originals: &[Option<usize>]) -> Vec<f64> {
    if column.is_empty() && originals.iter().any(Option::is_some) {
        return Vec::new();
    }
    originals.iter().map(|original| original.map_or(0.0, |choice| column[choice])).collect()
}

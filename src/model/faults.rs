//! Gathers the faults that depend on the state: one diagnostic for each, with a count, examples and a path.

use super::mdp::NONE;
use super::tables::Tables;
use crate::diagnostic::{Diagnostic, Diagnostics, words};
use crate::program::Program;
use crate::program::arithmetic::Word;
use std::collections::VecDeque;

const EXAMPLES: usize = 4;

struct Group {
    diagnostic: Diagnostic,
    /// The first few states, each with its action and its own message.
    examples: Vec<(u32, Option<Vec<Word>>, String)>,
    states: Vec<u32>,
}

#[derive(Default)]
pub struct Faults(Vec<Group>);

/// `, in state x=3 under action climb`
pub fn situation(program: &Program, state: &[Word], action: Option<&[Word]>) -> String {
    let state = Some(state)
        .filter(|state| !state.is_empty())
        .map(|state| format!(" in state {}", program.states.describe(state)));
    let action = action
        .filter(|action| !action.is_empty())
        .map(|action| format!(" under action {}", program.actions.describe(action)));
    let text = state.unwrap_or_default() + &action.unwrap_or_default();
    if text.is_empty() { text } else { format!(",{text}") }
}

impl Faults {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// A state's faults must come together.
    pub fn record(&mut self, state: usize, action: Option<&[Word]>, diagnostics: impl IntoIterator<Item = Diagnostic>) {
        for diagnostic in diagnostics {
            let examples = vec![(state as u32, action.map(<[Word]>::to_vec), diagnostic.message.clone())];
            self.add(Group { diagnostic, examples, states: vec![state as u32] });
        }
    }

    pub fn append(&mut self, later: Faults) {
        later.0.into_iter().for_each(|group| self.add(group));
    }

    /// Returns every state at fault in ascending order, or `None` if there were too many kinds of fault to record.
    pub fn states(&self) -> Option<Vec<u32>> {
        let mut states: Vec<u32> = self.0.iter().flat_map(|group| &group.states).copied().collect();
        states.sort_unstable();
        states.dedup();
        (self.0.len() < Diagnostics::MOST).then_some(states)
    }

    /// Forgets the faults of the states that fail `matters`.
    pub fn retain(&mut self, matters: impl Fn(u32) -> bool) {
        for group in &mut self.0 {
            group.states.retain(|&state| matters(state));
            // A message needs an example, even if none of the first few matters.
            if group.examples.iter().any(|example| matters(example.0)) {
                group.examples.retain(|example| matters(example.0));
            }
        }
        self.0.retain(|group| !group.states.is_empty());
    }

    fn add(&mut self, new: Group) {
        let (code, span, room) = (new.diagnostic.code, new.diagnostic.span(), self.0.len() < Diagnostics::MOST);
        match self.0.iter_mut().find(|group| group.diagnostic.code == code && group.diagnostic.span() == span) {
            Some(group) if group.states.last() == new.states.last() => {}
            Some(group) => {
                group.states.extend(new.states);
                group.examples.extend(new.examples.into_iter().take(EXAMPLES - group.examples.len()));
            }
            None if room => self.0.push(new),
            None => {}
        }
    }

    /// Paths use only the choices that pass `follows`.
    pub fn report(
        self,
        program: &Program,
        tables: &Tables,
        follows: impl Fn(usize) -> bool,
        diagnostics: &mut Diagnostics,
    ) {
        let parents = if self.is_empty() { Vec::new() } else { parents(tables, follows) };
        for Group { mut diagnostic, examples, states, .. } in self.0 {
            let mut lines = examples.iter().map(|(state, action, message)| {
                format!("{message}{}", situation(program, &tables.states.point(*state as usize), action.as_deref()))
            });
            diagnostic.message = lines.next().unwrap_or_default();
            if states.len() > 1 {
                diagnostic.message += &format!(" ({} are at fault)", words::count(states.len(), "state"));
            }
            let path = path(program, tables, &parents, examples[0].0 as usize);
            let advice = diagnostic.help.pop();
            diagnostic.help.extend(path.into_iter().chain(lines.map(|line| format!("also: {line}"))).chain(advice));
            diagnostics.push(diagnostic);
        }
    }
}

/// For each state that can be reached, the state and the choice before it on a shortest path.
pub fn parents(tables: &Tables, follows: impl Fn(usize) -> bool) -> Vec<Option<(u32, u32)>> {
    let mdp = &tables.mdp;
    let mut parents = vec![None; tables.states.len()];
    let mut queue: VecDeque<usize> = tables.start.iter().map(|entry| entry.0 as usize).collect();
    queue.iter().for_each(|&state| parents[state] = Some((NONE, NONE)));
    while let Some(state) = queue.pop_front() {
        for choice in if state < mdp.states() { mdp.choices(state) } else { 0..0 }.filter(|&choice| follows(choice)) {
            for next in mdp.successors(choice) {
                if parents[next].is_none() {
                    parents[next] = Some((state as u32, choice as u32));
                    queue.push_back(next);
                }
            }
        }
    }
    parents
}

fn path(program: &Program, tables: &Tables, parents: &[Option<(u32, u32)>], last: usize) -> Option<String> {
    const SHOWN: usize = 3;
    if program.states.slots.is_empty() || (program.is_partial && program.all_states_exist) {
        return None;
    }
    let Some(first) = parents[last] else {
        return Some("that state is listed, though no path leads to it from the start".into());
    };
    let backwards = std::iter::successors(Some(first), |&(state, _)| *parents.get(state as usize)?);
    let mut steps: Vec<(u32, u32)> = backwards.take_while(|step| step.0 != NONE).collect();
    steps.reverse();
    let state = |state: usize| {
        let text = program.states.describe(&tables.states.point(state));
        if program.states.slots.len() > 1 { format!("({text})") } else { text }
    };
    let step = |&(from, choice): &(u32, u32)| match tables.action_point(program, choice as usize) {
        action if action.is_empty() => format!("{} -> ", state(from as usize)),
        action => format!("{} -[{}]-> ", state(from as usize), program.actions.describe(&action)),
    };
    let text: String = match steps.len() {
        0 => return Some("the model can start in that state".into()),
        length if length <= 2 * SHOWN + 2 => steps.iter().map(step).collect(),
        length => steps[..SHOWN]
            .iter()
            .map(step)
            .chain(["... -> ".into()])
            .chain(steps[length - SHOWN..].iter().map(step))
            .collect(),
    };
    Some(format!("a shortest path from the start, of {}: {text}{}", words::count(steps.len(), "step"), state(last)))
}

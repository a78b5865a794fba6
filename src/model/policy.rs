//! Policies over listed states, and the one that the model's file declares.

use super::compiled::Routines;
use super::expectation::Expectation;
use super::explain::Explainer;
use super::faults::Faults;
use super::mdp::Mdp;
use super::memory::MemoryPolicy;
use super::tables::Tables;
use crate::code::{Machine, Stage};
use crate::diagnostic::{Checked, Code, Diagnostic, Diagnostics, Reported, Span, words};
use crate::limits::{Limit, Limits};
use crate::program::Program;
use crate::program::arithmetic::Word;
use crate::program::graph::Source;
use std::sync::Arc;

/// What to do in each state.
#[derive(Clone, Debug, PartialEq)]
pub enum Rule {
    /// A choice for each state.
    Pure(Vec<u32>),
    /// A probability for each choice.
    Mixed(Vec<f64>),
}

#[derive(Clone, Debug)]
pub enum Policy {
    Stationary(Rule),
    /// A rule for each step of a horizon. Steps that are alike share one.
    Timed(Vec<Arc<Rule>>),
    Memory(Arc<MemoryPolicy>),
}

/// No rule at any step: for a result that is no table over the states.
impl Default for Policy {
    fn default() -> Self {
        Policy::Timed(Vec::new())
    }
}

/// Each choice's probability under the uniform policy.
pub fn uniform_chances(mdp: &Mdp) -> Vec<f64> {
    (0..mdp.states())
        .map(|state| mdp.choices(state).len())
        .flat_map(|n| std::iter::repeat_n(1.0 / n as f64, n))
        .collect()
}

impl Rule {
    /// The choices of a state that it takes, with their probabilities.
    pub fn choices(&self, mdp: &Mdp, state: usize) -> impl Iterator<Item = (usize, f64)> {
        let range = match self {
            Rule::Pure(choices) => choices[state] as usize..choices[state] as usize + 1,
            Rule::Mixed(_) => mdp.choices(state),
        };
        range.map(move |choice| (choice, self.chance(state, choice))).filter(|entry| entry.1 > 0.0)
    }

    pub fn chance(&self, state: usize, choice: usize) -> f64 {
        match self {
            Rule::Pure(choices) => f64::from(u8::from(choices[state] as usize == choice)),
            Rule::Mixed(chances) => chances[choice],
        }
    }

    /// The choice that a uniform number from 0 to 1 picks.
    pub fn draw(&self, mdp: &Mdp, state: usize, mut uniform: f64) -> usize {
        let mut last = mdp.choices(state).start;
        for (choice, chance) in self.choices(mdp, state) {
            (last, uniform) = (choice, uniform - chance);
            if uniform < 0.0 {
                break;
            }
        }
        last
    }

    /// The Markov chain that it leaves.
    pub fn chain(&self, mdp: &Mdp) -> Mdp {
        let mut chain = Mdp::with(mdp.uncertainty);
        let mut row = Vec::new();
        let mut sums = vec![0.0; mdp.states()];
        let widest = (0..mdp.states()).map(|state| self.choices(mdp, state).count()).max().unwrap_or(1);
        chain.uncertainty.rounding += widest.saturating_sub(1) as f64 * f64::EPSILON;
        if !mdp.tails.is_empty() {
            chain.tails = self.mean(mdp, &mdp.tails).0;
        }
        for state in 0..mdp.states() {
            for (choice, chance) in self.choices(mdp, state) {
                for (next, probability) in mdp.row(choice) {
                    row.extend((sums[next] == 0.0).then_some((next as u32, 0.0)));
                    sums[next] += (chance * probability).max(f64::MIN_POSITIVE);
                }
            }
            row.iter_mut().for_each(|entry| entry.1 = std::mem::take(&mut sums[entry.0 as usize]));
            chain.push_choice(&mut row);
            chain.end_state();
        }
        chain
    }

    /// For each state, the mean of an amount that is given for each choice, and the rounding in it.
    pub fn mean(&self, mdp: &Mdp, amount: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let mean = |state: usize| {
            let mut expectation = Expectation::default();
            let mut count = 0;
            for (choice, chance) in self.choices(mdp, state) {
                expectation.add(chance, amount[choice]);
                count += 1;
            }
            expectation.finish(f64::from(count) * f64::EPSILON)
        };
        (0..mdp.states()).map(mean).unzip()
    }
}

impl Policy {
    /// Returns the rule of each step. Of a policy with memory, only the first step has one.
    pub fn rules(&self) -> Vec<&Rule> {
        match self {
            Policy::Stationary(rule) => vec![rule],
            Policy::Timed(rules) => rules.iter().map(|rule| &**rule).collect(),
            Policy::Memory(policy) => vec![&policy.first_step],
        }
    }

    /// Returns `None` past the horizon, and after the first step of a policy with memory.
    pub fn at(&self, step: u64) -> Option<&Rule> {
        match self {
            Policy::Stationary(rule) => Some(rule),
            Policy::Timed(rules) => rules.get(step as usize).map(|rule| &**rule),
            Policy::Memory(policy) => (step == 0).then_some(&policy.first_step),
        }
    }

    /// Returns how many steps it lasts, or `None` if it lasts for ever.
    pub fn steps(&self) -> Option<usize> {
        match self {
            Policy::Stationary(_) => None,
            Policy::Timed(rules) => Some(rules.len()),
            Policy::Memory(policy) => policy.modes[0].policy.steps(),
        }
    }

    pub fn memory(&self) -> Option<&MemoryPolicy> {
        match self {
            Policy::Memory(policy) => Some(policy),
            Policy::Stationary(_) | Policy::Timed(_) => None,
        }
    }
}

pub fn unavailable(program: &Program, action: &[Word], span: Span) -> Diagnostic {
    let action = words::quoted(&program.actions.describe(action));
    Diagnostic::new(Code::Policy, format!("the policy takes {action}, which is not available"))
        .label(span, "in this policy")
        .help("give no probability to an action that `allow` rules out")
}

/// The file's policy, by choice. It need be sound only in the states that it reaches; where it is not, it is uniform.
pub fn declared(
    program: &Program,
    routines: &Routines,
    tables: &Tables,
    limits: &Limits,
    diagnostics: &mut Diagnostics,
) -> Checked<Option<Vec<f64>>> {
    let (mdp, Some(policy)) = (&tables.mdp, &routines.policy) else { return Ok(None) };
    let mut gate = Machine::new(&routines.step.code);
    // Where `allow` is at fault, it is not the policy that lacks an action.
    let mut is_ruled_out = |state: usize, action: &[Word]| {
        gate.set(Source::State, &tables.states.point(state));
        gate.set(Source::Action, action);
        gate.run(Stage::State);
        gate.run(Stage::Gate);
        routines.step.is_open(gate.only()) == Some(false) && !mdp.choices(state).is_empty()
    };
    let (mut machine, mut action) = (Machine::new(&policy.code), program.actions.start());
    let mut chances = vec![0.0; mdp.choice_count()];
    let (mut faults, mut seen) = (Faults::default(), vec![false; mdp.states()]);
    let mut reached: Vec<usize> = tables.start.iter().map(|entry| entry.0 as usize).collect();
    reached.iter().for_each(|&state| seen[state] = true);
    // The policy is never asked what to do at or after the horizon.
    let horizon = program.horizon().unwrap_or(u64::MAX);
    let mut depths = vec![0; reached.len()];
    let (mut visited, mut others) = (0, 0..mdp.states());
    while let Some(state) = reached.get(visited).copied().or_else(|| others.find(|&state| !seen[state])) {
        let is_reached = visited < reached.len();
        let mut found = Vec::new();
        machine.set(Source::State, &tables.states.point(state));
        machine.run(Stage::State);
        let is_listed = machine.branches(limits.get(Limit::Branches) as usize, |lane, outcome| {
            let is_sound = outcome.is_ok() && policy.read(lane, &mut action);
            match (tables.choice(program, state, &action).filter(|_| is_sound), outcome) {
                (Some(choice), Ok(probability)) => chances[choice] += probability,
                _ if !found.is_empty() => {}
                (_, Ok(_)) if is_sound => found
                    .extend(is_ruled_out(state, &action).then(|| unavailable(program, &action, policy.routine.span))),
                (_, outcome) => found = Explainer::new(program, policy, lane).ending(outcome.as_ref().err()),
            }
        });
        if !is_listed || machine.work > limits.get(Limit::Work) {
            let limit = if is_listed { Limit::Work } else { Limit::Branches };
            return diagnostics
                .fail(limits.refusal(limit, "listing this policy").label(policy.routine.span, "too much to list"));
        }
        if is_reached {
            let next_depth = depths[visited] + 1;
            visited += 1;
            faults.record(state, None, found);
            for next in
                mdp.choices(state).filter(|&choice| chances[choice] > 0.0).flat_map(|choice| mdp.successors(choice))
            {
                if next_depth < horizon && !std::mem::replace(&mut seen[next], true) {
                    reached.push(next);
                    depths.push(next_depth);
                }
            }
        } else if !found.is_empty() {
            chances[mdp.choices(state)].fill(1.0 / mdp.choices(state).len() as f64);
        }
    }
    if faults.is_empty() {
        return Ok(Some(chances));
    }
    faults.report(program, tables, |choice| chances[choice] > 0.0, diagnostics);
    Err(Reported)
}

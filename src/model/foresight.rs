//! Shows early that listing would pass a limit, where states are found a few at a time, so that those waiting say
//! nothing of how many will follow. Both tests are proofs: a model that fits is never refused.

use super::compiled::{Compiled, Routines};
use super::listing::reaches_more_than;
use super::states::States;
use crate::code::{Machine, Stage};
use crate::limits::{Limit, Limits};
use crate::program::Program;
use crate::program::graph::Source;
use std::cmp::Ordering;

/// Whether the formulas of the state alone would pass the limit on work. Where they are far dearer than the
/// transition, the states are counted without them.
pub fn has_too_much_work(program: &Program, step: &Compiled, limits: &Limits) -> bool {
    const LEAST_INSTRUCTIONS: usize = 1000;
    let each = step.code.instructions_of_a_state();
    let affordable = limits.get(Limit::Work) / each.max(1) as u64;
    if each < LEAST_INSTRUCTIONS || program.states.size().is_some_and(|size| size <= affordable) {
        return false;
    }
    let (costs, constraints, roots, reports, regimes) = Default::default();
    let bare = Program { objective: None, costs, constraints, roots, reports, regimes, ..program.clone() };
    let routines = Routines::compile(&bare);
    10 * routines.step.code.instructions() <= each && reaches_more_than(&bare, &routines, limits, affordable)
}

/// Whether a path from the last state found has more states than the limit. It goes always to the greatest
/// successor, or always to the least, so its states differ and none need be kept.
pub fn has_too_long_a_path(program: &Program, step: &Compiled, states: &States, limits: &Limits) -> bool {
    let most = limits.get(Limit::States);
    let is_too_long = |onward: Ordering| {
        let (mut machine, mut action) = (Machine::new(&step.code), program.actions.start());
        let mut point = states.point(states.len() - 1);
        let (mut best, mut next) = (point.clone(), point.clone());
        (0..most).all(|_| {
            let mut is_sound = true;
            machine.set(Source::State, &point);
            machine.run(Stage::State);
            loop {
                machine.set(Source::Action, &action);
                machine.run(Stage::Gate);
                machine.work += 1;
                if step.is_open(machine.only()) == Some(true) {
                    machine.run(Stage::Action);
                    let is_listed = machine.branches(limits.get(Limit::Branches) as usize, |lane, outcome| {
                        is_sound &= outcome.is_ok() && step.read(lane, &mut next);
                        if next.iter().map(|&word| word as i64).cmp(best.iter().map(|&word| word as i64)) == onward {
                            std::mem::swap(&mut best, &mut next);
                        }
                    });
                    is_sound &= is_listed;
                }
                if !program.actions.advance(&mut action) {
                    break;
                }
            }
            let has_moved = !best.iter().eq(&point);
            point.iter_mut().zip(&best).for_each(|(word, &best)| *word = best);
            is_sound && has_moved && machine.work <= limits.get(Limit::Work) / 10
        })
    };
    program.states.size().is_none_or(|size| size > most)
        && [Ordering::Greater, Ordering::Less].into_iter().any(is_too_long)
}

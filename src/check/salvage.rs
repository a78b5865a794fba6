//! Keeps what is sure of a transition that has faults, so that the same run finds the faults that depend on the
//! state. Only states that the mended model is sure to reach are looked at, so none of those is an echo.

use crate::program::Program;
use crate::program::graph::{Op, Source, Term};
use crate::program::measure::Measure;
use crate::program::space::{Domain, Space};
use crate::program::{Formula, Routine};
use std::ops::Range;

/// Each round follows what is unknown through one more step.
const MOST_ROUNDS: usize = 20;

/// What the faults of a transition leave unknown.
#[derive(Clone)]
pub struct Gaps {
    /// Where this holds, a step has no known successor.
    pub when: Term,
    /// Slots whose next value is never known.
    pub slots: Vec<Range<usize>>,
}

impl Default for Gaps {
    fn default() -> Self {
        Self { when: Term::FALSE, slots: Vec::new() }
    }
}

impl Gaps {
    pub fn is_empty(&self) -> bool {
        self.when == Term::FALSE && self.slots.is_empty()
    }
}

/// For each node, whether it reads an unknown slot. Slots that are computed from those join them.
fn spread(program: &Program, is_unknown: &mut [bool]) -> Option<Vec<bool>> {
    let graph = &program.graph;
    for _ in 0..MOST_ROUNDS {
        let mut tainted = Vec::<bool>::new();
        for (node, id) in graph.nodes().iter().zip(0..) {
            tainted.push(match node.op {
                Op::Input(Source::State, slot) => is_unknown[slot as usize],
                _ => graph.operands(id).filter_map(Term::node).any(|operand| tainted[operand as usize]),
            });
        }
        let mut has_grown = false;
        for (is_unknown, value) in is_unknown.iter_mut().zip(&program.transition.values) {
            has_grown |= value.node().is_some_and(|id| tainted[id as usize]) && !std::mem::replace(is_unknown, true);
        }
        if !has_grown {
            return Some(tainted);
        }
    }
    None
}

pub fn salvage(mut program: Program, gaps: &Gaps) -> Option<Program> {
    program.is_partial |= !gaps.is_empty();
    for (at, slot) in program.states.slots.iter().enumerate() {
        let (present, next) =
            (program.graph.input(Source::State, at, slot.domain.range()), &mut program.transition.values[at]);
        *next = program.graph.select(gaps.when, present, *next);
    }
    if gaps.slots.is_empty() || program.all_states_exist {
        return Some(program);
    }
    let mut is_unknown = vec![false; program.states.slots.len()];
    gaps.slots.iter().for_each(|slots| is_unknown[slots.clone()].fill(true));
    let tainted = spread(&program, &mut is_unknown)?;
    let is_known = |term: Term| term.node().is_none_or(|id| !tainted[id as usize]);
    let is_sure = |formula: &Formula| is_known(formula.term);
    let is_whole = |routine: &Routine| {
        routine.values.iter().copied().chain(routine.assertions.iter().map(|own| own.fails)).all(is_known)
    };
    let is_measured = |measure: &Measure| {
        [&measure.amount, &measure.target, &measure.avoiding, &measure.last].into_iter().flatten().all(is_sure)
    };
    if !is_whole(&program.observe) {
        (program.observe, program.observations, program.policy) = (Routine::default(), Space::default(), None);
        program.first_observation.clear();
    }
    program.policy = program.policy.filter(is_whole);
    program.objective = program.objective.filter(|objective| is_measured(&objective.measure));
    program.constraints.retain(|constraint| is_measured(&constraint.measure));
    program.reports.retain(|report| is_measured(&report.1));
    program.costs.retain(is_sure);
    program.roots.retain(is_sure);
    program.transition.assertions.retain(|assertion| is_known(assertion.fails));
    for at in (0..is_unknown.len()).filter(|&at| is_unknown[at]) {
        let slot = &mut program.states.slots[at];
        (slot.domain, slot.start) = (Domain::Named(["?".to_string()].into()), 0);
        (program.initial.values[at], program.transition.values[at]) = (Term::FALSE, Term::FALSE);
    }
    program.allow.iter().all(is_sure).then_some(program)
}

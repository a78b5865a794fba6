//! A model whose steps come from outside, as far as its file tells: every state may occur, with the choices it allows.

use super::listing::Unlisted;
use super::{Dynamics, Model, Routines, policy, truncation};
use crate::diagnostic::{Checked, Code, Diagnostic, Diagnostics, Reported};
use crate::limits::Limits;
use crate::program::graph::Source;
use crate::program::{Program, Routine};

pub fn model(program: Program, limits: &Limits, diagnostics: &mut Diagnostics) -> Checked<Model> {
    let mut still = Program { all_states_exist: true, costs: Vec::new(), reports: Vec::new(), ..program.clone() };
    let slots = program.states.slots.iter().enumerate();
    let values = slots.map(|(at, slot)| still.graph.input(Source::State, at, slot.domain.range())).collect();
    still.transition = Routine { values, span: program.transition.span, ..Routine::default() };
    still.objective.iter_mut().for_each(|objective| objective.measure.amount = None);
    still.constraints.iter_mut().for_each(|constraint| constraint.measure.amount = None);

    let routines = Routines::compile(&still);
    let listed = match program.states.size().is_some() || program.states.real_slot().is_some() {
        true => truncation::list(&still, &routines, None, limits, diagnostics),
        false => Err(Unlisted::Because(limits.refusal(crate::limits::Limit::States, "listing this model"))),
    };
    let mut frame = match listed {
        Ok(tables) => Ok(tables),
        Err(Unlisted::Because(reason)) => Err(reason),
        Err(Unlisted::Faulty(_)) => return Err(Reported),
    };
    let mut policy = None;
    if let Ok(tables) = &mut frame {
        if program.observations.slots.is_empty() {
            policy = policy::declared(&still, &routines, tables, limits, diagnostics)?;
        }
        // Each leads to the next, so that no state passes for one that is never left.
        let count = tables.mdp.states() as u32;
        tables.mdp.targets.iter_mut().for_each(|target| *target = (*target + 1) % count);
    }
    let unknown = Diagnostic::new(Code::Method, "this needs the whole model, and the file leaves a part of it open")
        .help("give it a `transition`, and a formula for each cost");
    let dynamics = |own| Dynamics { routines: Routines::compile(own), tables: Err(unknown.clone()) };
    Ok(Model {
        dynamics: program.under_each_regime().map(dynamics).collect(),
        program,
        policy,
        sampled: 0,
        frame: Some(frame),
    })
}

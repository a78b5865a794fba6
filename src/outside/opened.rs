//! A program that is given what each step led to, where it would have drawn that.

use crate::diagnostic::{Code, Diagnostic};
use crate::program::arithmetic::Opcode;
use crate::program::graph::{Op, Source, Term};
use crate::program::space::{Domain, Slot};
use crate::program::{Program, Routine};

/// Its `given` are costs, and then what is shown after the step. A cost is given if it has no formula, if it reads a
/// hidden state, or if it reads a `random` and `is_recorded`.
pub fn opened(mut program: Program, is_recorded: impl Fn(&str) -> bool) -> Result<Program, Diagnostic> {
    let is_hidden = !program.observations.slots.is_empty();
    let nexts = program.graph.nodes().iter().zip(0..);
    let nexts: Vec<_> =
        nexts.filter_map(|(node, id)| if let Op::Next(slot, _) = node.op { Some((id, slot)) } else { None }).collect();
    let (source, shown) = (if is_hidden { Source::State } else { Source::Given }, program.shown().slots.clone());
    nexts.iter().for_each(|&(id, slot)| program.graph.open(id, Source::State, slot as usize));

    let amounts =
        |program: &Program| program.measures().filter_map(|own| Some(own.amount.as_ref()?.term)).collect::<Vec<_>>();
    let needed = program.graph.cone(amounts(&program));
    for cost in std::mem::take(&mut program.costs) {
        let Some(mut id) = cost.term.node() else { continue };
        if let Op::Apply(Opcode::ToReal, Term::Node(inner), _) = program.graph.node(id).op {
            id = inner;
        }
        let reads = |wanted: fn(Op) -> bool| {
            program.graph.cone([cost.term]).into_iter().any(|id| wanted(program.graph.node(id).op))
        };
        let is_unknown = (is_hidden && reads(|op| matches!(op, Op::Input(Source::State, _))))
            || (is_recorded(&cost.name) && reads(|op| matches!(op, Op::Draw(_))));
        if is_unknown && needed.binary_search(&id).is_ok() {
            let facts = program.graph.node(id).facts;
            let domain =
                if facts.real { Domain::Real } else { Domain::Range(facts.range.0.max(i64::MIN + 1), facts.range.1) };
            program.graph.open(id, Source::Given, program.given.slots.len());
            program.given.slots.push(Slot::new(&cost.name, domain, cost.span));
        }
    }
    if let Some(measure) = program.measures().filter(|_| is_hidden).find(|measure| {
        let formulas = [&measure.amount, &measure.target, &measure.avoiding, &measure.last].into_iter().flatten();
        let cone = program.graph.cone(formulas.map(|formula| formula.term));
        cone.into_iter().any(|id| matches!(program.graph.node(id).op, Op::Input(Source::State, _)))
    }) {
        return Err(Diagnostic::new(
            Code::Method,
            "this measure reads the state, and the system shows only observations",
        )
        .label(measure.span, "cannot be computed")
        .help("name its amount with `cost` or `reward`, and let the system send that"));
    }

    let first = if is_hidden { 0 } else { program.given.slots.len() };
    nexts.iter().for_each(|&(id, slot)| program.graph.open(id, source, first + slot as usize));
    let slots = program.states.slots.iter().enumerate();
    let values = slots.map(|(at, slot)| program.graph.input(source, first + at, slot.domain.range())).collect();
    program.transition = Routine { values, span: program.transition.span, ..Routine::default() };
    program.given.slots.extend(shown);
    program.regimes.clear();
    Ok(program)
}

/// Where a measure reads both a `random` and the next state. The system's own draw is not seen, so ours is apart from it.
pub fn apart(program: &Program) -> Option<Diagnostic> {
    let first = program.given.slots.len().checked_sub(program.shown().slots.len())?;
    let amount = program.measures().filter_map(|measure| measure.amount.as_ref()).find(|amount| {
        let ops = program.graph.cone([amount.term]).into_iter().map(|id| program.graph.node(id).op);
        ops.clone().any(|op| matches!(op, Op::Draw(_)))
            && ops.clone().any(|op| matches!(op, Op::Input(Source::Given, at) if at as usize >= first))
    })?;
    let message = "this amount reads a `random`, which is drawn here and not by the system, and the next state too";
    Some(Diagnostic::new(Code::Assumption, message).label(amount.span, "taken to be independent").help(
        "a sum of the two is right on average; otherwise declare the cost without a formula, and let the system give it",
    ))
}

//! The warnings that need tables: what is sound, but probably not what was meant.

use crate::catalog::Family;
use crate::clock::Deadline;
use crate::diagnostic::{Code, Diagnostic, Diagnostics, words};
use crate::exact::{Effort, Interval, Judge, Method};
use crate::limits::Limits;
use crate::model::Model;
use crate::model::tables::Tables;
use crate::program::Program;
use crate::program::measure::{Constraint, MeasureKind, Relation};
use crate::program::space::Slot;
use crate::structure::Structure;
use crate::structure::components::Components;
use crate::structure::reach::reachable;
use crate::structure::unichain::Verdict;
use hashbrown::HashSet;
use std::sync::OnceLock;

/// Up to this many transitions, times the horizon, a constraint's extremes are solved for.
const SOLVED_UP_TO: u64 = 20_000;
/// Beyond this many constraints, that allowance is shared between them.
const MOST_SOLVED_IN_FULL: u64 = 10;

pub fn warn(model: &Model, structure: &OnceLock<Structure>, limits: &Limits, diagnostics: &mut Diagnostics) {
    let (program, Ok(tables)) = (&model.program, model.tables()) else { return };
    let is_lasting = program.regimes.is_empty() && program.params.slots.is_empty() && program.population.is_none();
    // What holds at the start may not under another regime or another value of a `param`.
    if is_lasting {
        let judge = Judge::new(program, tables, limits);
        let first = usize::from(program.objective.is_some());
        let idle = program
            .constraints
            .iter()
            .enumerate()
            .filter_map(|(at, constraint)| always_holds(&judge, first + at, constraint));
        diagnostics
            .extend(unreachable(program, tables).into_iter().chain(never_available(program, tables)).chain(idle));
    }
    let is_average = program.objective.as_ref().is_some_and(|objective| objective.measure.kind == MeasureKind::Average);
    let is_learner = matches!(program.algorithm().kind.family, Family::Gradient | Family::Value);
    let is_tuned = !program.params.slots.is_empty()
        && (program.params.real_slot().is_some() || program.algorithm().kind.name != "auto");
    if is_tuned && (is_average || !program.roots.is_empty())
        || (is_learner && is_average && !program.observations.slots.is_empty())
    {
        // Such policies try every action, or are the user's own, so only what no policy can leave counts.
        diagnostics.extend(closed_classes(tables).map(|classes| several_classes(program, tables, "a run", classes)));
    } else if is_learner
        && is_average
        && let Verdict::No(classes) = &structure.get_or_init(|| Structure::of(&tables.mdp)).unichain
    {
        let classes = classes.each_ref().map(|class| class.iter().map(|entry| entry.0).collect());
        diagnostics.push(several_classes(program, tables, "some policy", classes));
    }
}

/// Two sets of states that the start may lead to, and that nothing leads out of.
fn closed_classes(tables: &Tables) -> Option<[Vec<usize>; 2]> {
    let (mdp, parts) = (&tables.mdp, Components::of(&tables.mdp, |_| true));
    let reached = reachable(mdp, &tables.start, |_, _| true);
    let is_closed = |&part: &usize| {
        parts
            .members(part)
            .all(|state| reached[state] && mdp.choices(state).all(|choice| parts.keeps(mdp, part, choice)))
    };
    let mut closed = (0..parts.count()).filter(is_closed).map(|part| parts.members(part).collect());
    Some([closed.next()?, closed.next()?])
}

fn unreachable(program: &Program, tables: &Tables) -> Option<Diagnostic> {
    let slot = program.states.slots.first().filter(|_| program.all_states_exist)?;
    let reached = reachable(&tables.mdp, &tables.start, |_, _| true);
    let lost = || (0..reached.len()).filter(|&state| !reached[state]);
    let names = words::quoted_list(lost().take(5).map(|state| tables.state_key(program, state)), 5);
    let message = match lost().count() {
        0 => return None,
        1 => format!("the state {names} cannot be reached from the start"),
        2..=5 => format!("the states {names} cannot be reached from the start"),
        count => format!("{} cannot be reached from the start, among them {names}", words::count(count, "state")),
    };
    let help =
        "check the transitions that should lead there; the start is the first state unless `initial` says otherwise";
    Some(Diagnostic::new(Code::Unreachable, message).label(slot.span, "declared here").help(help))
}

fn never_available(program: &Program, tables: &Tables) -> Vec<Diagnostic> {
    let mut is_used = vec![false; program.actions.size().unwrap_or(0) as usize];
    tables.actions.iter().for_each(|&action| is_used[action as usize] = true);
    if !is_used.contains(&false) {
        return Vec::new();
    }
    let mut taken = vec![HashSet::new(); program.actions.slots.len()];
    for position in (0..is_used.len()).filter(|&position| is_used[position]) {
        taken.iter_mut().zip(program.actions.point(position as u64)).for_each(|(values, word)| values.extend([word]));
    }
    let warning = |(slot, taken): (&Slot, HashSet<u64>)| {
        let (low, high) = slot.domain.range()?;
        let name = |word| {
            if slot.name == "action" {
                slot.domain.show(word)
            } else {
                format!("{}={}", slot.name, slot.domain.show(word))
            }
        };
        let mut never =
            (low..=high).map(|value| value as u64).filter(|word| !taken.contains(word)).map(name).peekable();
        never.peek()?;
        let warning = Diagnostic::new(
            Code::NeverAvailable,
            format!("no state allows the action {}", words::quoted_list(never, 5)),
        )
        .label(slot.span, "declared here");
        let warning = program
            .allow
            .iter()
            .take(3)
            .fold(warning, |warning, condition| warning.label(condition.span, "a condition on actions"));
        Some(warning.help("loosen the condition, or remove the action"))
    };
    program.actions.slots.iter().zip(taken).filter_map(warning).collect()
}

fn always_holds(judge: &Judge, measure: usize, constraint: &Constraint) -> Option<Diagnostic> {
    let own = &constraint.measure;
    let columns = judge.quantities[measure].columns;
    if columns.is_unbounded {
        return None;
    }
    let amounts = columns.amount.iter().map(|&amount| Interval::exactly(amount));
    let error = columns.error.iter().copied().fold(0.0, f64::max);
    let each = amounts.reduce(Interval::hull).unwrap_or(Interval::EVERYTHING);
    // An error leaves the sign of an amount as it is, unless amounts cancel or a tail is cut.
    let may_change_sign = columns.amount.iter().zip(&columns.error).any(|(amount, &error)| error > amount.abs());
    let each = if may_change_sign { each.plus(Interval::around(0.0, error)) } else { each };
    let mut range = match own.kind {
        MeasureKind::Average => each,
        MeasureKind::Discounted => each.scaled(1.0 / (1.0 - own.discount)),
        MeasureKind::Probability => Interval::new(0.0, 1.0),
        MeasureKind::Total => {
            Interval::new(if each.low >= 0.0 && own.last.is_none() { 0.0 } else { f64::NAN }, f64::NAN)
        }
        MeasureKind::Mean | MeasureKind::Likelihood => return None,
    };
    let mdp = judge.mdp;
    let allowance = SOLVED_UP_TO * MOST_SOLVED_IN_FULL / (judge.quantities.len() as u64).max(MOST_SOLVED_IN_FULL);
    if (mdp.transition_count() as u64).saturating_mul(own.steps.unwrap_or(0) / 20 + 1) <= allowance {
        let effort = Effort { method: Method::LookAhead, tolerance: 1e-6, deadline: Deadline::default() };
        let extreme = |sign| judge.extreme(measure, sign, effort).map_or(Interval::EVERYTHING, |found| found.0.bounds);
        range = range.meet(match constraint.relation {
            Relation::AtLeast => Interval { high: f64::INFINITY, ..extreme(1.0) },
            _ => Interval { low: f64::NEG_INFINITY, ..extreme(-1.0) },
        });
    }
    let (end, word) =
        if constraint.relation == Relation::AtLeast { (range.low, "below") } else { (range.high, "above") };
    let holds = [range.low, range.high].iter().all(|&end| constraint.relation.excess(end, constraint.bound) <= 0.0);
    let message = format!(
        "the constraint `{}` always holds: no policy takes it {word} {}",
        constraint.name,
        words::significant(end, 6)
    );
    holds.then(|| {
        Diagnostic::new(Code::AlwaysHolds, message)
            .label(constraint.span, "has no effect")
            .help("check its bound and its direction, or remove it")
    })
}

fn several_classes(program: &Program, tables: &Tables, policies: &str, classes: [Vec<usize>; 2]) -> Diagnostic {
    let [first, second] =
        classes.map(|class| words::quoted_list(class.iter().map(|&state| tables.state_key(program, state)), 3));
    let (algorithm, has_optimum) =
        (program.algorithm(), program.observations.slots.is_empty() && program.params.slots.is_empty());
    let name = if algorithm.kind.name == "auto" { "tuning".into() } else { words::quoted(algorithm.kind.name) };
    let others = if has_optimum { ", use `discounted`, or pass `--algorithm auto`" } else { ", or use `discounted`" };
    let warning = Diagnostic::new(Code::Assumption, format!("{name} assumes a unichain model, and this one is not"))
        .help(format!(
            "{policies} never leaves {first}, and never leaves {second} either, so one run may not see them both"
        ))
        .help(format!("give each part a small chance of moving to the other{others}"));
    algorithm
        .span
        .or(program.params.slots.first().map(|slot| slot.span))
        .into_iter()
        .fold(warning, |warning, span| warning.label(span, "learns from one long run"))
}

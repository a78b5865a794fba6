//! The plan for a search over finite `param`s.

use super::tune::{is_graded_exactly, programs, usual_steps};
use super::{Engine, Recipe, Settings, Subject, mismatch, unconstrained};
use crate::approximate::search::{Search, Strategy};
use crate::catalog::Family;
use crate::diagnostic::{Diagnostic, words};
use crate::program::Algorithm;
use crate::program::measure::{MeasureKind, Objective};
use crate::tune::Simulated;

const MOST_CANDIDATES: u64 = 1_000_000;
/// Every candidate is evaluated exactly where that lists no more than so many transitions, each counting as at least so many.
const ENUMERABLE: [u64; 2] = [20_000_000, 1000];

impl Subject<'_> {
    pub fn is_enumerable(self) -> bool {
        let each =
            self.model.tables().map_or(u64::MAX, |tables| (tables.mdp.transition_count() as u64).max(ENUMERABLE[1]));
        self.model.program.params.size().is_some_and(|size| size.saturating_mul(each) <= ENUMERABLE[0])
            && is_graded_exactly(self)
    }
}

pub fn recipe(subject: Subject, algorithm: &Algorithm, objective: &Objective) -> Result<Recipe, Diagnostic> {
    let (program, kind, mut settings) = (&subject.model.program, algorithm.kind, Settings::new(algorithm));
    let Some(first) = program.params.slots.first() else {
        let message = format!("`{}` searches over finite `param`s, and this model has none", kind.name);
        return Err(mismatch(&message, algorithm.span, "declare one, as in `param k: 0..10`"));
    };
    if let Some(real) = program.params.real_slot() {
        let help = "put it on a grid, as in `param k: 0..10` with `k / 10`; or make the finite ones `const`s, and tune it for each";
        return Err(mismatch("a search needs every `param` to be finite, and this one is real", Some(real.span), help));
    } else if kind.name != "auto" && kind.family != Family::Search {
        let help = "use `adaptive_search`, `random_search` or `ucb`, or pass `--algorithm auto`";
        return Err(mismatch(&format!("`{}` cannot search over a finite `param`", kind.name), algorithm.span, help));
    }
    let programs = programs(subject, objective)?;
    let Some(size) = program.params.size().filter(|&size| size <= MOST_CANDIDATES) else {
        return Err(mismatch(
            "there are more than a million candidates to search",
            Some(first.span),
            "use a coarser set, or real `param`s",
        ));
    };
    let candidates = words::count(size as usize, "candidate");
    if kind.name == "auto" && subject.supplied.is_none() && subject.is_enumerable() {
        let texts =
            [&*format!("each of {candidates}"), "each can be evaluated exactly", "tables for each candidate in turn"];
        return settings.recipe("auto", texts, Engine::Enumeration);
    }
    unconstrained(
        program,
        algorithm,
        "add its cost to the objective at a price; `auto` keeps constraints where the model can be listed",
    )?;
    let (name, strategy) = match kind.name {
        "random_search" => (kind.name, Strategy::Random),
        "ucb" => (kind.name, Strategy::Confident),
        _ => ("adaptive_search", Strategy::Adaptive),
    };
    let models: Vec<_> = programs.into_iter().map(|(from, own)| (from, Simulated::new(own))).collect();
    let is_steered = objective.measure.kind == MeasureKind::Average
        && !program.states.slots.is_empty()
        && program.steered().is_some();
    let why = if is_steered { "the first fifth lets the chain forget the last candidate" } else { "each stands alone" };
    let batch = settings.count("batch", if is_steered { 1000 } else { 1 }, why);
    let length = if objective.measure.kind == MeasureKind::Average { 10 } else { 100 };
    let usual = (usual_steps(&models[0].1) / batch.max(length)).max(20 * size);
    let usual = if subject.supplied.is_some() { (1_000_000 / batch.max(length / 10)).max(20 * size) } else { usual };
    let steps = settings.count("steps", usual, "as many as take some seconds, and twenty for each candidate");
    let search = Search {
        step: settings.schedule(program, "step", "every simulation counts alike"),
        temperature: (strategy == Strategy::Adaptive)
            .then(|| settings.schedule(program, "explore", "the costs' spread over n^0.2"))
            .flatten(),
        memory: settings.tracking(program, steps).map(|memory| (2.0 * memory).max(10.0 * size as f64)),
        warm_up: if is_steered { batch / 5 } else { 0 },
        candidates: size as usize,
        sign: objective.sign(),
        models,
        strategy,
        steps,
        batch,
    };
    let (is_exact, why) = (
        is_graded_exactly(subject),
        if kind.name == "auto" { "the candidates cannot all be evaluated exactly" } else { kind.help },
    );
    let representation = subject.representation(
        "a simulator",
        if is_exact { "tables grade the result" } else { "a fresh run grades the result" },
    );
    settings.recipe(name, [&candidates, why, &representation], Engine::Search(Box::new(search), is_exact))
}

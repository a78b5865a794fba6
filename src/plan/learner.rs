//! What every learner's plan has: the goal, the episodes, the budget and the averaging.

use super::{Engine, Recipe, Settings, Subject, gradient, mismatch, unconstrained, values};
use crate::catalog::{self, Family};
use crate::code::{Code, Machine, Stage};
use crate::diagnostic::Diagnostic;
use crate::learn::Learning;
use crate::learn::goal::{Goal, Span};
use crate::learn::listed::Episodes;

use crate::limits::{Limit, Limits};
use crate::model::tables::{Columns, Tables};
use crate::program::graph::{Source, Term};
use crate::program::measure::{Measure, MeasureKind, Objective};
use crate::program::{Algorithm, Program};
use ndarray::Array2;

/// What a learner's own settings are resolved against.
pub struct Context<'a> {
    pub subject: Subject<'a>,
    pub program: &'a Program,
    pub objective: &'a Objective,
    pub tables: &'a Tables,
    pub limits: &'a Limits,
    pub goal: Goal,
    pub episodes: Option<Episodes>,
}

impl<'a> Context<'a> {
    pub fn new(subject: Subject<'a>, objective: &'a Objective, tables: &'a Tables) -> Result<Self, Diagnostic> {
        let (program, limits) = (&subject.model.program, subject.limits);
        let span = match objective.measure.kind {
            MeasureKind::Average => Span::Average,
            MeasureKind::Discounted => Span::Discounted(objective.measure.discount),
            kind => Span::Episodes { is_chance: kind == MeasureKind::Probability },
        };
        let mut context = Self {
            subject,
            program,
            objective,
            tables,
            limits,
            goal: Goal::of(program, objective, span),
            episodes: None,
        };
        context.require_memory(context.choices().saturating_mul(150 * context.goal.width() as u64))?;
        context.episodes = context.goal.is_episodic().then(|| context.episodes()).transpose()?;
        Ok(context)
    }

    /// A policy over a horizon has a copy of the model's choices for each step.
    pub fn layers(&self) -> u64 {
        self.objective.measure.steps.map_or(1, |steps| steps + 1)
    }

    pub fn choices(&self) -> u64 {
        self.layers().saturating_mul(self.tables.mdp.choice_count() as u64)
    }

    pub fn require_memory(&self, bytes: u64) -> Result<(), Diagnostic> {
        let fits = bytes / 1_000_000 <= self.limits.get(Limit::Memory) && self.choices() < 1 << 31;
        if fits { Ok(()) } else { Err(self.limits.refusal(Limit::Memory, "this learner's state")) }
    }

    /// One episode must serve every measure, so they must all end together.
    fn episodes(&self) -> Result<Episodes, Diagnostic> {
        let (mdp, first) = (&self.tables.mdp, &self.objective.measure);
        let measures: Vec<_> = self.program.measures().zip(&self.tables.columns).take(self.goal.measures()).collect();
        let own_end = |at: usize, state: usize| {
            [&measures[at].1.target, &measures[at].1.avoiding].iter().any(|set| set.get(state) == Some(&true))
        };
        let is_final =
            |state: usize| mdp.choices(state).flat_map(|choice| mdp.successors(choice)).all(|next| next == state);
        // A probability is settled too in a state that is never left, and such a system says that it has ended.
        let is_settled = |at: usize, state: usize| {
            own_end(at, state) || (measures[at].0.kind == MeasureKind::Probability && is_final(state))
        };
        let ends: Vec<bool> =
            (0..mdp.states()).map(|state| (0..measures.len()).all(|at| is_settled(at, state))).collect();
        let is_apart = |&at: &usize| {
            let counts_twice = |state: usize| {
                !ends[state]
                    && own_end(at, state)
                    && !(is_final(state) && first.steps.is_some() && measures[at].0.kind == MeasureKind::Probability)
            };
            measures[at].0.steps != first.steps || (0..mdp.states()).any(counts_twice)
        };
        if let Some(at) = (0..measures.len()).find(is_apart) {
            let help = "give the measures one end, by making their targets states that are never left; or pass `--algorithm auto`";
            return Err(mismatch(
                "a learner's measures must all end together, and this one does not end with the others",
                Some(measures[at].0.span),
                help,
            ));
        }
        let reached = |state: usize, (measure, columns): (&Measure, &Columns)| {
            f64::from(u8::from(measure.kind == MeasureKind::Probability && columns.target[state]))
        };
        let shape = (mdp.states(), measures.len());
        let at_end = Array2::from_shape_fn(shape, |(state, at)| reached(state, measures[at]));
        let at_horizon = Array2::from_shape_fn(shape, |(state, at)| {
            measures[at].1.last.get(state).unwrap_or(&0.0) + at_end[[state, at]]
        });
        let layers = if measures.iter().any(|measure| measure.0.discount < 1.0) { self.layers() as usize } else { 0 };
        let fading =
            Array2::from_shape_fn((layers, measures.len()), |(step, at)| measures[at].0.discount.powf(step as f64));
        Ok(Episodes { ends, at_end, at_horizon, horizon: first.steps.map(|steps| steps as usize), fading })
    }

    /// States by formulas.
    pub fn by_state(&self, terms: &[Term]) -> Array2<f64> {
        let code = Code::compile(self.program, &[], terms);
        let (mut machine, mut values) = (Machine::new(&code), Array2::zeros((self.tables.mdp.states(), terms.len())));
        for (state, mut row) in values.rows_mut().into_iter().enumerate() {
            machine.set(Source::State, &self.tables.states.point(state));
            machine.run(Stage::State);
            row.iter_mut().zip(terms).for_each(|(value, &term)| *value = machine.only().real(code.register(term)));
        }
        values
    }
}

/// What a log or a running program rules out.
fn require_supply(context: &Context, algorithm: &Algorithm) -> Result<(), Diagnostic> {
    let Some(supplied) = context.subject.supplied else { return Ok(()) };
    let (name, family) = (algorithm.kind.name, algorithm.kind.family);
    let reason = match family {
        Family::Exact if name != "auto" => "solves the model as written, and would not look at",
        Family::Gradient if supplied.log().is_some() => "must choose its own actions, so it cannot learn from",
        Family::Gradient if context.goal.discount() < 1.0 && !context.goal.bounds.is_empty() => {
            "needs fresh starts for a discounted constraint, and gets none from"
        }
        Family::Value if name == "td" && supplied.log().is_some() && !context.program.actions.slots.is_empty() => {
            "learns the value of the model's own policy, which need not be the one behind"
        }
        _ => return Ok(()),
    };
    Err(mismatch(
        &format!("`{name}` {reason} {}", supplied.noun()),
        algorithm.span,
        "pass `--algorithm certainty_equivalence`",
    ))
}

pub fn recipe(context: Context, algorithm: &Algorithm) -> Result<Recipe, Diagnostic> {
    require_supply(&context, algorithm)?;
    let is_auto = algorithm.kind.name == "auto";
    let kind = catalog::kind("certainty_equivalence").filter(|_| is_auto).unwrap_or(algorithm.kind);
    let (name, algorithm) = (kind.name, &Algorithm { kind, ..algorithm.clone() });
    if matches!(name, "policy_gradient" | "q_learning") {
        unconstrained(context.program, algorithm, "use `primal_dual` or `certainty_equivalence`")?;
    }
    if algorithm.kind.family == Family::Difference {
        let help = "declare one, as in `param threshold = 0.5 in [0, 1]`, or use `policy_gradient`";
        return Err(mismatch(&format!("`{name}` tunes `param`s, and this model has none"), algorithm.span, help));
    }
    let (mut settings, usual) =
        (Settings::new(algorithm), context.choices().saturating_mul(10_000).clamp(10_000_000, 100_000_000));
    let steps = context.subject.steps(&mut settings, usual, "ten million, or more for a model with many choices");
    let (method, detail) = match algorithm.kind.family {
        Family::Gradient => gradient::plan(&context, &mut settings, steps)?,
        _ => values::plan(&context, &mut settings, steps)?,
    };
    let restart = method.restart(context.goal.discount());
    Ok(Recipe {
        algorithm: name,
        label: algorithm.label.clone(),
        detail,
        why: if is_auto { "it makes the most of each real step" } else { kind.help }.into(),
        representation: context
            .subject
            .representation("a simulator that the learner sees only through its steps", "tables grade the result"),
        settings: settings.finish()?,
        engine: Engine::Learner(Box::new(Learning {
            goal: context.goal,
            episodes: context.episodes,
            restart,
            steps,
            method,
        })),
    })
}

//! What every learner's plan has: the goal, the episodes, the budget and the averaging.

use super::{Engine, Recipe, Settings, gradient, mismatch, values};
use crate::catalog::Family;
use crate::code::{Code, Machine, Stage};
use crate::diagnostic::Diagnostic;
use crate::learn::Learning;
use crate::learn::goal::{Goal, Span};
use crate::learn::listed::Episodes;
use crate::learn::runner::Averaging;
use crate::limits::{Limit, Limits};
use crate::model::tables::{Columns, Tables};
use crate::program::graph::{Source, Term};
use crate::program::measure::{Measure, MeasureKind, Objective};
use crate::program::{Algorithm, Program};
use ndarray::Array2;

/// A tracker remembers this share of its run.
const REMEMBERED: f64 = 1.0 / 40.0;

/// What a learner's own settings are resolved against.
pub struct Context<'a> {
    pub program: &'a Program,
    pub objective: &'a Objective,
    pub tables: &'a Tables,
    pub limits: &'a Limits,
    pub goal: Goal,
    pub episodes: Option<Episodes>,
}

impl<'a> Context<'a> {
    pub fn new(
        program: &'a Program,
        objective: &'a Objective,
        tables: &'a Tables,
        limits: &'a Limits,
    ) -> Result<Self, Diagnostic> {
        let span = match objective.measure.kind {
            MeasureKind::Average => Span::Average,
            MeasureKind::Discounted => Span::Discounted(objective.measure.discount),
            kind => Span::Episodes { is_chance: kind == MeasureKind::Probability },
        };
        let mut context =
            Self { program, objective, tables, limits, goal: Goal::of(program, objective, span), episodes: None };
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

    /// Gives the steps that a tracker remembers.
    pub fn tracking(&self, settings: &mut Settings, steps: u64) -> Option<f64> {
        let has_regimes = !self.program.regimes.is_empty();
        let why = if has_regimes {
            "the model has regimes, so steps stay constant and old data fades"
        } else {
            "the model does not change"
        };
        settings.flag("track", has_regimes, why).then_some((REMEMBERED * steps as f64).max(1.0))
    }

    pub fn averaging(&self, settings: &mut Settings, steps: u64) -> Averaging {
        let memory = self.tracking(settings, steps);
        let why = if memory.is_some() {
            "the recent iterates, which removes most of the noise"
        } else {
            "the second half of the run, which removes most of the noise"
        };
        Averaging { is_on: settings.flag("average", true, why), memory }
    }
}

pub fn recipe(context: Context, algorithm: &Algorithm) -> Result<Recipe, Diagnostic> {
    let (name, constraint) = (algorithm.kind.name, context.program.constraints.first());
    if let Some(constraint) = constraint.filter(|_| matches!(name, "policy_gradient" | "q_learning")) {
        let message = format!("`{name}` cannot honour the constraint `{}`", constraint.name);
        return Err(mismatch(&message, algorithm.span, "use `primal_dual` or `certainty_equivalence`")
            .label(constraint.span, "this constraint"));
    }
    if algorithm.kind.family == Family::Difference {
        let help = "declare one, as in `param threshold = 0.5 in [0, 1]`, or use `policy_gradient`";
        return Err(mismatch(&format!("`{name}` tunes `param`s, and this model has none"), algorithm.span, help));
    }
    let mut settings = Settings::new(algorithm);
    let steps = settings.count(
        "steps",
        context.choices().saturating_mul(10_000).clamp(10_000_000, 100_000_000),
        "ten million, or more for a model with many choices",
    );
    let (method, detail) = match algorithm.kind.family {
        Family::Gradient => gradient::plan(&context, &mut settings, steps)?,
        _ => values::plan(&context, &mut settings, steps)?,
    };
    let restart = method.restart(context.goal.discount());
    Ok(Recipe {
        algorithm: name,
        label: algorithm.label.clone(),
        detail,
        why: algorithm.kind.help.into(),
        representation: "a simulator that the learner sees only through its steps; tables grade the result".into(),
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

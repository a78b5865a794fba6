//! The direct method: count transitions, solve the counted model exactly, act on that, and keep exploring.

use super::counts::{Counts, Estimated};
use super::goal::{Bound, Goal, Span};
use super::runner::{Diverged, Job, Learner, Learnt, Snapshot, run};
use super::schedule::{Schedule, Scheduler};
use super::system::{Layout, System};
use super::table_policy::TablePolicy;
use crate::clock::Deadline;
use crate::exact::{self, Attainment, Effort, Judge, Method, Quantity};
use crate::limits::Limits;
use crate::model::simulator::Stream;
use crate::model::tables::Columns;
use crate::program::measure::{Constraint, Measure, MeasureKind};
use rand::Rng;

/// One interval in this many goes to where the counts are thinnest.
const SURVEY_EVERY: u64 = 4;
const SURVEY_DISCOUNT: f64 = 0.99;
/// Stands for no discount where a policy need not end its episodes.
const PATIENCE: f64 = 1.0 - 1e-7;

#[derive(Clone, Debug)]
pub struct CertaintyPlan {
    pub explore: Option<Schedule>,
    /// Steps between solves; `None` is a tenth of those so far.
    pub interval: Option<u64>,
    /// For a tracker, the steps that it remembers.
    pub memory: Option<f64>,
    pub limits: Limits,
}

struct CertaintyEquivalence<'a, S> {
    plan: &'a CertaintyPlan,
    goal: &'a Goal,
    /// With one more state, where episodes end.
    layout: Layout,
    system: S,
    state: usize,
    amounts: Vec<f64>,
    counts: Counts,
    /// How often each state was a start.
    starts: Vec<f64>,
    acting: TablePolicy,
    best: Snapshot,
    explore: Option<Scheduler<'a>>,
    steps: u64,
    faded_at: u64,
    updates: u64,
    deadline: Deadline,
}

impl CertaintyPlan {
    pub fn learn<S: System>(&self, Job { goal, layout, mut system, start, budget, rng }: Job<S>) -> Learnt {
        let (layout, state) = (layout.with_sink(), system.reset(rng));
        let uniform = layout.rows().flat_map(|row| std::iter::repeat_n(1.0 / row.len() as f64, row.len())).collect();
        let mut learner = CertaintyEquivalence {
            plan: self,
            goal,
            system,
            state,
            amounts: vec![0.0; layout.width],
            counts: Counts::new(&layout),
            starts: vec![0.0; layout.states()],
            acting: TablePolicy::new(&layout, uniform),
            best: Snapshot { chances: start.to_vec(), ..Snapshot::default() },
            layout,
            explore: self.explore.as_ref().map(Schedule::start),
            steps: 0,
            faded_at: 0,
            updates: 0,
            deadline: budget.deadline,
        };
        match learner.system.known_start() {
            Some(start) => start.iter().for_each(|&(state, weight)| learner.starts[state as usize] = weight),
            None => learner.starts[state] = 1.0,
        }
        run(learner, budget, rng)
    }
}

impl<S: System> CertaintyEquivalence<'_, S> {
    /// The optimum of the counted model under a goal, by choice of the real one, with its multipliers.
    fn solve(&self, model: &Estimated, goal: &Goal, amounts: impl Fn(usize) -> Vec<f64>) -> Option<Snapshot> {
        let sink = model.mdp.states() - 1;
        let (kind, discount) = match goal.span {
            Span::Average => (MeasureKind::Average, 1.0),
            Span::Discounted(discount) => (MeasureKind::Discounted, discount),
            Span::Episodes { is_chance: false } => (MeasureKind::Total, 1.0),
            Span::Episodes { is_chance: true } => (MeasureKind::Discounted, PATIENCE),
        };
        let measure = Measure { discount, ..Measure::new(kind, String::new(), Default::default()) };
        let target: Vec<bool> = (0..=sink).filter(|_| kind == MeasureKind::Total).map(|state| state == sink).collect();
        let signs = [goal.sign].into_iter().chain(std::iter::repeat(1.0));
        let column = |(at, sign): (usize, f64)| Columns {
            amount: amounts(at).into_iter().map(|x| sign * x).collect(),
            target: target.clone(),
            ..Columns::default()
        };
        let columns: Vec<Columns> = (0..goal.measures()).zip(signs).map(column).collect();
        let constraint = |bound: &Bound| Constraint {
            name: String::new(),
            measure: measure.clone(),
            relation: bound.relation,
            bound: bound.level,
            span: measure.span,
        };
        let total: f64 = self.starts.iter().sum();
        let start: Vec<(u32, f64)> = (0..)
            .zip(&self.starts)
            .filter(|entry| *entry.1 > 0.0)
            .map(|(state, count)| (state, count / total))
            .collect();
        let quantities = columns.iter().map(|columns| Quantity { measure: &measure, columns }).collect();
        let judge = Judge { mdp: &model.mdp, start: &start, quantities, limits: &self.plan.limits, maximizes: false };
        let effort = Effort { method: Method::Modified, tolerance: 1e-4, deadline: self.deadline };
        let optimum =
            exact::optimize(&judge, &goal.bounds.iter().map(constraint).collect::<Vec<_>>(), effort).ok()?.ok()?;
        let rule = optimum
            .policy
            .at(0)
            .filter(|_| optimum.attainment != Attainment::Unknown && !self.deadline.has_passed())?;
        let mut chances = vec![0.0; self.layout.choice_count()];
        (0..=sink)
            .flat_map(|state| rule.choices(&model.mdp, state))
            .for_each(|(choice, chance)| chances[model.origins[choice]] = chance);
        let counted = Some(goal.sign * optimum.valuation.bounds.middle());
        Some(Snapshot { chances, counted, multipliers: optimum.multipliers, ..Snapshot::default() })
    }

    /// A policy that heads for the choices, and the states, that have been tried least.
    fn survey(&self, model: &Estimated) -> Option<Snapshot> {
        let thinnest =
            |state: usize| self.counts.taken[self.layout.choices(state)].iter().copied().fold(f64::INFINITY, f64::min);
        let of_state = |state: usize| {
            model
                .mdp
                .choices(state)
                .map(move |choice| (self.counts.taken[model.origins[choice]] + thinnest(state) + 1.0).powf(-0.5))
        };
        let mut novelty: Vec<f64> = (0..model.mdp.states()).flat_map(of_state).collect();
        novelty.last_mut().map(|of_sink| *of_sink = 0.0)?;
        self.solve(model, &Goal { span: Span::Discounted(SURVEY_DISCOUNT), sign: -1.0, bounds: Vec::new() }, |_| {
            novelty.clone()
        })
    }
}

impl<S: System> Learner for CertaintyEquivalence<'_, S> {
    fn batch(&self) -> u64 {
        let growing = (self.steps / 10).max(self.layout.choice_count() as u64).max(100);
        self.plan.interval.unwrap_or(self.plan.memory.map_or(growing, |memory| growing.min(memory as u64 / 4 + 1)))
    }

    fn walk(&mut self, steps: u64, _: u64, rng: &mut Stream) -> u64 {
        let counts_starts = self.system.known_start().is_none();
        for taken in 0..steps {
            let (state, choice) = self
                .system
                .dictated()
                .unwrap_or_else(|| (self.state, self.acting.draw(&self.layout, self.state, rng.next_u32())));
            let Some(moved) = self.system.step(state, choice, &mut self.amounts, rng) else { return taken };
            let has_ended = self.goal.is_episodic() && self.amounts[self.goal.measures()] == 1.0;
            self.counts.record(choice, if has_ended { self.layout.states() - 1 } else { moved.entered }, &self.amounts);
            self.starts[moved.next] += f64::from(u8::from(moved.is_fresh && counts_starts));
            self.state = moved.next;
        }
        self.steps += steps;
        steps
    }

    fn update(&mut self, progress: f64) -> Result<(), Diverged> {
        self.updates += 1;
        if self.goal.is_episodic() {
            self.counts.record(self.layout.choice_count() - 1, self.layout.states() - 1, &vec![0.0; self.layout.width]);
        }
        let model = self.counts.estimated(&self.layout);
        self.best.counted = None;
        if let Some(mut best) = self.solve(&model, self.goal, |at| model.amounts.column(at).to_vec()) {
            best.chances.pop();
            self.best = best;
        }
        if progress >= 1.0 {
            return Ok(());
        }
        let surveys = self.explore.is_none() && self.updates.is_multiple_of(SURVEY_EVERY);
        let aim = surveys
            .then(|| self.survey(&model))
            .flatten()
            .map_or_else(|| self.best.chances.clone(), |survey| survey.chances);
        let explore =
            self.explore.as_mut().map_or((1.0 - 20.0 * progress).max(0.1), |explore| explore.at(self.updates));
        if explore.is_nan() {
            return Err(Diverged);
        }
        let (layout, explore) = (&self.layout, explore.clamp(0.0, 1.0));
        self.acting.change(layout, |chances| {
            for row in layout.rows().take(layout.states() - 1) {
                row.clone()
                    .for_each(|choice| chances[choice] = (1.0 - explore) * aim[choice] + explore / row.len() as f64);
            }
        });
        let steps = self.steps - std::mem::replace(&mut self.faded_at, self.steps);
        self.plan.memory.inspect(|memory| self.counts.fade((-(steps as f64) / memory).exp()));
        Ok(())
    }

    fn snapshot(&self) -> Snapshot {
        self.best.clone()
    }
}

//! What solving or evaluating gives.

use crate::approximate::analysis::Analysis;
use crate::approximate::mean_field::MeanField;
use crate::diagnostic::Diagnostics;
use crate::exact::{Interval, Valuation};
use crate::model::mdp::Mdp;
use crate::model::policy::Policy;
use crate::model::tables::Tables;
use crate::program::Program;
use crate::program::measure::Constraint;
use serde::Serialize;

/// How a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// The bounds are proved, and within tolerance.
    Optimal,
    /// A learner used its budget, or an evaluation ended.
    Finished,
    /// Time or precision ran out first. Any bounds still hold.
    Limit,
    /// No policy meets the constraints.
    Infeasible,
    /// A learner's update was no number.
    Diverged,
    /// It was asked to stop, or a log or a running program failed. What was learnt until then stands.
    Interrupted,
}

/// The size of a model's tables.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Size {
    /// The states that exist.
    pub states: usize,
    /// Pairs of a state and an action that is available in it.
    pub choices: usize,
    /// Pairs of a choice and a state that it can lead to.
    pub transitions: usize,
}

impl Size {
    pub(crate) fn of(mdp: &Mdp) -> Self {
        Self { states: mdp.states(), choices: mdp.choice_count(), transitions: mdp.transition_count() }
    }
}

/// A policy, and what it is worth when evaluated afresh.
#[derive(Clone, Debug, Default)]
pub struct Graded {
    pub seed: u64,
    /// That a learner had taken.
    pub steps: u64,
    pub estimate: Option<ValueEstimate>,
    pub policy: Policy,
    /// In place of `policy`, where the state is hidden.
    pub controller: Option<std::sync::Arc<crate::hidden::controller::Controller>>,
    pub objective: Option<Valuation>,
    pub constraints: Vec<Interval>,
    /// Empty where they are not known.
    pub multipliers: Vec<f64>,
    pub reports: Vec<Interval>,
    /// Each report's mean per step until the objective's target, where that is its only end.
    pub reports_until_end: Vec<Interval>,
    /// As tuned; empty where they are at their first values.
    pub params: Vec<f64>,
    /// Its intervals are 95% confidence intervals, and not proved bounds.
    pub is_simulated: bool,
    /// Where nothing can grade it: the optimum of the model that a learner counted.
    pub counted: Option<f64>,
    /// The mean of each equation.
    pub residuals: Vec<Interval>,
    pub analysis: Option<Box<Analysis>>,
    /// Each agent's last parameters, where there are several.
    pub agents: Vec<Vec<f64>>,
    pub mean_field: Option<Box<MeanField>>,
}

/// What a learner of values takes them to be.
#[derive(Clone, Debug)]
pub struct ValueEstimate {
    pub value: f64,
    /// By state.
    pub values: Vec<f64>,
    /// Of any features.
    pub weights: Vec<f64>,
}

/// A learner at the end of a regime, against that regime's own optimum.
#[derive(Clone, Debug)]
pub struct Tracked {
    pub from: u64,
    pub graded: Graded,
    pub optimum: Option<Interval>,
}

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Seconds {
    pub compile: f64,
    pub solve: f64,
    pub evaluate: f64,
}

#[derive(Clone, Debug)]
pub struct Answer {
    pub status: Status,
    /// `None` for an evaluation.
    pub algorithm: Option<&'static str>,
    pub detail: String,
    /// One for each run; none if there is no policy to give.
    pub runs: Vec<Graded>,
    /// Whether the runs are shown one by one.
    pub lists_runs: bool,
    /// From an exact method.
    pub bounds: Option<Interval>,
    /// Beside a learner.
    pub optimum: Option<Interval>,
    /// How many combinations of finite `param`s there are. `bounds` and `optimum` are then those of the best one.
    pub candidates: Option<u64>,
    /// Where `param`s only shape the policy: the optimum over all policies, whatever their form.
    pub optimum_over_policies: Option<Interval>,
    /// Of a learner's first run.
    pub steps: Option<u64>,
    pub regimes: Vec<Tracked>,
    /// The learning curve of each run in turn, where it was asked for.
    pub curve: Vec<Graded>,
    /// From `point_based`: the action and the value in each state, as a reward, of each plan that it kept.
    pub alphas: Vec<(usize, Vec<f64>)>,
    /// Of a log: the steps that took each choice.
    pub taken: Vec<u64>,
    pub seconds: Seconds,
    /// Remarks for the reader of the text.
    pub notes: Vec<String>,
    pub diagnostics: Diagnostics,
}

/// Returns by how much every number in `value` misses the constraint. It is 0 or less if some number meets it.
pub fn least_excess(constraint: &Constraint, value: Interval) -> f64 {
    let nearest = constraint.bound.max(value.low).min(value.high);
    constraint.relation.excess(nearest, constraint.bound)
}

/// A choice that a log took fewer times than this is hardly covered.
pub const FEW_STEPS: u64 = 30;

impl Answer {
    /// A learner that ran out of time has its answer, and an exact method has not.
    pub fn is_answer(&self) -> bool {
        matches!(self.status, Status::Optimal | Status::Finished)
            || (self.status == Status::Limit && self.steps.is_some())
    }

    /// Whether the result may replace that of an earlier run. The best so far of a run that was stopped may.
    pub fn is_worth_saving(&self) -> bool {
        !self.runs.is_empty() && !matches!(self.status, Status::Diverged | Status::Infeasible)
    }

    /// The optimum under the regime that the last of so many steps was taken in.
    pub fn optimum_after(&self, steps: u64) -> Option<f64> {
        known(self.regimes.iter().rfind(|regime| regime.from < steps).map_or(self.optimum, |regime| regime.optimum)?)
    }

    /// Each state and choice that a log hardly covers, with its steps, the thinnest first. States that end episodes need none.
    pub fn thin(&self, tables: &Tables) -> Vec<(usize, usize, u64)> {
        let ends = |state: usize| {
            tables
                .columns
                .first()
                .is_some_and(|own| [&own.target, &own.avoiding].iter().any(|set| set.get(state) == Some(&true)))
        };
        let states = (0..tables.mdp.states()).filter(|&state| !self.taken.is_empty() && !ends(state));
        let all =
            states.flat_map(|state| tables.mdp.choices(state).map(move |choice| (state, choice, self.taken[choice])));
        let mut thin: Vec<_> = all.filter(|own| own.2 < FEW_STEPS).collect();
        thin.sort_by_key(|own| own.2);
        thin
    }
}

impl Graded {
    /// From a confidence interval for each of the program's measures.
    pub fn simulated(program: &Program, mut intervals: impl Iterator<Item = Interval>) -> Self {
        let objective = program
            .objective
            .as_ref()
            .and_then(|_| intervals.next())
            .map(|bounds| Valuation { bounds, ..Valuation::default() });
        let constraints = intervals.by_ref().take(program.constraints.len()).collect();
        Self { objective, constraints, reports: intervals.collect(), is_simulated: true, ..Self::default() }
    }

    /// The length of Newton's step from the parameters to the solution.
    pub fn distance(&self) -> Option<f64> {
        Some(self.analysis.as_ref()?.remaining.as_ref()?.0.iter().map(|step| step * step).sum::<f64>().sqrt())
    }

    /// For a result that nothing can evaluate.
    pub fn ungraded(program: &Program) -> Self {
        let unknown = |count| vec![Interval::EVERYTHING; count];
        Self {
            constraints: unknown(program.constraints.len()),
            reports: unknown(program.reports.len()),
            ..Self::default()
        }
    }

    /// The root mean square of the estimate's errors, over the states whose value is finite.
    pub fn estimate_error(&self) -> Option<f64> {
        let pairs = self
            .estimate
            .as_ref()?
            .values
            .iter()
            .zip(&self.objective.as_ref()?.values)
            .filter(|pair| pair.1.is_finite());
        let (sum, count) =
            pairs.fold((0.0, 0.0), |(sum, count), (learnt, exact)| (sum + (learnt - exact).powi(2), count + 1.0));
        (count > 0.0).then(|| f64::sqrt(sum / count))
    }

    /// `None` if time ran out before it was known at all.
    pub fn value(&self) -> Option<f64> {
        self.objective.as_ref().and_then(|objective| known(objective.bounds))
    }
}

/// The one number that stands for bounds.
pub fn known(bounds: Interval) -> Option<f64> {
    bounds.width().is_finite().then(|| bounds.middle())
}

//! Runs a learner, and grades what it learnt against the truth.

use super::evaluate::grade;
use super::model::Model;
use super::optimum::{self, Reference};
use super::runs;
use super::solution::Run;
use crate::clock::Deadline;
use crate::diagnostic::{Code, Diagnostic, words};
use crate::exact::{Effort, Interval, Judge, Method};
use crate::learn::goal::Span;
use crate::learn::listed::{Episodes, Source};
use crate::learn::runner::{self, Budget, Job, Learnt, Snapshot};
use crate::learn::system::Layout;
use crate::learn::{LearnerPlan, Learning};
use crate::limits::Limit;
use crate::model::outcomes::Outcomes;
use crate::model::policy::{Policy, Rule};
use crate::model::simulator::stream;
use crate::model::tables::Tables;
use crate::report::solution::{Answer, Graded, Status, Tracked, ValueEstimate, least_excess};
use std::sync::Arc;
use std::time::Instant;

/// Points on a learning curve: at most these, and fewer where each is dear to grade.
const MOST_POINTS: usize = 200;
const LEAST_POINTS: usize = 20;
/// In units of a cost's spread: a miss of a bound that is worth a warning, and a gap that is worth advice.
const BROKEN: f64 = 0.005;
const FAR: f64 = 0.03;

impl Model {
    /// The system that learners run on, and the model's policy over its choices.
    pub(crate) fn system(
        &self,
        episodes: Option<Episodes>,
        restart: f64,
        width: usize,
    ) -> Result<(Source, Layout, Vec<f64>), Limit> {
        let (lowered, mut regimes) = (&self.lowered, Vec::new());
        for (at, dynamics) in lowered.dynamics.iter().enumerate() {
            let (program, tables) = lowered.under(at);
            regimes.push((lowered.first_step(at), Outcomes::list(program, &dynamics.routines, tables, &self.limits)?));
        }
        let tables = lowered.at_last().1;
        let source = Source { regimes, first_choice: tables.mdp.first_choice.clone(), episodes, restart };
        let layout = source.layout(width);
        let start = lowered.policy(tables).into_iter().cycle().take(layout.choice_count()).collect();
        Ok((source, layout, start))
    }
}

/// A later regime's states and choices extend an earlier one's, so a rule over the last one's serves under any.
fn policy(learning: &Learning, tables: &Tables, snapshot: &Snapshot) -> Policy {
    let mut rules = snapshot.chances.chunks(tables.mdp.choice_count()).map(|chances| Rule::Mixed(chances.to_vec()));
    match learning.episodes.as_ref().and_then(|episodes| episodes.horizon) {
        Some(steps) => Policy::Timed(rules.take(steps).map(Arc::new).collect()),
        None => Policy::Stationary(rules.next().unwrap_or(Rule::Mixed(Vec::new()))),
    }
}

/// What the learner itself says, beside what it is found to be worth.
fn result(learning: &Learning, tables: &Tables, snapshot: &Snapshot, worth: Graded) -> Graded {
    let estimate = snapshot.estimate.map(|value| {
        let origin =
            if learning.goal.span == Span::Average { snapshot.values[tables.start[0].0 as usize] } else { 0.0 };
        ValueEstimate {
            value,
            values: snapshot.values.iter().map(|value| value - origin).collect(),
            weights: snapshot.weights.clone(),
        }
    });
    Graded { policy: policy(learning, tables, snapshot), multipliers: snapshot.multipliers.clone(), estimate, ..worth }
}

struct Grader<'a> {
    model: &'a Model,
    learning: &'a Learning,
    effort: Effort,
}

impl Grader<'_> {
    fn judge(&self, regime: usize) -> Judge<'_> {
        let (program, tables) = self.model.lowered.under(regime);
        Judge::new(program, tables, &self.model.limits)
    }

    /// The regime that the last of so many steps was taken under.
    fn regime_after(&self, steps: u64) -> usize {
        self.model.lowered.program.regimes.iter().filter(|regime| regime.from < steps).count()
    }

    fn grade(&self, snapshot: &Snapshot, steps: u64, seed: u64) -> Result<Graded, Limit> {
        let (lowered, regime) = (&self.model.lowered, self.regime_after(steps));
        let (tables, program) = (lowered.at_last().1, lowered.under(regime).0);
        let graded = grade(program, &self.judge(regime), policy(self.learning, tables, snapshot), self.effort)?;
        Ok(Graded { seed, steps, ..result(self.learning, tables, snapshot, graded) })
    }

    /// How much a measure's value could differ between policies: its costs' spread, over its horizon.
    fn spread(&self, regime: usize, measure: usize) -> f64 {
        let own = self.judge(regime).quantities[measure];
        let deviation = if own.columns.amount.is_empty() { 1.0 } else { ndarray::aview1(&own.columns.amount).std(0.0) };
        deviation
            * own
                .measure
                .steps
                .map_or(if own.measure.discount < 1.0 { 1.0 / (1.0 - own.measure.discount) } else { 1.0 }, |steps| {
                    steps as f64
                })
    }

    fn warn(&self, answer: &mut Answer) {
        let (run, regime) = (&answer.runs[0], self.regime_after(answer.runs[0].steps));
        let (program, mut warnings) = (self.model.lowered.under(regime).0, Vec::new());
        let more = match answer.taken.is_empty() {
            true => format!("run it for longer, with `--option steps={}`", run.steps.saturating_mul(10)),
            false => "log more steps".into(),
        };
        for (at, constraint) in program.constraints.iter().enumerate() {
            let excess = least_excess(constraint, run.constraints[at]);
            let size = self.spread(regime, at + 1).min(if constraint.bound == 0.0 {
                f64::INFINITY
            } else {
                10.0 * constraint.bound.abs()
            });
            if excess > BROKEN * size && answer.status != Status::Infeasible {
                let message = format!(
                    "the policy misses the constraint `{}` by {}",
                    constraint.name,
                    words::significant(excess, 2)
                );
                warnings.push(
                    Diagnostic::new(Code::Shortfall, message)
                        .label(constraint.span, "not met")
                        .help(format!("{more}, or tighten the bound by as much")),
                );
            }
        }
        if let (Some(objective), Some(value), Some(optimum)) =
            (&program.objective, run.value(), answer.optimum.map(Interval::middle))
            && objective.sign() * (value - optimum)
                > FAR * self.spread(regime, 0).max(if self.learning.goal.is_episodic() { optimum.abs() } else { 0.0 })
        {
            let message = format!(
                "the policy is worth {}, far from the optimum of {}",
                words::significant(value, 5),
                words::significant(optimum, 5)
            );
            let others = "remove any `step` that you gave; or try `estimator = critic` or `certainty_equivalence`, which make the most of each step";
            warnings.push(
                Diagnostic::new(Code::Shortfall, message)
                    .label(objective.measure.span, "far from optimal")
                    .help(more)
                    .help(others),
            );
        }
        answer.diagnostics.extend(warnings);
    }
}

fn simulated(
    model: &Model,
    learning: &Learning,
    (run, budget): (&Run, &Budget),
    answer: &mut Answer,
) -> Result<Vec<Learnt>, Diagnostic> {
    let made = model.system(learning.episodes.clone(), learning.restart, learning.goal.width());
    let (source, layout, start) = made.map_err(|limit| model.past(limit))?;
    runs::each(model, run, answer, |seed| {
        let rng = &mut stream(seed, 0);
        Ok((
            learning.method.learn(Job {
                goal: &learning.goal,
                layout: &layout,
                system: source.system(),
                start: &start,
                budget,
                rng,
            }),
            None,
        ))
    })
}

pub fn learn(model: &Model, learning: &Learning, run: &Run, answer: &mut Answer) -> Result<(), Diagnostic> {
    let (program, tables, began) = (&model.lowered.program, model.lowered.frame()?, Instant::now());
    let layers = learning.episodes.as_ref().and_then(|episodes| episodes.horizon).map_or(1, |steps| steps + 1);
    let points = (2_000_000 / (layers * tables.mdp.choice_count())).clamp(LEAST_POINTS, MOST_POINTS) as u64;
    let mut looks = runner::looks(learning.steps, if run.trace { points } else { 0 });
    looks.extend(program.regimes.iter().map(|regime| regime.from).filter(|&step| 0 < step && step < learning.steps));
    looks.sort_unstable();
    looks.dedup();
    let budget = Budget { steps: learning.steps, deadline: Deadline::after(run.time_limit), looks: &looks };
    let learnt = match &model.supplied {
        Some(supplied) => super::outside::learn((model, supplied), learning, (run, &budget), answer)?,
        None => simulated(model, learning, (run, &budget), answer)?,
    };
    if program.is_whole {
        judge(model, learning, (run, &looks), &learnt, answer).map_err(|limit| model.past(limit))?;
    } else {
        let own = |(own, seed): (&Learnt, u64)| Graded {
            seed,
            steps: own.steps,
            counted: own.last.counted,
            ..result(learning, tables, &own.last, Graded::ungraded(program))
        };
        answer.runs = learnt.iter().zip(run.seeds()).map(own).collect();
        let has_no_optimum = matches!(learning.method, LearnerPlan::Certainty(_)) && answer.runs[0].counted.is_none();
        if let Some(constraint) = program.constraints.first().filter(|_| has_no_optimum) {
            answer.diagnostics.push(Diagnostic::new(Code::Shortfall, "no policy meets the constraints in the model that was counted")
                .label(constraint.span, "may not be met")
                .help("the policy is the last that did, or else the model's own; gather more steps, or loosen a bound"));
        }
    }
    answer.seconds.evaluate = began.elapsed().as_secs_f64() - answer.seconds.solve;
    Ok(())
}

fn judge(
    model: &Model,
    learning: &Learning,
    (run, looks): (&Run, &[u64]),
    learnt: &[Learnt],
    answer: &mut Answer,
) -> Result<(), Limit> {
    let (program, seeds) = (&model.lowered.program, run.seeds());
    let grader = Grader {
        model,
        learning,
        effort: Effort { method: Method::Modified, tolerance: 1e-9, deadline: Deadline::default() },
    };
    let curve = |(run, &seed): (&Learnt, &u64)| {
        // If time is short, the last point matters most.
        let last = grader.grade(&run.last, run.steps, seed);
        let earlier = run.earlier.iter().zip(looks).take_while(|_| !grader.effort.deadline.has_passed());
        earlier
            .map(|(snapshot, &steps)| grader.grade(snapshot, steps, seed))
            .chain([last])
            .collect::<Result<Vec<Graded>, Limit>>()
    };
    let curves = runs::map_in_time(learnt.iter().zip(&seeds), grader.effort.deadline, curve);
    let curves: Vec<Vec<Graded>> = curves.into_iter().collect::<Result<_, _>>()?;
    let last_regime = grader.regime_after(learnt[0].steps);
    for regime in 0..=last_regime {
        answer.optimum = None;
        if run.optimum && !matches!(learning.method, LearnerPlan::Td(_)) {
            match optimum::solve(model, regime, grader.effort.deadline)? {
                Reference::Optimum(bounds) => answer.optimum = Some(bounds),
                Reference::Infeasible(conflict) if regime == last_regime && answer.status != Status::Interrupted => {
                    answer.status = Status::Infeasible;
                    answer.diagnostics.push(conflict);
                }
                _ => {}
            }
        }
        let graded = curves[0]
            .iter()
            .rfind(|graded| grader.regime_after(graded.steps) == regime)
            .filter(|_| !program.regimes.is_empty());
        answer.regimes.extend(graded.map(|graded| Tracked {
            from: model.lowered.first_step(regime),
            graded: graded.clone(),
            optimum: answer.optimum,
        }));
    }
    answer.runs = curves.iter().filter_map(|curve| curve.last().cloned()).collect();
    answer.curve = curves.into_iter().flatten().filter(|_| run.trace).collect();
    grader.warn(answer);
    Ok(())
}

//! Runs a plan, and grades what comes out.

use super::Error;
use super::evaluate::grade;
use super::model::{Model, Plan};
use crate::clock::Deadline;
use crate::diagnostic::{Code, Diagnostic, words};
use crate::exact::{self, Attainment, Conflict, Effort, Interval, Judge, Method};
use crate::learn::gradient::GradientPlan;
use crate::learn::runner::{Learnt, Stop};
use crate::learn::system::{Layout, Listed};
use crate::limits::Limit;
use crate::model::outcomes::Outcomes;
use crate::model::policy::{Policy, Rule};
use crate::model::simulator::stream;
use crate::model::tables::Tables;
use crate::plan::Engine;
use crate::program::measure::{MeasureKind, Objective};
use crate::report::json;
use crate::report::message::{Message, messages};
use crate::report::solution::{Answer, Graded, Seconds, Status, known};
use rayon::prelude::*;
use std::time::{Duration, Instant};

/// Up to this many transitions, the optimum is cheap enough to show beside a learner.
const CHEAP: usize = 2_000_000;

/// How to run a plan. Work is shared out over rayon's current thread pool, and no result depends on its size.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Run {
    /// Run `r` of a learner, from 0, has the seed `seed + r`.
    pub seed: u64,
    /// How many times a learner is run.
    pub runs: usize,
    /// When to stop and give the best so far.
    pub time_limit: Option<Duration>,
    /// Whether to solve exactly beside a learner, where that is cheap.
    pub optimum: bool,
}

impl Default for Run {
    fn default() -> Self {
        Self { seed: 0, runs: 1, time_limit: None, optimum: true }
    }
}

/// A policy with what it is worth and how sure that is. It displays as `sarl solve` prints it.
/// With several runs, the methods speak of the first.
#[derive(Clone, Debug)]
pub struct Solution<'a> {
    pub(crate) model: &'a Model,
    pub(crate) answer: Answer,
}

impl Solution<'_> {
    /// How the run ended.
    pub fn status(&self) -> Status {
        self.answer.status
    }

    /// The objective under the returned policy.
    pub fn value(&self) -> Option<f64> {
        self.answer.runs.first()?.value()
    }

    /// From an exact method: the lower and upper bound that are certain to hold the optimum.
    pub fn bounds(&self) -> Option<(f64, f64)> {
        self.answer.bounds.map(|bounds| (bounds.low, bounds.high))
    }

    /// Beside a learner: the exact optimum.
    pub fn optimum(&self) -> Option<f64> {
        known(self.answer.optimum?)
    }

    /// A constraint's measure under the returned policy.
    pub fn constraint(&self, name: &str) -> Option<f64> {
        known(*self.answer.runs.first()?.constraints.get(self.position(name)?)?)
    }

    /// What a unit of slack in a constraint is worth.
    pub fn multiplier(&self, name: &str) -> Option<f64> {
        self.answer.runs.first()?.multipliers.get(self.position(name)?).copied()
    }

    fn position(&self, name: &str) -> Option<usize> {
        self.model.lowered.program.constraints.iter().position(|constraint| constraint.name == name)
    }

    /// Each state, action and probability of the policy, named as in the JSON output. Over a horizon, these are
    /// the first step's.
    pub fn policy(&self) -> Vec<(String, String, f64)> {
        let lowered = &self.model.lowered;
        let (Ok(tables), Some(rule)) = (lowered.tables(), self.answer.runs.first().and_then(|run| run.policy.at(0)))
        else {
            return Vec::new();
        };
        let entry = |state, (choice, chance)| {
            (tables.state_key(&lowered.program, state), tables.action_key(&lowered.program, choice), chance)
        };
        tables
            .states
            .sorted()
            .into_iter()
            .flat_map(|state| rule.choices(&tables.mdp, state).map(move |taken| entry(state, taken)))
            .collect()
    }

    /// The model's warnings, and what the run has to say.
    pub fn messages(&self) -> Vec<Message> {
        messages(&self.answer.diagnostics, &self.model.sources)
    }

    /// The object that `sarl solve --json` prints.
    pub fn to_json(&self) -> String {
        json::document(json::answer(&self.model.lowered, &self.answer), self.messages())
    }
}

impl std::fmt::Display for Solution<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(&crate::report::text::answer(
            &self.model.lowered,
            self.model.quick_structure(),
            &self.answer,
        ))
    }
}

struct Solving<'a> {
    model: &'a Model,
    objective: &'a Objective,
    judge: Judge<'a>,
    run: &'a Run,
    deadline: Deadline,
    answer: Answer,
}

/// Runs the plan. A problem without an answer is not an error: see [`Solution::status`].
pub fn solve<'a>(plan: &Plan<'a>, run: &Run) -> Result<Solution<'a>, Error> {
    let (model, recipe) = (plan.model, &plan.recipe);
    let program = &model.lowered.program;
    let tables = model.lowered.tables().map_err(|fault| model.error(fault))?;
    let Some(objective) = &program.objective else { unreachable!("a plan has an objective") };
    let answer = Answer {
        algorithm: Some(recipe.algorithm),
        detail: recipe.detail.clone(),
        lists_runs: run.runs > 1,
        ..blank_answer(model)
    };
    let judge = Judge::new(program, tables, &model.limits);
    let mut solving = Solving { model, objective, judge, run, deadline: Deadline::after(run.time_limit), answer };
    let solved = match &recipe.engine {
        &Engine::Exact { method, tolerance } => {
            solving.exactly(Effort { method, tolerance, deadline: solving.deadline })
        }
        Engine::Gradient(gradient) => solving.by_learning(gradient, tables),
    };
    solved.map_err(|limit| model.error(model.limits.refusal(limit, "solving this model")))?;
    Ok(Solution { model, answer: solving.answer })
}

pub(super) fn blank_answer(model: &Model) -> Answer {
    Answer {
        status: Status::Finished,
        algorithm: None,
        detail: String::new(),
        runs: Vec::new(),
        lists_runs: false,
        bounds: None,
        optimum: None,
        steps: None,
        seconds: Seconds { compile: model.seconds, ..Seconds::default() },
        notes: Vec::new(),
        diagnostics: model.warnings.clone(),
    }
}

impl Solving<'_> {
    fn exactly(&mut self, effort: Effort) -> Result<(), Limit> {
        let (program, began) = (&self.model.lowered.program, Instant::now());
        let solved = exact::optimize(&self.judge, self.objective, &program.constraints, effort)?;
        self.answer.seconds.solve = began.elapsed().as_secs_f64();
        let optimum = match solved {
            Ok(optimum) => optimum,
            Err(conflict) => {
                self.answer.status = Status::Infeasible;
                self.answer.diagnostics.push(self.infeasible(&conflict));
                return Ok(());
            }
        };
        let is_attained = matches!(optimum.attainment, Attainment::Attained | Attainment::Approached);
        let is_close = self.judge.is_close(0, optimum.bounds, effort.tolerance);
        self.answer.status = if is_attained && is_close { Status::Optimal } else { Status::Limit };
        self.answer.bounds = Some(optimum.bounds);
        self.remark(optimum.attainment, optimum.bounds, is_close);
        if optimum.attainment != Attainment::Unknown {
            let reports = (1 + program.constraints.len()..self.judge.quantities.len())
                .map(|report| Ok(self.judge.evaluate(&optimum.policy, report, effort)?.bounds));
            let reports = reports.collect::<Result<_, Limit>>()?;
            let exact::Optimum { policy, valuation, constraints, multipliers, .. } = optimum;
            self.answer.runs.push(Graded {
                seed: self.run.seed,
                policy,
                objective: Some(valuation),
                constraints,
                multipliers,
                reports,
            });
        }
        self.answer.seconds.evaluate = began.elapsed().as_secs_f64() - self.answer.seconds.solve;
        Ok(())
    }

    fn remark(&mut self, attainment: Attainment, bounds: Interval, is_close: bool) {
        let warning = match attainment {
            Attainment::Approached => Diagnostic::new(Code::NotStationary, "no stationary policy was found that attains the optimum exactly")
                .help("the one returned comes within tolerance by taking some actions very rarely, so it takes very long to show its value")
                .help("to have a practical policy, toss a coin once, or add a state variable that remembers which part to be in"),
            Attainment::Missed => Diagnostic::new(Code::NotStationary, "no stationary policy was found that attains the optimum")
                .help("`bounds` hold the optimum, which needs a memory or one toss of a coin; the value shown is that of the policy returned")
                .help("add a state variable that remembers the toss, or whether a constraint's target has been reached"),
            _ if is_close => return self.answer.notes.extend(infinity_note(self.objective, bounds)),
            _ if self.deadline.has_passed() => {
                Diagnostic::new(Code::Unproved, "time ran out before the bounds met the tolerance").help("the bounds hold; raise `--time-limit` to narrow them")
            }
            _ => Diagnostic::new(Code::Unproved, "the bounds did not meet the tolerance, for want of precision")
                .help("the bounds hold; pass a looser `--option tolerance=...`, or bring the model's numbers nearer to one another in size"),
        };
        self.answer.diagnostics.push(warning.label(self.objective.measure.span, "this objective"));
    }

    fn infeasible(&self, conflict: &Conflict) -> Diagnostic {
        let constraints = &self.model.lowered.program.constraints;
        let names = words::quoted_list(conflict.members.iter().map(|member| &constraints[member.constraint].name), 12);
        let mut diagnostic = match conflict.members.len() {
            0 => {
                return Diagnostic::new(Code::Infeasible, "no policy is sure to reach the states that end the totals")
                    .label(self.objective.measure.span, "constrained here")
                    .help("add the dead ends to `until`, and bound their `probability`");
            }
            1 => Diagnostic::new(Code::Infeasible, format!("no policy meets the constraint {names}")),
            _ => Diagnostic::new(
                Code::Infeasible,
                format!("the constraints {names} conflict: no policy meets them together"),
            ),
        };
        for member in &conflict.members {
            let constraint = &constraints[member.constraint];
            diagnostic = diagnostic.label(constraint.span, "cannot be met");
            if let Some(nearest) = member.nearest {
                let (name, nearest) = (&constraint.name, words::number(nearest));
                let rest = if member.mends_all { "" } else { ", though other constraints conflict too" };
                diagnostic = diagnostic.help(format!(
                    "the nearest bound for `{name}` that can be met is {} {nearest}{rest}",
                    constraint.relation.symbol()
                ));
            }
        }
        if diagnostic.help.is_empty() { diagnostic.help("loosen or remove one of them") } else { diagnostic }
    }

    fn by_learning(&mut self, plan: &GradientPlan, tables: &Tables) -> Result<(), Limit> {
        let (lowered, began) = (&self.model.lowered, Instant::now());
        let outcomes = Outcomes::list(&lowered.program, &lowered.dynamics[0].routines, tables, &self.model.limits)?;
        let (layout, start) =
            (Layout::new(tables.mdp.first_choice.clone(), 1 + plan.bounds.len()), lowered.policy(tables));
        let seeds: Vec<u64> = (0..self.run.runs.max(1) as u64).map(|run| self.run.seed.wrapping_add(run)).collect();
        let learn = |&seed: &u64| {
            plan.learn(
                &layout,
                Listed::new(&outcomes, self.objective.measure.discount),
                &start,
                self.deadline,
                &mut stream(seed, 0),
            )
        };
        let learnt: Vec<Learnt> = seeds.par_iter().map(learn).collect();
        self.answer.seconds.solve = began.elapsed().as_secs_f64();
        self.answer.steps = Some(learnt[0].steps);
        self.answer.status = match () {
            () if learnt.iter().any(|run| run.stop == Stop::Diverged) => Status::Diverged,
            () if learnt.iter().any(|run| run.stop == Stop::OutOfTime) => Status::Limit,
            () => Status::Finished,
        };
        let effort = Effort { method: Method::Modified, tolerance: 1e-9, deadline: Deadline::default() };
        let graded = |(run, seed): (Learnt, u64)| {
            let graded = grade(&lowered.program, &self.judge, Policy::Stationary(Rule::Mixed(run.chances)), effort)?;
            Ok(Graded { seed, multipliers: run.multipliers, ..graded })
        };
        self.answer.runs = learnt.into_par_iter().zip(seeds).map(graded).collect::<Result<_, Limit>>()?;
        if self.run.optimum && tables.mdp.transition_count() <= CHEAP {
            match exact::optimize(&self.judge, self.objective, &lowered.program.constraints, effort)? {
                Ok(optimum) => {
                    self.answer.optimum = Some(optimum.bounds).filter(|&bounds| self.judge.is_close(0, bounds, 1e-6))
                }
                Err(conflict) => {
                    self.answer.status = Status::Infeasible;
                    self.answer.diagnostics.push(self.infeasible(&conflict));
                }
            }
        }
        self.answer.seconds.evaluate = began.elapsed().as_secs_f64() - self.answer.seconds.solve;
        Ok(())
    }
}

/// Why a total is infinite.
pub(super) fn infinity_note(objective: &Objective, bounds: Interval) -> Option<String> {
    let is_infinite = objective.measure.kind == MeasureKind::Total && bounds.width() == 0.0 && bounds.low.is_infinite();
    is_infinite.then(|| match (objective.sign() * bounds.low > 0.0, objective.maximize) {
        (true, _) => {
            "The total is infinite because its end may never be reached; `probability` gives the chance that it is."
                .into()
        }
        (false, false) => "The total has no lower bound: a loop of negative cost can be repeated at will.".into(),
        (false, true) => {
            "The total has no upper bound: a policy can put off its end for ever. Try `steps = ...` or `discounted`."
                .into()
        }
    })
}

//! Finds, learns and evaluates controllers for a listed model whose state is hidden.

use super::Error;
use super::evaluate::grade;
use super::exact::infinity_note;
use super::model::Model;
use super::run::blank_answer;
use super::runs;
use super::solution::Run;
use crate::clock::Deadline;
use crate::diagnostic::{Code, Diagnostic, Span};
use crate::exact::{self, Effort, Interval, Judge};
use crate::hidden::controller::Controller;
use crate::hidden::controller_file;
use crate::hidden::gpomdp::{self, Gpomdp};
use crate::hidden::point_based::{self, End, Request};
use crate::hidden::product::{Product, Unbuilt};
use crate::hidden::sight::Sight;
use crate::hidden::system::Listed;
use crate::learn::runner::{self, Budget};
use crate::limits::Limit;
use crate::model::outcomes::Outcomes;
use crate::model::policy::{Policy, Rule};
use crate::model::simulator::{Simulator, stream};
use crate::outside::protocol::Session;
use crate::outside::supplied::{Provider, Supplied};
use crate::outside::veiled::Observed;
use crate::plan::Subject;
use crate::plan::hidden::{self, Method};
use crate::program::measure::Objective;
use crate::report::solution::{Answer, Graded, Status};
use crate::source::Origin;

use crate::watch::{self, Narrowing};
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// How long `point_based` searches without `--time-limit`.
const PATIENCE: Duration = Duration::from_secs(60);
/// The operations spent on bounds to show beside a learner, and the most transitions for which that is tried.
const WORK_BESIDE: u64 = 200_000_000;
const CHEAP: usize = 200_000;
/// The most transitions in the chain of a controller that is evaluated only in the hope of beating another.
const MOST_FOR_A_SECOND: usize = 5_000_000;
const CURVE_POINTS: u64 = 50;
const TOLERANCE: f64 = 1e-9;

fn effort(tolerance: f64, deadline: Deadline) -> Effort {
    Effort { method: exact::Method::Modified, tolerance, deadline }
}

/// Every measure under a controller, and a warning if one is known only roughly.
pub fn worth(model: Subject, controller: Controller, effort: Effort) -> Result<(Graded, Option<Diagnostic>), Unbuilt> {
    let (program, tables) = model.model.at_last();
    let product = Product::new(tables, &controller, model.limits)?;
    let judge = product.judge(program, model.limits);
    let only = Policy::Stationary(Rule::Pure(product.chain.first_choices()));
    let mut graded = grade(program, &judge, only, effort).map_err(Unbuilt::Past)?;
    if let (Some(objective), Some(own)) = (&program.objective, &mut graded.objective) {
        // The chain's states are not the model's. Nor does it hold the losses that make never arriving the worst.
        (own.values, own.gains) = (Vec::new(), None);
        if infinity_note(objective, own.bounds).is_some() && Judge::new(program, tables, model.limits).never(0) < 0.0 {
            own.bounds = Interval::exactly(f64::NEG_INFINITY);
        }
    }
    let values = graded.objective.iter().map(|own| &own.bounds).chain(&graded.constraints).chain(&graded.reports);
    let rough = values.enumerate().find(|&(at, &bounds)| !judge.is_known(at, bounds, effort.tolerance.max(1e-6)));
    let warning = rough.map(|(at, _)| {
        Diagnostic::new(Code::Unproved, "time or precision ran out before this value met the tolerance")
            .label(judge.quantities[at].measure.span, "known only roughly")
            .help("raise `--time-limit`, or pass a looser `--option tolerance=...`")
    });
    let controller = Some(Arc::new(controller.trimmed(&product.used)));
    Ok((Graded { policy: Policy::default(), controller, ..graded }, warning))
}

fn limit(unbuilt: Unbuilt) -> Limit {
    match unbuilt {
        Unbuilt::Past(limit) => limit,
        Unbuilt::NoRow(_) => unreachable!("a method's controller has a row for all that can be seen"),
    }
}

pub fn solve(
    model: &Model,
    sight: &Arc<Sight>,
    method: &Method,
    run: &Run,
    answer: &mut Answer,
) -> Result<(), Diagnostic> {
    let objective = model.lowered.program.objective.as_ref().expect("the plan has found an objective");
    match method {
        &Method::PointBased { tolerance } => {
            search(model, sight, objective, tolerance, run, answer).map_err(|limit| model.past(limit))
        }
        Method::Gpomdp(plan) => learn(model, sight, objective, plan, run, answer),
    }
}

fn request(model: &Model, tolerance: Option<f64>, deadline: Deadline, most_work: u64) -> Request {
    Request { tolerance, deadline, most_work, most_bytes: model.limits.get(Limit::Memory) * 1_000_000 }
}

fn search(
    model: &Model,
    sight: &Arc<Sight>,
    objective: &Objective,
    tolerance: Option<f64>,
    run: &Run,
    answer: &mut Answer,
) -> Result<(), Limit> {
    let (tables, began, time) = (model.lowered.at_last().1, Instant::now(), run.time_limit.unwrap_or(PATIENCE));
    // The last part of the time is for evaluating the controller.
    let left = Deadline::after(Some(time)).seconds_left().min(1e12);
    let request = request(model, tolerance, Deadline::after(Some(Duration::from_secs_f64(0.9 * left))), u64::MAX);
    watch::begin_narrowing(Narrowing {
        tolerance: tolerance.unwrap_or(1e-4),
        sign: Some(-objective.sign()),
        is_outer: true,
    });
    let found = point_based::solve(tables, sight, objective, &request);
    answer.seconds.solve = began.elapsed().as_secs_f64();
    // In rewards, so that more is better.
    let as_reward = |bounds: Interval| bounds.signed(-objective.sign());
    let assured =
        |graded: &Graded| graded.objective.as_ref().map_or(f64::NEG_INFINITY, |own| as_reward(own.bounds).low);
    let (bounds, mut best, mut past) = (as_reward(found.bounds), None::<(Graded, Option<Diagnostic>)>, Limit::Memory);
    answer.alphas = found.alphas;
    watch::begin("grading");
    for controller in found.controllers {
        let size = controller.rows.len().saturating_mul(tables.mdp.transition_count() / sight.actions.len());
        match &best {
            Some((graded, _)) if assured(graded) >= bounds.low.min(bounds.high - found.wanted) => break,
            Some(_) if size > MOST_FOR_A_SECOND && found.end != End::Closed => continue,
            _ => {}
        }
        let deadline = Deadline::after(Some(time / 4)).with_grace();
        match worth(
            model.subject(),
            controller,
            effort(tolerance.map_or(TOLERANCE, |own| TOLERANCE.min(own / 100.0)), deadline),
        ) {
            Ok(other) if best.as_ref().is_none_or(|best| assured(&other.0) > assured(&best.0)) => best = Some(other),
            Ok(_) => {}
            Err(unbuilt) => past = limit(unbuilt),
        }
    }
    let (graded, rough) = best.ok_or(past)?;
    answer.bounds = Some(as_reward(Interval::new(bounds.low.max(assured(&graded)), bounds.high)));
    answer.status = if bounds.high - assured(&graded) <= found.wanted { Status::Optimal } else { Status::Limit };
    let (message, help) = match found.end {
        End::Time => ("time ran out before the bounds met the tolerance", "raise `--time-limit` to narrow them"),
        End::Memory => ("memory ran out before the bounds met the tolerance", "raise `--limit memory=...`"),
        End::Precision => ("the bounds did not meet the tolerance, for want of precision", "loosen `tolerance`"),
        End::Closed => ("the controller that attains the bounds is too large to evaluate", "loosen `tolerance`"),
    };
    let warning = Diagnostic::new(Code::Unproved, message)
        .label(objective.measure.span, "this objective")
        .help(format!("the bounds hold, and the value is that of the controller returned; {help}"));
    answer.diagnostics.extend((answer.status == Status::Limit).then_some(warning).into_iter().chain(rough));
    answer.runs.push(Graded { seed: run.seed, ..graded });
    answer.seconds.evaluate = began.elapsed().as_secs_f64() - answer.seconds.solve;
    Ok(())
}

fn learn(
    model: &Model,
    sight: &Arc<Sight>,
    objective: &Objective,
    plan: &gpomdp::Plan,
    run: &Run,
    answer: &mut Answer,
) -> Result<(), Diagnostic> {
    let (program, tables, began) = (&model.lowered.program, model.lowered.frame()?, Instant::now());
    let looks = runner::looks(plan.steps, if run.trace { CURVE_POINTS } else { 0 });
    let budget = Budget { steps: plan.steps, deadline: Deadline::after(run.time_limit), looks: &looks };
    let learnt = if let Some(Supplied { provider: Provider::Program(command), program, routines }) = &model.supplied {
        runs::each(model, run, answer, |seed| {
            let (session, rng) =
                (Session::start(command, program, seed, &model.limits, budget.deadline)?, &mut stream(seed, 0));
            let mut system = Observed {
                sight,
                simulator: Simulator::new(program, routines),
                session,
                sign: objective.sign(),
                fault: None,
            };
            Ok((runner::run(Gpomdp::new(plan, &mut system, rng), &budget, rng), system.fault))
        })?
    } else {
        let outcomes = Outcomes::list(program, &model.lowered.dynamics[0].routines, tables, &model.limits);
        let (outcomes, first) = (outcomes.map_err(|limit| model.past(limit))?, Listed::starts(tables, sight));
        runs::each(model, run, answer, |seed| {
            let (system, rng) = (Listed::new(sight, &outcomes, &first, objective.sign()), &mut stream(seed, 0));
            Ok((runner::run(Gpomdp::new(plan, system, rng), &budget, rng), None))
        })?
    };
    let grading = Deadline::default();
    for (own, seed) in learnt.iter().zip(run.seeds()) {
        if !answer.runs.is_empty() && grading.has_passed() {
            break;
        }
        let judged = |snapshot: &runner::Snapshot, steps| {
            let controller = Controller::dense(sight, plan.memory, &snapshot.chances);
            let evaluated =
                program.is_whole.then(|| worth(model.subject(), controller.clone(), effort(TOLERANCE, grading)));
            let (graded, rough) = match evaluated {
                Some(Ok(evaluated)) => evaluated,
                Some(Err(unbuilt)) if !watch::is_cut() => return Err(model.past(limit(unbuilt))),
                _ => (Graded { controller: Some(Arc::new(controller)), ..Graded::ungraded(program) }, None),
            };
            Ok::<_, Diagnostic>((Graded { seed, steps, ..graded }, rough))
        };
        // If time is short, the last point matters most.
        let (graded, rough) = judged(&own.last, own.steps)?;
        for (snapshot, &steps) in own.earlier.iter().zip(&looks).take_while(|_| !grading.has_passed()) {
            answer.curve.push(Graded { controller: None, ..judged(snapshot, steps)?.0 });
        }
        answer.curve.extend(run.trace.then(|| graded.clone()));
        answer.diagnostics.extend(rough.filter(|_| answer.runs.is_empty()));
        answer.runs.push(graded);
    }
    if run.optimum
        && program.is_whole
        && hidden::is_discounted(&objective.measure)
        && tables.mdp.transition_count() <= CHEAP
    {
        let deadline =
            Deadline::after(run.time_limit.map(|time| (time / 4).max(Duration::from_millis(100)))).with_grace();
        let request = request(model, None, deadline, WORK_BESIDE);
        answer.bounds = Some(point_based::solve(tables, sight, objective, &request).bounds);
        answer.notes.push("The bounds are from `point_based`, and hold for controllers with any memory.".into());
    }
    answer.seconds.evaluate = began.elapsed().as_secs_f64() - answer.seconds.solve;
    Ok(())
}

/// Whether `evaluate` is to judge a controller. Acting uniformly needs none, so a model that allows none is still judged.
pub fn evaluates(model: &Model, saved: Option<&Path>) -> bool {
    let lowered = &model.lowered;
    let is_asked = saved.is_some() || (lowered.program.policy.is_some() && hidden::applies(lowered));
    hidden::is_finite(lowered) && (is_asked || hidden::sight(lowered, &model.limits).is_ok())
}

/// The saved controller with its file, which joins the model's sources; or else the model's own policy.
pub fn controller(model: &mut Model, saved: Option<&Path>) -> Result<(Controller, Option<u32>), Error> {
    let (lowered, limits, sources) = (&model.lowered, &model.limits, Arc::make_mut(&mut model.sources));
    let mut read = || {
        let (sight, (program, tables)) = (hidden::sight(lowered, limits)?, lowered.at_last());
        let Some(path) = saved else {
            return Ok((Controller::declared(program, &lowered.dynamics[0].routines, tables, &sight, limits)?, None));
        };
        let file = sources.open(Origin::of_argument(path), limits)?;
        let (controller, warning) = controller_file::read(program, tables, &sight, file, sources.text(file), limits)?;
        model.warnings.extend(warning);
        Ok((controller, Some(file)))
    };
    read().map_err(|fault| model.error(fault))
}

pub fn evaluate(
    model: &Model,
    (controller, file): (Controller, Option<u32>),
    deadline: Deadline,
) -> Result<Answer, Diagnostic> {
    let ((program, tables), began) = (model.lowered.at_last(), Instant::now());
    if program.measures().next().is_none() {
        return Err(Diagnostic::new(Code::Missing, "there is nothing to evaluate: the model has no objective")
            .help("add one, such as `minimize average(cost)`, or pass `--objective`"));
    }
    let tolerance = crate::plan::tolerance(program, program.algorithm(), tables, &model.limits)?;
    let refusal = |unbuilt| match (unbuilt, file) {
        (Unbuilt::Past(limit), _) => model.limits.refusal(limit, "evaluating this policy"),
        (Unbuilt::NoRow((_, seen)), None) => controller.fault_of_declared(program, seen),
        (Unbuilt::NoRow(situation), Some(file)) => {
            let situation = controller_file::describe(program, &controller, situation);
            Diagnostic::new(Code::Policy, format!("this policy comes to see {situation}, and has no row for it"))
                .label(Span::new(file, 0..0), "in this file")
                .help("add a row; a controller starts with memory 0")
        }
    };
    let (graded, rough) = worth(model.subject(), controller.clone(), effort(tolerance, deadline)).map_err(refusal)?;
    let detail = match (file, &program.policy) {
        (Some(_), _) => "the saved policy",
        (None, Some(_)) => "the model's policy",
        (None, None) => "the uniform policy",
    };
    let status = if rough.is_some() { Status::Limit } else { Status::Finished };
    let mut answer = Answer { detail: detail.into(), status, ..blank_answer(model) };
    answer.diagnostics.extend(rough);
    let own = program.objective.as_ref().zip(graded.objective.as_ref());
    answer.notes.extend(own.and_then(|(objective, value)| infinity_note(objective, value.bounds)));
    answer.runs.push(graded);
    answer.seconds.evaluate = began.elapsed().as_secs_f64();
    Ok(answer)
}

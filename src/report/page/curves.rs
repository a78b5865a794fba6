//! Plots of learners along their steps, and of estimators beside the gradient.

use super::html::Figure;
use super::plot::{COLOURS, HALF, INK, Mark, Plot, WIDE};
use crate::model::Model;
use crate::program::Program;
use crate::report::compare::{self, Entry};
use crate::report::figures::median;
use crate::report::gradient::Gradients;
use crate::report::solution::{Answer, Graded, known};
use crate::report::text::{aim, best_name, statement};
use plotters::style::RGBColor;
use std::collections::BTreeMap;

pub const MOST_CONSTRAINTS: usize = 6;
pub const MOST_PARAMS: usize = 4;
const MOST_ENTRIES: usize = 40;

/// The median over the runs at each step, and the band that holds them all.
fn over_runs(
    plot: &mut Plot,
    answer: &Answer,
    (colour, name): (RGBColor, &str),
    read: impl Fn(&Graded) -> Option<f64>,
) {
    let mut by_step = BTreeMap::<u64, Vec<f64>>::new();
    answer.curve.iter().for_each(|point| by_step.entry(point.steps).or_default().extend(read(point)));
    // Runs that were stopped end at steps of their own, where one run would stand for all.
    let most = by_step.values().map(Vec::len).max().unwrap_or(0);
    by_step.retain(|_, values| 2 * values.len() > most);
    let end = |values: &[f64], pick: fn(f64, f64) -> f64| values.iter().copied().reduce(pick).unwrap_or(f64::NAN);
    let band = by_step.iter().map(|(&step, own)| (step as f64, end(own, f64::min), end(own, f64::max)));
    plot.marks.extend((most > 1).then(|| (Mark::Band(band.collect()), colour, String::new())));
    let middle = by_step.iter().filter_map(|(&step, own)| Some((step as f64, median(own.iter().copied())?)));
    plot.marks.push((Mark::Line(middle.collect()), colour, name.into()));
}

fn level(plot: &mut Plot, name: &str, value: f64, steps: u64) {
    plot.marks.push((Mark::Reference(vec![(0.0, value), (steps as f64, value)]), INK, name.into()));
}

fn last_step(answer: &Answer) -> u64 {
    answer.curve.iter().map(|point| point.steps).max().unwrap_or(0)
}

fn caption(answer: &Answer, what: &str) -> String {
    let how = if answer.curve.iter().any(|point| point.is_simulated) { "by a fresh simulation" } else { "exactly" };
    let runs = answer.runs.len();
    let band = if runs > 1 {
        format!(" The line is the median of {runs} runs, and the band holds them all.")
    } else {
        String::new()
    };
    format!("{what} under what the learner would have returned at each step, evaluated {how}.{band}")
}

pub fn learning(program: &Program, answer: &Answer) -> Vec<Figure> {
    let (mut value, last) = (
        Plot::new(WIDE, ["steps", "value"], &caption(answer, &format!("The objective, {},", aim(program)))),
        last_step(answer),
    );
    value.caption +=
        if program.constraints.is_empty() { "" } else { " A value that beats the optimum breaks a constraint." };
    let ends = answer.regimes.iter().skip(1).map(|own| own.from).chain([last]);
    for (from, to) in [0].into_iter().chain(ends.clone()).zip(ends) {
        let optimum = answer.optimum_after(to).map(|own| vec![(from as f64, own), (to as f64, own)]);
        value.marks.extend(optimum.map(|points| (Mark::Reference(points), INK, best_name(answer).into())));
    }
    if let (Some(bounds), Some(objective)) = (answer.bounds, &program.objective) {
        level(&mut value, "bound on the optimum", if objective.maximize { bounds.high } else { bounds.low }, last);
    }
    if let (Some(optimum), []) = (answer.optimum_over_policies, &program.regimes[..]) {
        level(&mut value, "optimum over all policies", optimum.middle(), last);
    }
    over_runs(&mut value, answer, (COLOURS[0], "value"), Graded::value);
    over_runs(&mut value, answer, (COLOURS[1], "the learner's estimate"), |point| Some(point.estimate.as_ref()?.value));
    let (slots, mut params) = (
        &program.params.slots,
        Plot::new(WIDE, ["steps", "param"], "The params that would have been returned at each step."),
    );
    for (at, (slot, colour)) in slots.iter().zip(COLOURS).enumerate() {
        over_runs(&mut params, answer, (colour, &slot.name), |point| point.params.get(at).copied());
    }
    params.caption += if slots.len() > COLOURS.len() { " Only the first nine are drawn." } else { "" };
    [value, params].into_iter().filter(|_| last > 0).filter_map(Plot::draw).collect()
}

pub fn constraints(program: &Program, answer: &Answer) -> Vec<Figure> {
    let mut plots = Vec::new();
    for (at, constraint) in
        program.constraints.iter().enumerate().take(if answer.curve.is_empty() { 0 } else { MOST_CONSTRAINTS })
    {
        let mut value = Plot::new(HALF, ["steps", &constraint.name], &statement(constraint));
        level(&mut value, "bound", constraint.bound, last_step(answer));
        over_runs(&mut value, answer, (COLOURS[0], &constraint.name), |point| known(*point.constraints.get(at)?));
        let mut price = Plot::new(
            HALF,
            ["steps", "multiplier"],
            &format!("What the learner takes a unit of slack in {} to be worth.", constraint.name),
        );
        over_runs(&mut price, answer, (COLOURS[1], "multiplier"), |point| point.multipliers.get(at).copied());
        plots.extend([value, price]);
    }
    plots.into_iter().filter_map(Plot::draw).collect()
}

pub fn race(program: &Program, entries: &[Entry]) -> Vec<Figure> {
    let learners = || entries.iter().filter(|entry| !entry.1.curve.is_empty()).zip(COLOURS);
    let Some(((_, first), _)) = learners().next() else { return Vec::new() };
    let last = learners().map(|(entry, _)| last_step(&entry.1)).max().unwrap_or(0);
    let all = |mut plot: Plot, read: &dyn Fn(&Graded) -> Option<f64>| {
        learners().for_each(|((name, answer), colour)| over_runs(&mut plot, answer, (colour, name), read));
        plot.draw()
    };
    let mut value = Plot::new(WIDE, ["steps", "value"], &caption(first, "The objective"));
    compare::optimum(entries).inspect(|optimum| level(&mut value, best_name(first), optimum.middle(), last));
    let mut figures = Vec::from_iter(all(value, &Graded::value));
    for (at, constraint) in program.constraints.iter().enumerate().take(MOST_CONSTRAINTS) {
        let mut plot = Plot::new(HALF, ["steps", &constraint.name], &statement(constraint));
        level(&mut plot, "bound", constraint.bound, last);
        figures.extend(all(plot, &|point| known(*point.constraints.get(at)?)));
        figures.extend(all(
            Plot::new(HALF, ["steps", "multiplier"], &format!("The multiplier of {}.", constraint.name)),
            &|point| point.multipliers.get(at).copied(),
        ));
    }
    for (at, slot) in program.params.slots.iter().enumerate().take(MOST_PARAMS) {
        figures.extend(all(
            Plot::new(HALF, ["steps", &slot.name], &format!("The param {} at each step.", slot.name)),
            &|point| point.params.get(at).copied(),
        ));
    }
    figures
}

pub fn gradients(model: &Model, found: &Gradients) -> Vec<Figure> {
    let Some((truth, source)) = found.truth() else { return Vec::new() };
    let name = |(own, row): &(usize, std::ops::Range<usize>)| {
        let state = found.coordinates.and(model.tables().ok()).map(|tables| tables.state_key(&model.program, *own));
        let names = (0..row.len()).map(|at| {
            state
                .as_ref()
                .map_or_else(|| model.program.params.slots[*own].name.clone(), |state| format!("{state}/{at}"))
        });
        names.collect::<Vec<_>>()
    };
    let entries: Vec<(f64, usize)> =
        found.entries().take(MOST_ENTRIES).enumerate().map(|(place, at)| (place as f64, at)).collect();
    let axis = if found.coordinates.is_some() { "state / coordinate" } else { "param" };
    let cut = if found.entries().count() > MOST_ENTRIES { " Only the first forty entries are drawn." } else { "" };
    let mut means =
        Plot::new(WIDE, [axis, "gradient"], &format!("Each estimator's mean, with two standard errors each way.{cut}"));
    let mut spreads = Plot::new(
        WIDE,
        [axis, "standard deviation"],
        "The standard deviation of one batch's estimate. Lower is better.",
    );
    means.names = found.rows.iter().flat_map(name).take(MOST_ENTRIES).collect();
    spreads.names.clone_from(&means.names);
    means.marks.extend(entries.iter().map(|&(x, at)| {
        (Mark::Reference(vec![(x - 0.45, truth[[at, 0]]), (x + 0.45, truth[[at, 0]])]), INK, source.into())
    }));
    for (nth, (own, colour)) in found.estimates.iter().zip(COLOURS).enumerate() {
        let (shift, survey) = (0.8 * ((nth as f64 + 0.5) / found.estimates.len() as f64 - 0.5), &own.survey);
        let bar = |&(x, at): &(f64, usize)| {
            (
                x + shift,
                survey.mean[[at, 0]] - 2.0 * survey.standard_error[[at, 0]],
                survey.mean[[at, 0]] + 2.0 * survey.standard_error[[at, 0]],
            )
        };
        let dot =
            |&(x, at): &(f64, usize)| (x + shift, survey.variance[[at, 0]].sqrt(), survey.variance[[at, 0]].sqrt());
        means.marks.push((Mark::Bars(entries.iter().map(bar).collect()), colour, own.estimator.into()));
        spreads.marks.push((Mark::Bars(entries.iter().map(dot).collect()), colour, own.estimator.into()));
    }
    [means, spreads].into_iter().filter_map(Plot::draw).collect()
}

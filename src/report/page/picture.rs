//! A policy as a picture: a strip for one variable, and a map for two. A cell is shared out among its actions.

use super::html::Figure;
use super::plot::{COLOURS, FONT, INK, Mark, Plot, WIDE, place_name, tick};
use crate::diagnostic::words;
use crate::model::policy::Policy;
use crate::model::tables::Tables;
use crate::program::Program;
use crate::program::space::{Domain, Slot};
use crate::report::solution::Graded;
use crate::structure::horizon::Defined;
use plotters::prelude::*;
use std::collections::BTreeSet;

/// Past this many rectangles the picture is drawn coarser.
const MOST_RECTANGLES: usize = 2_500;
const MOST_CELLS: u64 = 240;
const MOST_KEYS: usize = 16;

/// A variable, or the step, at evenly spread values.
struct Axis {
    name: String,
    low: i64,
    size: u64,
    stride: u64,
    names: Vec<String>,
}

impl Axis {
    fn of(slot: &Slot, cells: u64) -> Option<Self> {
        let ((low, _), size) = (slot.domain.range()?, slot.domain.size()?);
        let names = (0..size)
            .take(if matches!(slot.domain, Domain::Range(..)) { 0 } else { usize::MAX })
            .map(|at| slot.domain.show(at))
            .collect();
        Some(Self { name: words::excerpt(&slot.name, 36), low, size, stride: size.div_ceil(cells), names })
    }

    /// Each value that is drawn, and where its cell starts and ends.
    fn cells(&self) -> impl Iterator<Item = (u64, f64, f64)> {
        let edge = |at: u64| self.low as f64 + at.min(self.size) as f64 - 0.5;
        (0..self.size)
            .step_by(self.stride as usize)
            .map(move |at| ((self.low as u64).wrapping_add(at), edge(at), edge(at + self.stride)))
    }

    fn range(&self) -> std::ops::Range<f64> {
        self.low as f64 - 0.5..self.low as f64 + self.size as f64 - 0.5
    }

    fn label(&self, x: f64) -> String {
        if !self.names.is_empty() {
            place_name(&self.names, x)
        } else if (x - x.round()).abs() < 1e-6 {
            tick(x.round())
        } else {
            String::new()
        }
    }
}

/// An action, by position, and two corners.
type Patch = (u32, [(f64, f64); 2]);

/// Neighbours in a row that have the same actions are one patch.
fn patches(across: &Axis, up: &Axis, mix: impl Fn(u64, u64) -> Vec<(u32, f64)>) -> Vec<Patch> {
    let mut all = Vec::new();
    for (y, bottom, top) in up.cells() {
        let row: Vec<_> = across.cells().map(|(x, left, right)| (mix(x, y), left, right)).collect();
        for run in row.chunk_by(|a, b| a.0 == b.0) {
            let mut floor = bottom;
            for &(action, share) in &run[0].0 {
                all.push((action, [(run[0].1, floor), (run[run.len() - 1].2, floor + share * (top - bottom))]));
                floor += share * (top - bottom);
            }
        }
    }
    all
}

/// A colour for each action: distinct ones for a few, and a ramp for many.
fn palette(program: &Program, used: &[u32]) -> Vec<RGBColor> {
    let is_numbered = matches!(&program.actions.slots[..], [only] if matches!(only.domain, Domain::Range(..)));
    let shade = |at: usize| {
        let share = if is_numbered {
            f64::from(used[at] - used[0]) / f64::from(used[used.len() - 1] - used[0])
        } else {
            at as f64 / (used.len() - 1) as f64
        };
        let (stops, along) =
            ([[250.0, 236.0, 170.0], [60.0, 170.0, 170.0], [20.0, 30.0, 100.0]], (2.0 * share).min(1.999));
        let [r, g, b] = [0, 1, 2].map(|own| {
            (stops[along as usize][own] * (1.0 - along.fract()) + stops[along as usize + 1][own] * along.fract()) as u8
        });
        RGBColor(r, g, b)
    };
    (0..used.len()).map(|at| if used.len() > COLOURS.len() { shade(at) } else { COLOURS[at] }).collect()
}

pub fn policy(program: &Program, tables: &Tables, policy: &Policy) -> Option<Figure> {
    let (slots, first, steps) =
        (&program.states.slots, policy.at(0).filter(|_| !program.actions.slots.is_empty())?, policy.rules().len());
    let changes = policy.rules().iter().any(|&later| !std::ptr::eq(later, first) && later != first);
    let is_timed = changes || (steps > 1 && !tables.stand_ins.is_empty());
    let (start, is_strip) = (tables.states.point(tables.start[0].0 as usize), slots.len() == 1 && !is_timed);
    let mut axes: Vec<usize> = (0..slots.len()).collect();
    axes.sort_by_key(|&at| std::cmp::Reverse(slots[at].domain.size()));
    axes.truncate(2);
    axes.sort_unstable();
    let upright = Slot::new(
        if is_strip { "probability" } else { "step" },
        Domain::Range(0, if is_strip { 0 } else { steps as i64 - 1 }),
        Default::default(),
    );
    let (sideways, upright) = (&slots[*axes.last()?], if slots.len() == 1 { &upright } else { &slots[axes[0]] });
    let defined = Defined::of_policy(program, tables, policy);
    let mix = |x: u64, y: u64| {
        let mut point = start.clone();
        (point[axes[0]], point[axes[axes.len() - 1]]) = (y, x);
        let step = if slots.len() == 1 { y } else { 0 };
        let found =
            tables.states.find_point(&point).filter(|&state| defined.contains(state, step)).zip(policy.at(step));
        let choices = found.into_iter().flat_map(|(state, rule)| rule.choices(&tables.mdp, state));
        choices
            .map(|(choice, chance)| (tables.actions[choice], (100.0 * chance).round() / 100.0))
            .filter(|own| own.1 > 0.0)
            .collect()
    };
    let at_most = |cells: u64| {
        let (across, up) = (Axis::of(sideways, if is_strip { 4 * cells } else { cells })?, Axis::of(upright, cells)?);
        Some((patches(&across, &up, mix), across, up)).filter(|own| own.0.len() <= MOST_RECTANGLES)
    };
    let (patches, across, up) = (0..6).find_map(|halvings| at_most(MOST_CELLS >> halvings))?;
    let used: Vec<u32> = patches.iter().map(|own| own.0).collect::<BTreeSet<_>>().into_iter().collect();
    let (colours, mut svg) = (palette(program, &used), String::new());
    {
        let size = if is_strip {
            (WIDE.0, 170)
        } else {
            (WIDE.0.min(260 + 60 * across.size.min(20) as u32), 110 + 50 * up.size.min(8) as u32)
        };
        let area = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        // As in a matrix, and as the terminal has it, the first variable counts downwards.
        let upright_range = if is_strip { up.range() } else { up.range().end..up.range().start };
        let mut chart = ChartBuilder::on(&area)
            .margin(8)
            .margin_right(24)
            .x_label_area_size(42)
            .y_label_area_size(if up.names.is_empty() { 64 } else { 110 })
            .build_cartesian_2d(across.range(), upright_range)
            .ok()?;
        let (x_label, y_label) =
            (|&x: &f64| across.label(x), |&y: &f64| if is_strip { tick(y + 0.5) } else { up.label(y) });
        let mut mesh = chart.configure_mesh();
        mesh.x_labels(if across.names.is_empty() { 22 } else { 12 }.min(across.size as usize + 1))
            .y_labels(if is_strip { 3 } else { 13.min(up.size as usize + 1) });
        mesh.x_desc(&across.name).y_desc(&up.name).x_label_formatter(&x_label).y_label_formatter(&y_label);
        mesh.disable_mesh().label_style(FONT.into_font().color(&INK)).axis_style(INK).draw().ok()?;
        chart
            .draw_series(patches.iter().map(|&(action, corners)| {
                Rectangle::new(corners, colours[used.partition_point(|&own| own < action)].filled())
            }))
            .ok()?;
        let borders = across
            .cells()
            .skip(1)
            .filter(|_| across.size <= 40)
            .map(|own| [(own.1, up.range().start), (own.1, up.range().end)]);
        let floors = up
            .cells()
            .skip(1)
            .filter(|_| up.size <= 40 && across.size <= 40)
            .map(|own| [(across.range().start, own.1), (across.range().end, own.1)]);
        chart.draw_series(borders.chain(floors).map(|ends| PathElement::new(ends, WHITE))).ok()?;
    }
    let shown = (0..used.len()).filter(|at| at % used.len().div_ceil(MOST_KEYS) == 0 || at + 1 == used.len());
    let legend =
        shown.map(|at| (colours[at], program.actions.describe(&program.actions.point(u64::from(used[at]))))).collect();
    let others: Vec<String> = (0..slots.len())
        .filter(|at| !axes.contains(at))
        .map(|at| format!("{} = {}", slots[at].name, slots[at].domain.show(start[at])))
        .collect();
    let caption = [
        (true, "The action in each state. Where it is drawn at random, the cell's height is shared out; a blank is no state.".into()),
        (!others.is_empty(), format!(" This is the slice through the start, where {}.", words::list(others, 6))),
        (is_timed && slots.len() > 1, " This is the first step; the policy changes as the end nears.".into()),
        (across.stride.max(up.stride) > 1, " A cell stands for several states, and shows the first of them.".into()),
        (used.len() > MOST_KEYS, " The legend names only some of the actions.".into()),
    ];
    Some(Figure { svg, legend, caption: caption.into_iter().filter(|own| own.0).map(|own| own.1).collect() })
}

/// Over one variable: what each state is worth, or a population's share of it.
pub fn by_state(program: &Program, tables: &Tables, run: &Graded) -> Option<Figure> {
    let [slot] = &program.states.slots[..] else { return None };
    // Other `param`s may have other states.
    let axis = Axis::of(slot, MOST_CELLS).filter(|_| run.params.is_empty())?;
    let mut plot = match (&run.mean_field, &program.objective) {
        (Some(_), _) => Plot::new(WIDE, [&axis.name, "share"], "The shares at the last step."),
        (_, Some(own)) if own.measure.kind == crate::program::measure::MeasureKind::Average => Plot::new(
            WIDE,
            [&axis.name, "relative value"],
            "How much more a start in each state adds up to, in the long run, under this policy.",
        ),
        _ if program.horizon().is_some() => {
            Plot::new(WIDE, [&axis.name, "value"], "The objective from each state at step 0, under this policy.")
        }
        _ => Plot::new(WIDE, [&axis.name, "value"], "The objective from each state, under this policy."),
    };
    if axis.stride > 1 {
        plot.caption += &format!(" Only one state in {} is drawn.", words::grouped(axis.stride));
    }
    let mark = |read: &dyn Fn(u64) -> Option<f64>| {
        let points = axis.cells().filter_map(|(x, ..)| Some((x as i64 as f64, read(x)?)));
        if axis.names.is_empty() {
            Mark::Line(points.collect())
        } else {
            Mark::Bars(points.map(|(x, y)| (x, y, y)).collect())
        }
    };
    match &run.mean_field {
        Some(own) => {
            plot.marks.extend([(&own.limit, INK, "the mean field"), (&own.simulated, COLOURS[0], "simulated")].map(
                |(shares, colour, name)| {
                    (mark(&|x| shares.get(x.wrapping_sub(axis.low as u64) as usize).copied()), colour, name.into())
                },
            ))
        }
        None => plot.marks.push((
            mark(&|x| run.objective.as_ref()?.values.get(tables.states.find_point(&[x])?).copied()),
            COLOURS[0],
            String::new(),
        )),
    }
    plot.names.clone_from(&axis.names);
    plot.draw()
}

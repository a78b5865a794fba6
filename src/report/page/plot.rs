//! Lines, bands and error bars on labelled axes, as SVG.

use super::html::Figure;
use crate::diagnostic::words;
use plotters::prelude::*;
use std::ops::Range;

/// Okabe and Ito's colours, which the colour-blind can tell apart, and then two more.
pub const COLOURS: [RGBColor; 9] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
    RGBColor(213, 94, 0),
    RGBColor(240, 228, 66),
    RGBColor(110, 70, 30),
    RGBColor(90, 40, 140),
];
pub const INK: RGBColor = RGBColor(60, 66, 80);
pub const FONT: (&str, u32) = ("sans-serif", 16);
pub const WIDE: (u32, u32) = (960, 320);
pub const HALF: (u32, u32) = (470, 260);

pub enum Mark {
    Line(Vec<(f64, f64)>),
    /// What the others are held against.
    Reference(Vec<(f64, f64)>),
    /// A place, and the low and the high end there.
    Band(Vec<(f64, f64, f64)>),
    Bars(Vec<(f64, f64, f64)>),
}

pub struct Plot {
    pub size: (u32, u32),
    pub axes: [String; 2],
    /// The names of the places 0, 1, ... along the first axis, if it is not one of numbers.
    pub names: Vec<String>,
    /// Each with its name, which is empty to stay out of the legend.
    pub marks: Vec<(Mark, RGBColor, String)>,
    pub caption: String,
}

/// `2500000` as `2.5M`.
pub fn tick(x: f64) -> String {
    match x.abs() {
        1e15.. => format!("{x:.1e}"),
        1e9.. => words::significant(x / 1e9, 6) + "G",
        1e6.. => words::significant(x / 1e6, 6) + "M",
        1e4.. => words::significant(x / 1e3, 6) + "k",
        _ => words::significant(x, 7),
    }
}

/// With a margin, and never empty.
fn extent(values: impl Iterator<Item = f64>, margin: f64) -> Option<Range<f64>> {
    let (low, high) = values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), x| (low.min(x), high.max(x)));
    let least = 1e-4 * low.abs().max(high.abs()).max(1e-6);
    let room = if high - low < least { least } else { margin * (high - low) };
    (low <= high).then_some(low - room..high + room)
}

impl Mark {
    /// Its points that can be drawn, each with two ends.
    fn spans(&self) -> Vec<(f64, f64, f64)> {
        let all = match self {
            Self::Line(points) | Self::Reference(points) => points.iter().map(|&(x, y)| (x, y, y)).collect(),
            Self::Band(spans) | Self::Bars(spans) => spans.clone(),
        };
        all.into_iter().filter(|&(x, low, high)| [x, low, high].iter().all(|own| own.abs() < 1e100)).collect()
    }
}

impl Plot {
    pub fn new(size: (u32, u32), axes: [&str; 2], caption: &str) -> Self {
        Self {
            size,
            axes: axes.map(|own| words::excerpt(own, 36)),
            names: Vec::new(),
            marks: Vec::new(),
            caption: caption.into(),
        }
    }

    /// `None` where there is nothing to draw.
    pub fn draw(mut self) -> Option<Figure> {
        self.marks.sort_by_key(|own| matches!(own.0, Mark::Reference(_)));
        let spans: Vec<_> = self.marks.iter().map(|own| own.0.spans()).collect();
        let all = || spans.iter().flatten();
        let across = if self.names.is_empty() {
            extent(all().map(|own| own.0), 0.01)?
        } else {
            -0.5..self.names.len() as f64 - 0.5
        };
        let (mut up, mut svg) = (extent(all().flat_map(|own| [own.1, own.2]), 0.06)?, String::new());
        // A learner's first points may be so far off that they flatten the rest.
        let is_late = |own: &&(f64, f64, f64)| own.0 > across.start + 0.04 * (across.end - across.start);
        if let Some(later) = extent(all().filter(is_late).flat_map(|own| [own.1, own.2]), 0.5)
            && self.axes[0] == "steps"
            && 0.01 * (up.end - up.start) < later.end - later.start
            && later.end - later.start < 0.4 * (up.end - up.start)
        {
            up = later;
            self.caption += " The first points are off the scale.";
        }
        {
            let area = SVGBackend::with_string(&mut svg, self.size).into_drawing_area();
            let mut chart = ChartBuilder::on(&area)
                .margin(8)
                .margin_right(24)
                .x_label_area_size(42)
                .y_label_area_size(84)
                .build_cartesian_2d(across, up)
                .ok()?;
            let name = |&x: &f64| if self.names.is_empty() { tick(x) } else { place_name(&self.names, x) };
            let count =
                (self.size.0 as usize / 80).min(if self.names.is_empty() { usize::MAX } else { self.names.len() + 1 });
            let mut mesh = chart.configure_mesh();
            mesh.x_desc(&self.axes[0])
                .y_desc(&self.axes[1])
                .x_labels(count)
                .y_labels(6)
                .x_label_formatter(&name)
                .y_label_formatter(&|&y| tick(y));
            mesh.label_style(FONT.into_font().color(&INK))
                .max_light_lines(0)
                .bold_line_style(INK.mix(0.1))
                .axis_style(INK)
                .draw()
                .ok()?;
            for ((mark, colour, _), spans) in self.marks.iter().zip(&spans) {
                let (lows, pen) = (spans.iter().map(|own| (own.0, own.1)), colour.stroke_width(2));
                let dots = spans.iter().map(|own| Circle::new((own.0, own.1.midpoint(own.2)), 3, colour.filled()));
                match mark {
                    Mark::Line(_) if spans.len() == 1 => chart.draw_series(dots),
                    Mark::Line(_) => chart.draw_series(LineSeries::new(lows, pen)),
                    Mark::Reference(_) => chart.draw_series(DashedLineSeries::new(lows, 7, 5, pen)),
                    Mark::Band(_) => chart.draw_series([Polygon::new(
                        lows.chain(spans.iter().rev().map(|own| (own.0, own.2))).collect::<Vec<_>>(),
                        colour.mix(0.2),
                    )]),
                    Mark::Bars(_) => {
                        chart
                            .draw_series(
                                spans.iter().map(|own| PathElement::new([(own.0, own.1), (own.0, own.2)], pen)),
                            )
                            .ok()?;
                        chart.draw_series(dots)
                    }
                }
                .ok()?;
            }
        }
        let mut legend: Vec<_> = self
            .marks
            .into_iter()
            .zip(spans)
            .filter(|(own, spans)| !own.2.is_empty() && !spans.is_empty())
            .map(|(own, _)| (own.1, own.2))
            .collect();
        legend.dedup();
        Some(Figure { svg, legend, caption: self.caption })
    }
}

pub fn place_name(names: &[String], x: f64) -> String {
    names
        .get(x.round() as usize)
        .filter(|_| (x - x.round()).abs() < 1e-6 && x > -0.5)
        .map_or(String::new(), |name| words::excerpt(name, 12))
}

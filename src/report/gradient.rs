//! Estimators beside the exact gradient, as text and as JSON.

use super::figures::{columns, percent, seconds};
use super::json::{matrix, number, size};
use super::text::heading;
use crate::diagnostic::words::{self, significant};
use crate::learn::optimizer::Coordinates;
use crate::learn::survey::Survey;
use crate::model::Model;
use ndarray::Array2;
use serde_json::{Value, json};
use std::ops::Range;

/// A gradient with more entries than this is left to the JSON.
const MOST_ENTRIES: usize = 8;
const MOST_HESSIAN_ENTRIES: usize = 16;

pub struct Surveyed {
    pub estimator: &'static str,
    pub survey: Survey,
    /// Of the objective, where it was asked for.
    pub hessian: Option<Survey>,
    pub seconds: f64,
}

pub struct Gradients {
    /// `None` for `param`s.
    pub coordinates: Option<Coordinates>,
    pub batch: u64,
    /// Each state or `param` in order, and where its entries stand.
    pub rows: Vec<(usize, Range<usize>)>,
    /// Entries by measures.
    pub exact: Option<Array2<f64>>,
    pub hessian: Option<Array2<f64>>,
    pub estimates: Vec<Surveyed>,
}

impl Gradients {
    pub fn entries(&self) -> impl Iterator<Item = usize> {
        self.rows.iter().flat_map(|row| row.1.clone())
    }

    fn coordinates(&self) -> Option<String> {
        self.coordinates.map(|own| format!("{own:?}").to_lowercase())
    }

    pub fn json(&self, model: &Model) -> Value {
        let table = |values: &Array2<f64>, measure: usize| -> Value {
            let entry = |at: usize| number(values[[at, measure]]);
            match self.coordinates {
                Some(_) => self.rows.iter().map(|row| row.1.clone().map(entry).collect::<Value>()).collect(),
                None => self.entries().map(entry).collect(),
            }
        };
        let exact = |measure: usize| self.exact.as_ref().map(|exact| table(exact, measure));
        let names = || model.program.constraints.iter().map(|constraint| &constraint.name).zip(1..);
        let moments = |survey: &Survey, at| json!({ "mean": table(&survey.mean, at), "variance": table(&survey.variance, at), "standard_error": table(&survey.standard_error, at) });
        let estimate = |Surveyed { estimator, survey, hessian, seconds }: &Surveyed| {
            let constraint = |(name, at)| {
                let mut own = moments(survey, at);
                own["name"] = json!(name);
                own
            };
            let mut own = moments(survey, 0);
            (own["estimator"], own["batches"], own["seconds"]) =
                (json!(estimator), json!(survey.batches), json!(seconds));
            own["hessian"] = json!(
                hessian
                    .as_ref()
                    .map(|own| json!({ "mean": matrix(&own.mean), "standard_error": matrix(&own.standard_error) }))
            );
            own["constraints"] = names().map(constraint).collect();
            own
        };
        json!({
            "model": size(model),
            "coordinates": self.coordinates(),
            "batch": self.batch,
            "exact": exact(0), "hessian": self.hessian.as_ref().map(matrix),
            "constraints": names().map(|(name, at)| json!({ "name": name, "exact": exact(at) })).collect::<Value>(),
            "estimates": self.estimates.iter().map(estimate).collect::<Value>(),
        })
    }

    /// The gradient that the others are held against, and its name. With no exact one, the first estimator's mean stands in.
    pub fn truth(&self) -> Option<(&Array2<f64>, &'static str)> {
        self.exact
            .as_ref()
            .map(|own| (own, "exact"))
            .or(self.estimates.first().map(|first| (&first.survey.mean, first.estimator)))
    }

    pub fn text(&self, model: &Model) -> String {
        let (caption, rows, meaning) = self.table(model);
        format!(
            "{}{caption}\n\n{}\n{meaning}\n{}",
            heading(model, ""),
            columns(&rows, |column| column > 0),
            self.figures(model)
        )
    }

    /// The line above the table of estimators, its rows, and the words below it.
    pub fn table(&self, model: &Model) -> (String, Vec<Vec<String>>, String) {
        let norm = |entry: &dyn Fn(usize) -> f64| self.entries().map(|at| entry(at).powi(2)).sum::<f64>().sqrt();
        let Some((truth, source)) = self.truth() else { return Default::default() };
        let length = norm(&|at| truth[[at, 0]]);
        let share = |x: f64| if length > 0.0 { percent(x / length) } else { significant(x, 2) };
        let mut rows = vec![["estimator", "bias", "its noise", "variance", "time"].map(String::from).to_vec()];
        rows.extend(self.estimates.iter().map(|Surveyed { estimator, survey, seconds: time, .. }| {
            let (bias, noise) =
                (norm(&|at| survey.mean[[at, 0]] - truth[[at, 0]]), norm(&|at| survey.standard_error[[at, 0]]));
            let variance: f64 = self.entries().map(|at| survey.variance[[at, 0]]).sum();
            vec![
                estimator.to_string(),
                if *estimator == source { "-".into() } else { share(bias) },
                share(noise),
                significant(variance, 3),
                seconds(*time),
            ]
        }));
        let (program, batches) = (&model.program, self.estimates.first().map_or(0, |first| first.survey.batches));
        let is_even = self.estimates.iter().all(|own| own.survey.batches == batches);
        let counts =
            ["batches".into()].into_iter().chain(self.estimates.iter().map(|own| words::grouped(own.survey.batches)));
        rows.iter_mut().zip(counts).filter(|_| !is_even).for_each(|(row, count)| row.push(count));
        let measure = program.objective.as_ref().map_or("", |objective| &objective.measure.text);
        let caption = format!(
            "the gradient of {measure} in {}: {} batches of {}",
            self.coordinates().map_or("the params".into(), |own| own + " coordinates"),
            if is_even { words::grouped(batches) } else { "stopped early, in".into() },
            words::count(self.batch as usize, "step")
        );
        let meaning = format!(
            "Bias is the mean's distance from the {source} gradient, as a share of its length; up to about twice the noise, it\nmay be chance. Variance is that of one batch, summed over the entries."
        );
        (caption, rows, meaning)
    }

    /// The gradient and the Hessians, where they are small.
    pub fn figures(&self, model: &Model) -> String {
        let (program, mut text) = (&model.program, String::new());
        let Some((truth, source)) = self.truth() else { return text };
        if self.entries().count() <= MOST_ENTRIES {
            let cells = |(state, row): &(usize, Range<usize>)| {
                [self.coordinates.and(model.tables().ok()).map_or_else(
                    || program.params.slots[*state].name.clone(),
                    |tables| tables.state_key(program, *state),
                )]
                .into_iter()
                .chain(row.clone().map(|at| significant(truth[[at, 0]], 6)))
                .collect()
            };
            text += &format!(
                "\n{source}\n{}",
                columns(&self.rows.iter().map(cells).collect::<Vec<_>>(), |column| column > 0)
            );
        } else {
            text += &format!("`--json` gives the gradient's {}.\n", words::count(self.entries().count(), "entry"));
        }
        let estimated = self.estimates.iter().filter_map(|own| Some((own.estimator, &own.hessian.as_ref()?.mean)));
        for (name, hessian) in self.hessian.iter().map(|own| ("exact", own)).chain(estimated) {
            if hessian.len() > MOST_HESSIAN_ENTRIES {
                return text + "`--json` gives the Hessians.\n";
            }
            let rows: Vec<Vec<String>> =
                hessian.outer_iter().map(|row| row.iter().map(|&x| significant(x, 5)).collect()).collect();
            text += &format!("\nHessian, {name}\n{}", columns(&rows, |_| true));
        }
        text
    }
}

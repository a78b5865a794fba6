//! Estimators beside the exact gradient, as text and as JSON.

use super::figures::{columns, percent, seconds};
use super::json::{number, size};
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

pub struct Surveyed {
    pub estimator: &'static str,
    pub survey: Survey,
    pub seconds: f64,
}

pub struct Gradients {
    pub coordinates: Coordinates,
    pub batch: u64,
    /// Each state in order, and where its entries stand.
    pub rows: Vec<(usize, Range<usize>)>,
    /// Entries by measures.
    pub exact: Array2<f64>,
    pub estimates: Vec<Surveyed>,
}

impl Gradients {
    fn entries(&self) -> impl Iterator<Item = usize> {
        self.rows.iter().flat_map(|row| row.1.clone())
    }

    fn coordinates(&self) -> String {
        format!("{:?}", self.coordinates).to_lowercase()
    }

    pub fn json(&self, model: &Model) -> Value {
        let table = |values: &Array2<f64>, measure: usize| {
            self.rows
                .iter()
                .map(|row| row.1.clone().map(|at| number(values[[at, measure]])).collect::<Value>())
                .collect::<Value>()
        };
        let names = || model.program.constraints.iter().map(|constraint| &constraint.name).zip(1..);
        let moments = |survey: &Survey, at| json!({ "mean": table(&survey.mean, at), "variance": table(&survey.variance, at), "standard_error": table(&survey.standard_error, at) });
        let estimate = |Surveyed { estimator, survey, seconds }: &Surveyed| {
            let constraint = |(name, at)| {
                let mut own = moments(survey, at);
                own["name"] = json!(name);
                own
            };
            let mut own = moments(survey, 0);
            (own["estimator"], own["batches"], own["seconds"]) =
                (json!(estimator), json!(survey.batches), json!(seconds));
            own["constraints"] = names().map(constraint).collect();
            own
        };
        json!({
            "model": size(model),
            "coordinates": self.coordinates(),
            "batch": self.batch,
            "exact": table(&self.exact, 0),
            "constraints": names().map(|(name, at)| json!({ "name": name, "exact": table(&self.exact, at) })).collect::<Value>(),
            "estimates": self.estimates.iter().map(estimate).collect::<Value>(),
        })
    }

    pub fn text(&self, model: &Model) -> String {
        let norm = |entry: &dyn Fn(usize) -> f64| self.entries().map(|at| entry(at).powi(2)).sum::<f64>().sqrt();
        let length = norm(&|at| self.exact[[at, 0]]);
        let share = |x: f64| if length > 0.0 { percent(x / length) } else { significant(x, 2) };
        let mut rows = vec![["estimator", "bias", "its noise", "variance", "time"].map(String::from).to_vec()];
        rows.extend(self.estimates.iter().map(|Surveyed { estimator, survey, seconds: time }| {
            let (bias, noise) =
                (norm(&|at| survey.mean[[at, 0]] - self.exact[[at, 0]]), norm(&|at| survey.standard_error[[at, 0]]));
            let variance: f64 = self.entries().map(|at| survey.variance[[at, 0]]).sum();
            vec![estimator.to_string(), share(bias), share(noise), significant(variance, 3), seconds(*time)]
        }));
        let (program, batches) = (&model.program, self.estimates.first().map_or(0, |first| first.survey.batches));
        let measure = program.objective.as_ref().map_or("", |objective| &objective.measure.text);
        let mut text = heading(model, "");
        text += &format!(
            "the gradient of {measure} in {} coordinates: {} batches of {}\n\n",
            self.coordinates(),
            words::grouped(batches),
            words::count(self.batch as usize, "step")
        );
        text += &columns(&rows, |column| column > 0);
        text += "\nBias is the mean's distance from the exact gradient, as a share of its length; up to about twice the noise, it\nmay be chance. Variance is that of one batch, summed over the entries.\n";
        if let (true, Ok(tables)) = (self.entries().count() <= MOST_ENTRIES, model.tables()) {
            let cells = |(state, row): &(usize, Range<usize>)| {
                [tables.state_key(program, *state)]
                    .into_iter()
                    .chain(row.clone().map(|at| significant(self.exact[[at, 0]], 6)))
                    .collect()
            };
            text +=
                &format!("\nexact\n{}", columns(&self.rows.iter().map(cells).collect::<Vec<_>>(), |column| column > 0));
        }
        text
    }
}

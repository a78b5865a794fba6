//! A solution with the model that it borrows, and a sweep.

use crate::{Watch, fault};
use numpy::{IntoPyArray, PyArray1, PyArray3};
use pyo3::prelude::*;
use sarl::{Error, Model, Solution as Borrowed};
use serde_json::json;
use std::sync::Arc;

self_cell::self_cell!(
    struct Held {
        owner: Arc<Model>,
        #[covariant]
        dependent: Borrowed,
    }
);

#[pyclass(frozen)]
pub struct Solution(Held);

impl Solution {
    pub fn of(
        model: Arc<Model>,
        find: impl for<'a> FnOnce(&'a Model) -> Result<Borrowed<'a>, Error>,
    ) -> Result<Self, Error> {
        Held::try_new(model, |model| find(model)).map(Self)
    }
}

#[pymethods]
impl Solution {
    fn text(&self) -> String {
        self.0.borrow_dependent().to_string()
    }

    fn json(&self) -> String {
        self.0.borrow_dependent().to_json()
    }

    fn html(&self, command: &str) -> String {
        self.0.borrow_dependent().to_html(command)
    }

    fn policy_csv(&self) -> Option<Vec<u8>> {
        self.0.borrow_dependent().policy_csv()
    }

    fn trace_csv(&self) -> Option<Vec<u8>> {
        self.0.borrow_dependent().trace_csv()
    }

    fn policy<'py>(&self, py: Python<'py>) -> PyResult<Option<(Bound<'py, PyArray3<f64>>, bool)>> {
        Ok(py
            .detach(|| self.0.borrow_dependent().policy_array())
            .map_err(fault)?
            .map(|(own, is_timed)| (own.into_pyarray(py), is_timed)))
    }

    fn values<'py>(&self, py: Python<'py>) -> Option<Bound<'py, PyArray1<f64>>> {
        self.0.borrow_dependent().values().map(|own| own.into_pyarray(py))
    }
}

#[pyclass(frozen)]
pub struct Sweep {
    pub own: sarl::Sweep,
    pub run: sarl::Run,
}

#[pymethods]
impl Sweep {
    fn columns(&self) -> Vec<String> {
        self.own.columns()
    }

    /// Each point's values, as written.
    fn points(&self) -> Vec<Vec<&str>> {
        (0..self.own.points()).map(|point| self.own.values(point)).collect()
    }

    /// Calls `take` with each point's number and its cells as JSON.
    fn each(&self, py: Python, watch: &Watch, points: Vec<usize>, take: Py<PyAny>) -> PyResult<()> {
        let mut taken = Ok(());
        let take = |point: usize, row: sarl::Row| {
            taken = Python::attach(|py| take.call1(py, (point, json!(row.cells).to_string())).map(drop));
            taken.is_ok()
        };
        py.detach(|| watch.own.run(watch.threads, || self.own.each(&points, &self.run, take)))?;
        taken
    }
}

//! A checked model, and an episode of it.

use crate::request::Run;
use crate::results::Solution;
use crate::{Watch, fault};
use numpy::{IntoPyArray, PyArray1, PyArray2, PyReadonlyArray3};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use sarl::Environment;
use serde_json::json;
use std::sync::{Arc, Mutex, PoisonError};

#[pyclass(frozen)]
pub struct Model(pub Arc<sarl::Model>);

#[pymethods]
impl Model {
    fn outline(&self) -> String {
        json!({ "title": self.0.title(), "size": self.0.size(), "variables": self.0.variables(), "warnings": self.0.warnings() }).to_string()
    }

    fn describe(&self, py: Python, watch: &Watch) -> PyResult<String> {
        watch.run(py, || self.0.to_json())
    }

    fn solve(&self, py: Python, watch: &Watch, run: Run) -> PyResult<Solution> {
        watch.run(py, || Solution::of(self.0.clone(), |model| sarl::solve(&sarl::plan(model)?, &run.into())))
    }

    fn states<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray2<i64>>> {
        Ok(py.detach(|| self.0.states()).map_err(fault)?.into_pyarray(py))
    }

    fn arrays<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (own, all, amounts) = (py.detach(|| self.0.arrays()).map_err(fault)?, PyDict::new(py), PyDict::new(py));
        for (name, numbers) in
            [("states", own.states), ("actions", own.actions), ("starts", own.starts), ("targets", own.targets)]
        {
            all.set_item(name, numbers.into_pyarray(py))?;
        }
        all.set_item("probabilities", own.probabilities.into_pyarray(py))?;
        all.set_item("initial", own.initial.into_pyarray(py))?;
        own.amounts.into_iter().try_for_each(|(name, numbers)| amounts.set_item(name, numbers.into_pyarray(py)))?;
        all.set_item("amounts", amounts).map(|()| all)
    }

    fn policy_csv(&self, chances: PyReadonlyArray3<f64>, is_timed: bool) -> PyResult<Vec<u8>> {
        self.0.policy_csv(chances.as_array(), is_timed).map_err(fault)
    }

    fn episode(&self, seed: u64) -> PyResult<Episode> {
        Running::try_new(self.0.clone(), |model| Environment::new(model, seed))
            .map(|own| Episode(Mutex::new(own)))
            .map_err(fault)
    }
}

self_cell::self_cell!(
    struct Running {
        owner: Arc<sarl::Model>,
        #[not_covariant]
        dependent: Environment,
    }
);

#[pyclass(frozen)]
pub struct Episode(Mutex<Running>);

impl Episode {
    fn with<T>(&self, work: impl FnOnce(&mut Environment) -> T) -> T {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).with_dependent_mut(|_, own| work(own))
    }
}

#[pymethods]
impl Episode {
    fn shown(&self) -> Vec<f64> {
        self.with(|own| own.shown())
    }

    fn mask<'py>(&self, py: Python<'py>, count: usize) -> PyResult<Bound<'py, PyArray1<bool>>> {
        Ok(self.with(|own| own.mask(count)).map_err(fault)?.into_pyarray(py))
    }

    fn step(&self, action: Vec<f64>) -> PyResult<(f64, bool, bool, Vec<f64>)> {
        self.with(|own| own.step(&action))
            .map(|own| (own.reward, own.is_terminal, own.was_available, own.costs))
            .map_err(fault)
    }
}

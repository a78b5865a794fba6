//! A model that is yet to be loaded, and the commands that load it afresh.

use crate::model::Model;
use crate::results::{Solution, Sweep};
use crate::{Watch, fault};
use numpy::{IntoPyArray, PyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use sarl::{Evaluation, Overrides, Responder};
use serde::Deserialize;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

pub fn duration(seconds: Option<f64>) -> Option<Duration> {
    Duration::try_from_secs_f64(seconds?).ok()
}

/// As `Overrides` has them.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Changes {
    set: Vec<String>,
    objective: Option<String>,
    constraints: Vec<String>,
    algorithm: Option<String>,
    options: Vec<String>,
    limits: Vec<String>,
    property: Option<String>,
    data: Option<PathBuf>,
    episode: Option<String>,
    order: Option<String>,
    system: Option<String>,
}

/// The seed, the runs, the time limit, and whether to find the optimum and to keep a trace.
#[derive(FromPyObject)]
pub struct Run(u64, usize, Option<f64>, bool, bool);

impl From<Run> for sarl::Run {
    fn from(Run(seed, runs, seconds, optimum, trace): Run) -> Self {
        let mut run = Self::default();
        (run.seed, run.runs, run.time_limit, run.optimum, run.trace) = (seed, runs, duration(seconds), optimum, trace);
        run
    }
}

#[pyclass(frozen)]
pub struct Request {
    file: PathBuf,
    overrides: Overrides,
}

#[pymethods]
impl Request {
    #[new]
    fn new(
        file: PathBuf,
        changes: &str,
        files: BTreeMap<PathBuf, PyBackedBytes>,
        respond: Option<Py<PyAny>>,
    ) -> PyResult<Self> {
        let changes: Changes =
            serde_json::from_str(changes).map_err(|error| PyValueError::new_err(error.to_string()))?;
        let mut own = Overrides::default();
        Changes {
            set: own.set,
            objective: own.objective,
            constraints: own.constraints,
            algorithm: own.algorithm,
            options: own.options,
            limits: own.limits,
            property: own.property,
            data: own.data,
            episode: own.episode,
            order: own.order,
            system: own.system,
        } = changes;
        files.iter().for_each(|(path, bytes)| own.shelf.put(path, &**bytes));
        let call =
            |respond: &Py<PyAny>, line: &str| Python::attach(|py| respond.call1(py, (line,))?.extract::<String>(py));
        own.responder =
            respond.map(|respond| Responder::new(move |line| call(&respond, line).map_err(|error| error.to_string())));
        Ok(Self { file, overrides: own })
    }

    fn files(&self, py: Python) -> PyResult<Vec<(std::ffi::OsString, Vec<u8>)>> {
        let shelf =
            py.detach(|| sarl::load(&self.file, &self.overrides).map(|source| source.files())).map_err(fault)?;
        Ok(shelf.files().map(|(path, bytes)| (path.into(), bytes.into())).collect())
    }

    fn check(&self, py: Python, watch: &Watch) -> PyResult<Model> {
        watch.run(py, || self.model()).map(|own| Model(Arc::new(own)))
    }

    fn evaluate(&self, py: Python, watch: &Watch, policy: Option<PathBuf>, run: Run) -> PyResult<Solution> {
        watch.run(py, || {
            let mut model = self.model()?;
            let evaluation = Evaluation::of(&mut model, policy.as_deref())?;
            Solution::of(Arc::new(model), |model| evaluation.run(model, &run.into()))
        })
    }

    /// As text, as JSON and as a page.
    fn gradient(
        &self,
        py: Python,
        watch: &Watch,
        estimators: Vec<String>,
        run: Run,
        command: &str,
    ) -> PyResult<(String, String, String)> {
        watch.run(py, || {
            let model = sarl::check(sarl::load(&self.file, &self.overrides.clone().for_gradient())?)?;
            sarl::gradient(&model, &estimators, &run.into())
                .map(|own| (own.to_string(), own.to_json(), own.to_html(command)))
        })
    }

    fn simulate<'py>(
        &self,
        py: Python<'py>,
        watch: &Watch,
        policy: Option<PathBuf>,
        steps: u64,
        seed: u64,
    ) -> PyResult<(Vec<String>, Bound<'py, PyArray1<u64>>)> {
        let log = watch.run(py, || sarl::simulate(&mut self.model()?, policy.as_deref(), steps, seed))?;
        Ok((log.columns, log.words.into_pyarray(py)))
    }

    fn sweep(&self, py: Python, vary: Vec<String>, run: Run) -> PyResult<Sweep> {
        let run = run.into();
        py.detach(|| sarl::Sweep::new(&self.file, &vary, &self.overrides, &run))
            .map(|own| Sweep { own, run })
            .map_err(fault)
    }
}

impl Request {
    fn model(&self) -> Result<sarl::Model, sarl::Error> {
        sarl::check(sarl::load(&self.file, &self.overrides)?)
    }
}

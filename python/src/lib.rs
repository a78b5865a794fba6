//! The engine's public functions, for the package `sarl`. Whatever takes long runs under a watch, without the GIL.

mod model;
mod request;
mod results;

use pyo3::prelude::*;

pyo3::create_exception!(
    sarl._engine,
    Fault,
    pyo3::exceptions::PyException,
    "The text of an error, and its diagnostics as JSON."
);

fn fault(error: sarl::Error) -> PyErr {
    Fault::new_err((error.to_string(), serde_json::json!(error.messages()).to_string()))
}

#[pyclass(frozen)]
struct Watch {
    own: sarl::Watch,
    threads: usize,
}

#[pymethods]
impl Watch {
    #[new]
    fn new(threads: usize, time_limit: Option<f64>) -> Self {
        let own = sarl::Watch::default();
        own.limit(request::duration(time_limit));
        Self { own, threads }
    }

    fn interrupt(&self) {
        self.own.interrupt();
    }
}

impl Watch {
    fn run<T: Send>(&self, py: Python, work: impl FnOnce() -> Result<T, sarl::Error> + Send) -> PyResult<T> {
        py.detach(|| self.own.run(self.threads, work))?.map_err(fault)
    }
}

#[pyfunction]
fn command_line(py: Python, arguments: Vec<std::ffi::OsString>) -> u8 {
    py.detach(|| sarl::exit_status(arguments))
}

#[pymodule]
fn _engine(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add("Fault", module.py().get_type::<Fault>())?;
    module.add_function(wrap_pyfunction!(command_line, module)?)?;
    module.add_class::<Watch>()?;
    module.add_class::<request::Request>()?;
    module.add_class::<model::Model>()?;
    module.add_class::<model::Episode>()?;
    module.add_class::<results::Solution>()?;
    module.add_class::<results::Sweep>()
}

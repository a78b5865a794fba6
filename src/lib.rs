//! A compiler for Markov decision processes written in `.mdp` files. A model is written once, and both its exact
//! tables and its simulator come from that text, so every answer is proved or graded against the truth.
//!
//! The stages are [`load`], [`check`], [`plan`] and [`solve`]:
//!
//! ```
//! let mut overrides = sarl::Overrides::default();
//! overrides.set.push("N=9".into());
//! let model = sarl::check(sarl::load("models:tandem", &overrides)?)?;
//! let solution = sarl::solve(&sarl::plan(&model)?, &sarl::Run::default())?;
//!
//! assert_eq!(solution.status(), sarl::Status::Optimal);
//! let (low, high) = solution.bounds().unwrap();
//! assert!(6.315_086 < low && high < 6.315_087);
//! # Ok::<(), sarl::Error>(())
//! ```

mod approximate;
mod catalog;
mod check;
#[expect(clippy::disallowed_methods, reason = "this is the module that prints")]
mod cli;
mod clock;
mod code;
mod dense;
mod diagnostic;
mod driver;
mod editor;
mod exact;
mod export;
mod hidden;
mod import;
mod learn;
mod limits;
mod load;
mod memory;
mod model;
mod outside;
mod plan;
mod program;
mod report;
mod source;
mod structure;
mod syntax;
mod tune;
mod watch;

pub use cli::{command_line, exit_status};
pub use driver::arrays::{Arrays, Variable, Variables};
pub use driver::environment::{Environment, Outcome};
pub use driver::evaluate::Evaluation;
pub use driver::gradient::{Gradient, gradient};
pub use driver::model::{Model, Plan, check, plan};
pub use driver::run::solve;
pub use driver::simulate::{Log, simulate};
pub use driver::solution::{Run, Solution};
pub use driver::sweep::{Row, Sweep};
pub use driver::{Error, Source, load, load_text};
pub use load::Overrides;
pub use report::message::{Message, Place, Severity};
pub use report::solution::{Size, Status};
pub use source::{Responder, Shelf};
pub use watch::{Progress, Watch};

//! Results and diagnostics as text, JSON and CSV. This makes strings and fills writers; only `cli` prints.

mod approximation;
pub mod bench;
pub mod compare;
pub mod controller;
pub mod csv;
pub mod explain;
mod figures;
pub mod gradient;
pub mod json;
pub mod message;
mod policy;
pub mod solution;
pub mod terminal;
pub mod text;

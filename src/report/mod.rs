//! Results and diagnostics as text, JSON, CSV and HTML. This makes strings and fills writers; only `cli` prints.

mod approximation;
pub mod bench;
pub mod compare;
pub mod controller;
pub mod csv;
pub mod description;
pub mod explain;
pub mod figures;
pub mod gradient;
pub mod json;
pub mod message;
pub mod page;
mod policy;
pub mod solution;
pub mod terminal;
pub mod text;

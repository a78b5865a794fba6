//! Text to syntax tree, with recovery: one run reports every statement that does not parse.

pub mod ast;
pub mod build;
mod declaration;
mod expression;
mod foreign;
pub mod format;
mod habits;
mod layout;
mod matrices;
pub mod parser;
pub mod print;
mod rows;
pub mod symbols;
pub mod tokens;
mod unexpected;

//! Text to syntax tree, with recovery: one run reports every statement that does not parse.

pub mod ast;
pub mod build;
mod declaration;
mod expression;
mod foreign;
mod habits;
mod layout;
pub mod parser;
pub mod print;
mod rows;
mod symbols;
mod unexpected;

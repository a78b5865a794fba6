//! Text to syntax tree, with recovery: one run reports every statement that does not parse.

pub mod ast;
mod declaration;
mod expression;
mod foreign;
mod habits;
mod layout;
pub mod load;
mod parser;
mod rows;
mod symbols;
mod unexpected;

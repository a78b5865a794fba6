//! Text to syntax tree, with recovery: one run reports every statement that does not parse.

pub mod ast;
mod declaration;
mod expression;
mod habits;
mod layout;
pub mod load;
mod parser;
mod symbols;
mod unexpected;

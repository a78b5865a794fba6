//! Solves a case, and evaluates a policy, in rational arithmetic. Nothing here uses `sarl`.

pub mod chain;
mod graph;
mod linear_program;
mod linear_system;
pub mod number;
pub mod optimum;
pub mod process;
mod simplex;

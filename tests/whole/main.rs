//! Tests of the whole product, through the program and through the library's public functions.

mod approximation;
mod cassandra;
mod commands;
mod common;
mod constraints;
mod conversions;
mod diagnostics;
mod editor;
mod enumeration;
mod exact;
mod files;
mod formatting;
mod gradients;
mod hard_constraints;
mod hidden;
mod language;
mod learning;
mod library;
mod likelihood;
mod limits;
mod logs;
mod manual;
mod mutation;
mod pages;
mod parameters;
mod populations;
mod prism;
#[cfg(unix)]
mod programs;
mod searches;
mod slips;
mod small;
mod stopping;
mod structure;
mod sweeps;

//! The command line: a file for each command. Only this module prints.

mod arguments;
mod bench;
mod check;
mod compare;
mod console;
mod convert;
mod fmt;
mod gradient;
mod identity;
mod lsp;
mod models;
mod options;
mod output;
mod progress;
mod simulate;
mod solve;
mod sweep;

use crate::diagnostic::{Code, Diagnostic};
use crate::driver::Error;
use crate::report::explain;
use arguments::{Arguments, Command};
use clap::{CommandFactory, Parser};
use console::Console;
use serde_json::json;
use std::ffi::OsString;
use std::process::ExitCode;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Exit {
    Done = 0,
    BadInput = 1,
    BadUsage = 2,
    NoAnswer = 3,
    Interrupted = 130,
}

/// Runs the `sarl` program on these arguments, of which the first is its name, and gives its exit status.
pub fn command_line(arguments: impl IntoIterator<Item = OsString>) -> ExitCode {
    ExitCode::from(exit_status(arguments))
}

/// The same, with the status as a number. The program handles Ctrl-C itself, so this is for a process that does nothing else.
pub fn exit_status(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let arguments: Vec<OsString> = arguments.into_iter().collect();
    let exit = match Arguments::try_parse_from(&arguments) {
        Ok(parsed) => {
            let console = Console::new(parsed.json, parsed.message_format, &arguments);
            let exit = run(&parsed, &console).unwrap_or_else(|error| console.fail(&error));
            if console.watch.is_interrupted() { Exit::Interrupted } else { exit }
        }
        Err(error) if error.use_stderr() && arguments.iter().any(|argument| argument == "--json") => {
            let text = error.render().to_string();
            let message = text.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ");
            let diagnostic = Diagnostic::new(Code::Usage, crate::diagnostic::words::excerpt(message, 600))
                .help("`sarl --help` lists the commands and their options");
            Console::new(true, Default::default(), &arguments).fail(&diagnostic.into())
        }
        Err(error) => {
            let _ = error.print();
            if error.use_stderr() { Exit::BadUsage } else { Exit::Done }
        }
    };
    exit as u8
}

fn run(arguments: &Arguments, console: &Console) -> Result<Exit, Error> {
    use Command::{Bench, Compare, Evaluate, Gradient, Solve, Sweep};
    if matches!(arguments.command, Solve(_) | Evaluate(_) | Gradient(_) | Compare(_) | Sweep(_) | Bench(_)) {
        progress::catch_interrupts(&console.watch, &console.bar);
    }
    let work = || console.watch.run(arguments.threads.map_or(0, usize::from), || command(&arguments.command, console));
    console.bar.during(&console.watch, work).map_err(|error| {
        Diagnostic::new(Code::Usage, format!("the threads could not be started: {error}"))
            .help("pass a smaller `--threads`")
    })?
}

fn command(command: &Command, console: &Console) -> Result<Exit, Error> {
    match command {
        Command::Sweep(sweep) => sweep::run(sweep, console),
        Command::Fmt(files) => fmt::run(files, console),
        Command::Lsp { .. } => lsp::run(),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Arguments::command(), "sarl", &mut script);
            let script = String::from_utf8_lossy(&script);
            console.finish(None, || json!({ "script": script }), || script.to_string())?;
            Ok(Exit::Done)
        }
        Command::Bench(bench) => bench::run(bench, console),
        Command::Convert(convert) => convert::run(convert, console),
        Command::Check(check) => check::run(check, console),
        Command::Solve(solve) => solve::solve(solve, console),
        Command::Evaluate(evaluate) => solve::evaluate(evaluate, console),
        Command::Gradient(gradient) => gradient::run(gradient, console),
        Command::Compare(compare) => compare::run(compare, console),
        Command::Plan(plan) => solve::plan(plan, console),
        Command::Simulate(simulate) => simulate::run(simulate, console),
        Command::Models { name } => models::run(name.as_deref(), console),
        Command::Explain { code } => {
            let text = code.as_deref().map_or(Ok(explain::index()), explain::explain)?;
            console.finish(None, || json!({ "explanation": text }), || text.clone())?;
            Ok(Exit::Done)
        }
    }
}

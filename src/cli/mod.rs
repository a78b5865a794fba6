//! The command line: a file for each command. Only this module prints.

mod arguments;
mod bench;
mod check;
mod compare;
mod console;
mod convert;
mod gradient;
mod models;
mod output;
mod simulate;
mod solve;

use crate::diagnostic::{Code, Diagnostic};
use crate::driver::Error;
use crate::report::explain;
use arguments::{Arguments, Command};
use clap::Parser;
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
}

/// Runs the `sarl` program on these arguments, of which the first is its name, and gives its exit status.
pub fn command_line(arguments: impl IntoIterator<Item = OsString>) -> ExitCode {
    let arguments: Vec<OsString> = arguments.into_iter().collect();
    let exit = match Arguments::try_parse_from(&arguments) {
        Ok(parsed) => {
            let console = Console { json: parsed.json, format: parsed.message_format };
            run(parsed, &console).unwrap_or_else(|error| console.fail(&error))
        }
        Err(error) if error.use_stderr() && arguments.iter().any(|argument| argument == "--json") => {
            let text = error.render().to_string();
            let message = text.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ");
            let diagnostic = Diagnostic::new(Code::Usage, crate::diagnostic::words::excerpt(message, 600))
                .help("`sarl --help` lists the commands and their options");
            Console { json: true, format: Default::default() }.fail(&diagnostic.into())
        }
        Err(error) => {
            let _ = error.print();
            if error.use_stderr() { Exit::BadUsage } else { Exit::Done }
        }
    };
    ExitCode::from(exit as u8)
}

fn run(arguments: Arguments, console: &Console) -> Result<Exit, Error> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(arguments.threads.map_or(0, usize::from)).build().map_err(
        |error| {
            Diagnostic::new(Code::Usage, format!("the threads could not be started: {error}"))
                .help("pass a smaller `--threads`")
        },
    )?;
    pool.install(|| match &arguments.command {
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
    })
}

//! `sarl bench`

use super::Exit;
use super::arguments::Bench;
use super::console::Console;
use crate::driver::Error;
use crate::driver::bench::bench;
use crate::driver::solution::Run;
use crate::load::Overrides;
use crate::report::{self, json};
use crate::source::library::MODELS;
use crate::source::models_in;
use std::path::PathBuf;

pub fn run(arguments: &Bench, console: &Console) -> Result<Exit, Error> {
    let mut files: Vec<(String, PathBuf)> = Vec::new();
    for path in &arguments.paths {
        files.extend(models_in(path)?.into_iter().map(|file| (file.display().to_string(), file)));
    }
    if arguments.paths.is_empty() {
        files.extend(MODELS.iter().map(|(name, _)| (name.to_string(), format!("models:{name}").into())));
    }
    let overrides = Overrides { limits: arguments.limit.clone(), ..Overrides::default() };
    let run = Run { seed: arguments.seed, time_limit: arguments.time_limit, optimum: false, ..Run::default() };
    let (mut rows, mut messages) = (Vec::new(), Vec::new());
    for (name, file) in files.iter().take_while(|_| !console.watch.is_interrupted()) {
        console.watch.limit(arguments.time_limit);
        let (row, said) = bench(name, file, &overrides, &run);
        messages.extend(said.messages());
        if !console.json && !row.is_ok() {
            console.complain(&said.diagnostics, &said.sources);
        }
        rows.push(row);
    }
    console.print(&if console.json {
        json::document(report::bench::json(&rows), messages)
    } else {
        report::bench::text(&rows)
    })?;
    Ok(if rows.iter().all(|row| row.is_ok()) { Exit::Done } else { Exit::BadInput })
}

//! `sarl sweep`

use super::Exit;
use super::arguments;
use super::console::{Console, written};
use crate::diagnostic::words;
use crate::driver::Error;
use crate::driver::sweep::Sweep;
use crate::report::{csv, json};
use serde_json::{Value, json};

pub fn run(arguments: &arguments::Sweep, console: &Console) -> Result<Exit, Error> {
    let (run, overrides) = (arguments.runs.run(false), arguments.plan.changes.with(&arguments.plan.method));
    let sweep = Sweep::new(&arguments.plan.file, &arguments.vary, &overrides, &run)?;
    let (columns, count) = (sweep.columns(), sweep.points());
    let (mut rows, mut messages, mut exit) = (Vec::new(), Vec::new(), Exit::Done);
    let mut printed = console.write(&if console.json {
        String::new()
    } else {
        csv::line(&columns.iter().map(|own| json!(own)).collect::<Vec<_>>())
    });
    console.watch.count("sweeping", count as u64);
    sweep.each(&Vec::from_iter(0..if printed.is_ok() { count } else { 0 }), &run, |point, row| {
        console.watch.counted(
            point as u64 + 1,
            format!("{} of {}", words::grouped(point as u64 + 1), words::count(count, "point")),
        );
        exit = match exit {
            _ if row.status == "error" => Exit::BadInput,
            Exit::Done if !row.is_answer => Exit::NoAnswer,
            same => same,
        };
        if console.json {
            rows.push(columns.iter().cloned().zip(row.cells).collect::<Value>());
            row.messages
                .into_iter()
                .for_each(|own| messages.extend((messages.len() < 100 && !messages.contains(&own)).then_some(own)));
        } else {
            printed = console.write(&csv::line(&row.cells));
        }
        printed.is_ok()
    });
    written(printed)?;
    if console.json {
        console
            .print(&json::document(json!({ "ok": exit == Exit::Done, "columns": columns, "rows": rows }), messages))?;
    }
    Ok(exit)
}

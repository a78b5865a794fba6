//! Checks open files beside the typing. A newer text stops the check of an older one.

use super::positions;
use crate::diagnostic::{Code, Diagnostic, Span};
use crate::driver::Error;
use crate::editor;
use crate::load::Overrides;
use crate::source::Origin;
use crate::watch::Watch;
use serde_json::{Value, json};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

/// After this a model's listing is given up, and what was found until then is shown.
const PATIENCE: Duration = Duration::from_secs(1);

/// Does the work, and interrupts it if it takes long.
pub fn briefly<T: Send>(watch: &Watch, work: impl FnOnce() -> T + Send) -> Option<T> {
    let (working, done) = channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || (done.recv_timeout(PATIENCE) == Err(RecvTimeoutError::Timeout)).then(|| watch.interrupt()));
        let _working = working;
        watch.run(0, work).ok()
    })
}

/// The diagnostics of one file, each with any quick fix as its `data`.
pub fn diagnostics(uri: &str, overrides: &Overrides, watch: &Watch) -> Vec<Value> {
    let Some(Error { sources, diagnostics }) = briefly(watch, || editor::diagnose(&positions::path(uri), overrides))
    else {
        return Vec::new();
    };
    let range = |span: Span| positions::range(sources.text(span.file), span.range());
    let location = |span: Span| match sources.origin(span.file) {
        _ if span.file == 0 => Some(json!({ "uri": uri, "range": range(span) })),
        Origin::Path(path) => Some(json!({ "uri": positions::uri(path), "range": range(span) })),
        _ => None,
    };
    let one = |own: &Diagnostic| {
        let here = own.labels.iter().map(|label| label.span).find(|span| span.file == 0);
        // A fault of a used file is shown where that file is named.
        let elsewhere = own
            .span()
            .filter(|_| here.is_none())
            .map(|span| (sources.origin(span.file).name(), sources.position(span).0));
        let named = elsewhere.as_ref().and_then(|(name, _)| {
            let name = name.rsplit(['/', '\\', ':']).next()?;
            sources.text(0).find(name).map(|at| Span::new(0, at..at + name.len()))
        });
        let heading =
            elsewhere.map_or(String::new(), |(name, line)| format!("in {name}, line {line}: ")) + &own.message;
        let (severity, lines) = match own.code {
            Code::Stopped => {
                (4, vec!["this model is too large to check in full while typing; `sarl check` does that".into()])
            }
            code => (if code.is_error() { 1 } else { 2 }, [vec![heading], own.help.clone()].concat()),
        };
        let related = own
            .labels
            .iter()
            .filter(|label| Some(label.span) != here)
            .filter_map(|label| Some(json!({ "location": location(label.span)?, "message": label.text })));
        let fix = editor::fix(own, sources.text(0)).filter(|_| own.span() == here);
        json!({
            "range": range(here.or(named).unwrap_or_default()),
            "severity": severity,
            "code": own.code.text(),
            "source": "sarl",
            "message": lines.join("\n"),
            "relatedInformation": related.collect::<Value>(),
            "data": fix.map(|(place, text)| json!({ "range": positions::range(sources.text(0), place), "newText": text })),
        })
    };
    diagnostics.sorted().into_iter().map(one).collect()
}

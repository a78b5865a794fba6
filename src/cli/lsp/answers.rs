//! Answers to an editor's requests.

use super::{diagnose, positions};
use crate::driver::format::format;
use crate::editor::{Assistant, Completion, Sort};
use crate::limits::Limits;
use crate::load::Overrides;
use crate::source::Origin;
use crate::watch::Watch;
use serde_json::{Value, json};
use std::path::Path;

pub fn capabilities() -> Value {
    json!({
        "positionEncoding": "utf-16",
        "textDocumentSync": { "openClose": true, "change": 1, "save": true },
        "hoverProvider": true,
        "completionProvider": { "triggerCharacters": [] },
        "definitionProvider": true,
        "documentFormattingProvider": true,
        "codeActionProvider": { "codeActionKinds": ["quickfix"] },
    })
}

/// A request about an open file.
pub struct Question<'a> {
    pub uri: &'a str,
    pub text: &'a str,
    pub params: &'a Value,
    pub overrides: &'a Overrides,
}

impl Question<'_> {
    fn assistant(&self) -> Option<(Assistant, usize)> {
        let assistant = diagnose::briefly(&Watch::default(), || {
            Assistant::new(&positions::path(self.uri), self.text, self.overrides)
        })?;
        Some((assistant, positions::offset(self.text, &self.params["position"])))
    }

    pub fn hover(&self) -> Option<Value> {
        let (assistant, offset) = self.assistant()?;
        let (range, Completion { signature, help, .. }) = assistant.hover(offset)?;
        // A user's comment stays text.
        let value = format!("```mdp\n{signature}\n```\n{}", help.replace('<', "\\<").replace("](", "]\\("));
        Some(json!({ "range": positions::range(self.text, range), "contents": { "kind": "markdown", "value": value } }))
    }

    pub fn completion(&self) -> Option<Value> {
        let (assistant, offset) = self.assistant()?;
        let item = |own: Completion| {
            let kind = match own.sort {
                Sort::Function => 3,
                Sort::Variable => 6,
                Sort::Module => 9,
                Sort::Setting => 10,
                Sort::Keyword => 14,
                Sort::Value => 20,
                Sort::Constant => 21,
            };
            json!({ "label": own.name, "kind": kind, "detail": own.signature, "documentation": own.help })
        };
        Some(assistant.completions(offset).into_iter().take(5_000).map(item).collect())
    }

    /// A built-in file is copied into `copies`, so that the editor can open it.
    pub fn definition(&self, copies: Option<&Path>) -> Option<Value> {
        let (assistant, offset) = self.assistant()?;
        let (origin, text, range) = assistant.definition(offset)?;
        let uri = match origin {
            Origin::Path(path) if *path == positions::path(self.uri) => self.uri.into(),
            Origin::Path(path) => positions::uri(path),
            Origin::BuiltIn(_) | Origin::Standard(_) => {
                let copy = copies?.join(origin.name().replace(':', ".") + ".mdp");
                std::fs::write(&copy, text).ok().map(|()| positions::uri(&copy))?
            }
            _ => return None,
        };
        Some(json!({ "uri": uri, "range": positions::range(text, range) }))
    }

    pub fn formatting(&self) -> Option<Value> {
        let own = format(Origin::Path(positions::path(self.uri)), &self.overrides.shelf, &Limits::default()).ok()?;
        let edit = own
            .difference
            .map(|_| json!({ "range": positions::range(self.text, 0..self.text.len()), "newText": own.text }));
        Some(edit.into_iter().collect())
    }

    /// `published` are the diagnostics of this very text.
    pub fn code_action(&self, published: &[Value]) -> Value {
        let lines = |range: &Value| ["start", "end"].map(|end| range[end]["line"].as_u64());
        let ([first, last], has_fix) = (lines(&self.params["range"]), |own: &&Value| !own["data"].is_null());
        let action = |own: &Value| {
            let title = format!("Change to `{}`", own["data"]["newText"].as_str().unwrap_or_default());
            json!({ "title": title, "kind": "quickfix", "isPreferred": true, "diagnostics": [own], "edit": { "changes": { self.uri: [own["data"]] } } })
        };
        published
            .iter()
            .filter(has_fix)
            .filter(|own| lines(&own["range"])[0] <= last && first <= lines(&own["range"])[1])
            .map(action)
            .collect()
    }
}

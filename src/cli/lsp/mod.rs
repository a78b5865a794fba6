//! `sarl lsp`: the Language Server Protocol, on standard input and output.

mod answers;
mod diagnose;
mod positions;

use super::Exit;
use crate::diagnostic::{Code, Diagnostic};
use crate::driver::Error;
use crate::load::Overrides;
use crate::source::plain_text;
use crate::watch::Watch;
use answers::Question;
use lsp_server::{ErrorCode, Message, Notification, Request, Response};
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::io;
use std::sync::mpsc::{Receiver, channel};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// Keys that come faster than this are checked together.
const PAUSE: Duration = Duration::from_millis(60);

struct Document {
    text: String,
    version: Value,
    /// Once this text has been checked.
    published: Option<Vec<Value>>,
}

#[derive(Default)]
struct Workspace {
    documents: BTreeMap<String, Document>,
    /// Counts changes, so that the check of an older text is dropped.
    revision: u64,
    latest: String,
    checking: Watch,
}

#[derive(Default)]
struct Server(Mutex<Workspace>);

fn send(message: impl Into<Message>) {
    // A client that has gone away also ends the input.
    let _ = message.into().write(&mut io::stdout().lock());
}

fn publish(uri: &str, version: &Value, diagnostics: &[Value]) {
    send(Notification::new(
        "textDocument/publishDiagnostics".into(),
        json!({ "uri": uri, "version": version, "diagnostics": diagnostics }),
    ));
}

pub fn run() -> Result<Exit, Error> {
    let (server, (changes, changed), copies) = (Server::default(), channel(), tempfile::tempdir().ok());
    std::thread::scope(|scope| {
        let (changes, mut is_shut_down) = (changes, false);
        scope.spawn(|| server.check_on(changed));
        let ending = loop {
            match Message::read(&mut io::stdin().lock()) {
                Ok(Some(Message::Request(request))) => {
                    is_shut_down |= request.method == "shutdown";
                    send(server.answer(request, copies.as_ref().map(|own| own.path())));
                }
                Ok(Some(Message::Notification(own))) if own.method == "exit" => {
                    break Ok(if is_shut_down { Exit::Done } else { Exit::BadInput });
                }
                Ok(Some(Message::Notification(own))) => drop(server.note(&own).map(|()| changes.send(()))),
                Ok(Some(Message::Response(_))) => {}
                Ok(None) => break Ok(Exit::Done),
                Err(error) => {
                    let message = format!(
                        "the input is not the Language Server Protocol: {}",
                        crate::diagnostic::words::excerpt(&error.to_string(), 200)
                    );
                    break Err(Diagnostic::new(Code::Unreadable, message)
                        .help("an editor starts `sarl lsp`; in a terminal, use `sarl check`")
                        .into());
                }
            }
        };
        let mut workspace = server.lock();
        workspace.documents.clear();
        workspace.checking.interrupt();
        ending
    })
}

impl Workspace {
    /// Open files are read as they stand in the editor.
    fn overrides(&self) -> Overrides {
        let mut overrides = Overrides::default();
        self.documents.iter().for_each(|(uri, own)| overrides.shelf.put(positions::path(uri), own.text.as_bytes()));
        overrides
    }
}

impl Server {
    fn lock(&self) -> MutexGuard<'_, Workspace> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// `None` if nothing has changed.
    fn note(&self, Notification { method, params }: &Notification) -> Option<()> {
        let (mut workspace, own) = (self.lock(), &params["textDocument"]);
        let uri = own["uri"].as_str()?.to_string();
        let document = |text: &Value| {
            Some(Document { text: plain_text(text.as_str()?), version: own["version"].clone(), published: None })
        };
        match &**method {
            "textDocument/didOpen" => drop(workspace.documents.insert(uri.clone(), document(&own["text"])?)),
            "textDocument/didChange" => drop(
                workspace
                    .documents
                    .insert(uri.clone(), document(&params["contentChanges"].as_array()?.last()?["text"])?),
            ),
            "textDocument/didClose" => publish(&uri, &workspace.documents.remove(&uri)?.version, &[]),
            "textDocument/didSave" => {}
            _ => return None,
        }
        workspace.checking.interrupt();
        (workspace.revision, workspace.latest) = (workspace.revision + 1, uri);
        Some(())
    }

    /// One file may use another, so a change has them all checked, the changed one first.
    fn check_on(&self, changed: Receiver<()>) {
        while changed.recv().is_ok() {
            while changed.recv_timeout(PAUSE).is_ok() {}
            let workspace = self.lock();
            let (revision, overrides, mut uris) =
                (workspace.revision, workspace.overrides(), Vec::from_iter(workspace.documents.keys().cloned()));
            uris.sort_by_key(|uri| *uri != workspace.latest);
            drop(workspace);
            for uri in uris {
                let watch = Watch::default();
                self.lock().checking = watch.clone();
                let found = diagnose::diagnostics(&uri, &overrides, &watch);
                let mut workspace = self.lock();
                let is_current = workspace.revision == revision;
                let Some(document) = workspace.documents.get_mut(&uri).filter(|_| is_current) else { break };
                publish(&uri, &document.version, &found);
                document.published = Some(found);
            }
        }
    }

    fn answer(&self, Request { id, method, params }: Request, copies: Option<&std::path::Path>) -> Response {
        let (workspace, uri) = (self.lock(), params["textDocument"]["uri"].as_str().unwrap_or_default());
        let (text, published) =
            workspace.documents.get(uri).map(|own| (own.text.clone(), own.published.clone())).unzip();
        let overrides = &workspace.overrides();
        drop(workspace);
        let question = text.as_deref().map(|text| Question { uri, text, params: &params, overrides });
        let checked =
            || published.flatten().unwrap_or_else(|| diagnose::diagnostics(uri, overrides, &Watch::default()));
        let result = match &*method {
            "initialize" => Some(
                json!({ "capabilities": answers::capabilities(), "serverInfo": { "name": "sarl", "version": env!("CARGO_PKG_VERSION") } }),
            ),
            "shutdown" => None,
            "textDocument/hover" => question.and_then(|own| own.hover()),
            "textDocument/completion" => question.and_then(|own| own.completion()),
            "textDocument/definition" => question.and_then(|own| own.definition(copies)),
            "textDocument/formatting" => question.and_then(|own| own.formatting()),
            "textDocument/codeAction" => question.map(|own| own.code_action(&checked())),
            _ => {
                return Response::new_err(id, ErrorCode::MethodNotFound as i32, format!("there is no method {method}"));
            }
        };
        Response::new_ok(id, result)
    }
}

//! Files: finding, reading and decoding them, and the map from spans back to their text.
//! No other module reads a file.

pub mod date;
mod decode;
pub mod grid;
pub mod library;
pub mod matrix;
pub mod npy;
mod shelf;
pub mod stream;

pub use decode::with_plain_line_ends as plain_text;
pub use shelf::Shelf;

use crate::diagnostic::{Code, Diagnostic, Span, words};
use crate::limits::{Limit, Limits};
use codespan_reporting::files::{Files, SimpleFiles};
use std::io::Read;
use std::panic::AssertUnwindSafe;
use std::path::{Path, PathBuf};

/// Where a text comes from, which decides where the files that it names are found.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Origin {
    Path(PathBuf),
    StandardInput,
    BuiltIn(String),
    Standard(String),
    /// Text given directly, under this name.
    Given(String),
}

/// Where steps come from, in place of the model's own simulator.
#[derive(Clone, Debug)]
pub enum Supply {
    Log(PathBuf, LogKeys),
    Program(Partner),
}

/// The columns of a log that name each row's unit and give its time, as the user spelt them.
#[derive(Clone, Debug)]
pub struct LogKeys {
    pub episode: Option<String>,
    pub order: Option<String>,
}

/// What answers the lines of the protocol for running programs.
#[derive(Clone, Debug)]
pub enum Partner {
    /// For the shell.
    Command(String),
    Function(Responder),
}

type Respond = dyn Fn(&str) -> Result<String, String> + Send + Sync;

/// A system in this process. It answers each line that `--system` would be sent, or says why it cannot.
#[derive(Clone)]
pub struct Responder(pub(crate) std::sync::Arc<AssertUnwindSafe<Box<Respond>>>);

impl Responder {
    /// The function is called for one line at a time, from any thread.
    pub fn new(respond: impl Fn(&str) -> Result<String, String> + Send + Sync + 'static) -> Self {
        Self(std::sync::Arc::new(AssertUnwindSafe(Box::new(respond))))
    }
}

impl std::fmt::Debug for Responder {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("Responder")
    }
}

impl Origin {
    /// The meaning of a `FILE` argument.
    pub fn of_argument(argument: &Path) -> Self {
        match argument.to_str() {
            Some("-") => Self::StandardInput,
            Some(text) if text.starts_with("models:") => Self::built_in(&text["models:".len()..]),
            _ => Self::Path(argument.into()),
        }
    }

    fn built_in(name: &str) -> Self {
        Self::BuiltIn(name.trim_end_matches(".mdp").into())
    }

    /// The file that this one means by `name`.
    pub fn beside(&self, name: &str) -> Self {
        match (name.strip_prefix("models:"), self) {
            (Some(model), _) => Self::built_in(model),
            (None, Self::BuiltIn(_)) => Self::built_in(name),
            (None, Self::Path(path)) => Self::Path(path.parent().unwrap_or(Path::new("")).join(name)),
            (None, _) => Self::Path(name.into()),
        }
    }

    /// Equal for two spellings of one file.
    pub fn identity(&self) -> Self {
        match self {
            Self::Path(path) => Self::Path(path.canonicalize().unwrap_or_else(|_| shelf::tidy(path))),
            other => other.clone(),
        }
    }

    pub fn name(&self) -> String {
        match self {
            Self::Path(path) => path.display().to_string(),
            Self::StandardInput => "<stdin>".into(),
            Self::BuiltIn(name) => format!("models:{name}"),
            Self::Standard(name) => format!("std.{name}"),
            Self::Given(name) => name.clone(),
        }
    }

    /// Under which it would stand on a shelf.
    pub fn path(&self) -> Option<&Path> {
        match self {
            Self::Path(path) => Some(path),
            Self::StandardInput => Some(Path::new("-")),
            _ => None,
        }
    }

    pub fn bytes(&self, shelf: &Shelf, limits: &Limits) -> Result<Vec<u8>, Diagnostic> {
        let most = limits.get(Limit::File) * 1_000_000;
        let mut bytes = Vec::new();
        let read = match self {
            _ if let Some(held) = self.path().and_then(|path| shelf.get(path)) => {
                held.take(most + 1).read_to_end(&mut bytes)
            }
            Self::BuiltIn(name) => return library::model(name).map(Vec::from),
            Self::Standard(name) => return library::module(name).map(Vec::from),
            Self::Path(path) => std::fs::File::open(path).and_then(|file| file.take(most + 1).read_to_end(&mut bytes)),
            Self::StandardInput | Self::Given(_) => std::io::stdin().take(most + 1).read_to_end(&mut bytes),
        };
        match read {
            Ok(size) if size as u64 > most => Err(limits.refusal(Limit::File, &format!("`{}`", self.name()))),
            Ok(_) => Ok(bytes),
            Err(error) => Err(self.unreadable(&error)),
        }
    }

    fn unreadable(&self, error: &std::io::Error) -> Diagnostic {
        let (reason, help) = match (error.kind(), self) {
            (std::io::ErrorKind::NotFound, Self::Path(path)) => ("there is no such file".into(), missing_help(path)),
            (std::io::ErrorKind::IsADirectory, _) => ("it is a folder".into(), "name a file in it".into()),
            (kind, _) => (kind.to_string(), "check the file's name and permissions".to_string()),
        };
        Diagnostic::new(Code::Unreadable, format!("cannot read `{}`: {reason}", self.name())).help(help)
    }
}

/// The path itself or, for a folder, the models in it and below it, by name. Hidden files and links to folders are passed over.
pub fn models_in(path: &Path) -> Result<Vec<PathBuf>, Diagnostic> {
    if !path.is_dir() {
        return Ok(vec![path.into()]);
    }
    let (mut folders, mut files) = (vec![path.to_path_buf()], Vec::new());
    while let Some(folder) = folders.pop() {
        let entries = std::fs::read_dir(&folder).map_err(|error| Origin::Path(folder).unreadable(&error))?;
        for entry in entries.flatten().filter(|entry| !entry.file_name().to_string_lossy().starts_with('.')) {
            match entry.path() {
                inner if entry.file_type().is_ok_and(|kind| kind.is_dir()) => folders.push(inner),
                file if file.extension().is_some_and(|own| {
                    ["mdp", "pomdp", "prism", "pm", "nm"].iter().any(|known| own.eq_ignore_ascii_case(known))
                }) =>
                {
                    files.push(file)
                }
                _ => {}
            }
        }
    }
    files.sort();
    let none = || {
        Diagnostic::new(Code::Unreadable, format!("`{}` holds no model", path.display()))
            .help("name a folder of models, or the files themselves")
    };
    if files.is_empty() { Err(none()) } else { Ok(files) }
}

fn missing_help(path: &Path) -> String {
    let wanted = path.file_name().unwrap_or_default().to_string_lossy();
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten().take(10_000);
    let names: Vec<String> = entries.map(|entry| entry.file_name().to_string_lossy().into_owned()).collect();
    let stem = wanted.trim_end_matches(".mdp");
    let with_extension = names.iter().map(String::as_str).find(|name| name.strip_suffix(".mdp") == Some(&wanted));
    if let Some(near) = with_extension.or_else(|| words::closest(&wanted, names.iter().map(String::as_str))) {
        format!("did you mean `{}`?", path.with_file_name(near).display())
    } else if library::model(stem).is_ok() {
        format!("for the built-in model of that name, write `models:{stem}`")
    } else {
        "check the name; a file that a model names is looked for beside that model".into()
    }
}

/// Every text that a span can point into.
#[derive(Clone, Debug, Default)]
pub struct Sources {
    files: SimpleFiles<String, String>,
    origins: Vec<Origin>,
    pub shelf: Shelf,
}

impl Sources {
    pub fn add(&mut self, origin: Origin, text: &str) -> u32 {
        let file = self.files.add(origin.name(), plain_text(text));
        self.origins.push(origin);
        file as u32
    }

    pub fn add_within(&mut self, origin: Origin, text: &str, limits: &Limits) -> Result<u32, Diagnostic> {
        if text.len() as u64 > limits.get(Limit::File) * 1_000_000 {
            return Err(limits.refusal(Limit::File, "this text"));
        }
        Ok(self.add(origin, text))
    }

    pub fn open(&mut self, origin: Origin, limits: &Limits) -> Result<u32, Diagnostic> {
        self.add_bytes(origin.clone(), &origin.bytes(&self.shelf, limits)?)
    }

    pub fn add_bytes(&mut self, origin: Origin, bytes: &[u8]) -> Result<u32, Diagnostic> {
        let text = decode::text(bytes).map_err(|help| {
            Diagnostic::new(Code::Unreadable, format!("`{}` is not a text file", origin.name())).help(help)
        })?;
        Ok(self.add(origin, &text))
    }

    pub fn origin(&self, file: u32) -> &Origin {
        &self.origins[file as usize]
    }

    pub fn all(&self) -> impl Iterator<Item = (&Origin, &str)> {
        (0..).zip(&self.origins).map(|(file, origin)| (origin, self.text(file)))
    }

    pub fn is_standard(&self, file: u32) -> bool {
        matches!(self.origin(file), Origin::Standard(_))
    }

    pub fn text(&self, file: u32) -> &str {
        self.files.source(file as usize).unwrap_or_default()
    }

    pub fn slice(&self, span: Span) -> &str {
        self.text(span.file).get(span.range()).unwrap_or_default()
    }

    /// The line and column, counted from 1, at which a span starts.
    pub fn position(&self, span: Span) -> (usize, usize) {
        let location = self.files.location(span.file as usize, span.start as usize);
        location.map_or((1, 1), |at| (at.line_number, at.column_number))
    }

    pub fn files(&self) -> &SimpleFiles<String, String> {
        &self.files
    }
}

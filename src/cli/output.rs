//! Files that a command writes. Each is tried before the work starts, and written whole or not at all.

use super::identity::{StandardStream, is_same_file, resolve};
use crate::diagnostic::{Code, Diagnostic};
use crate::driver::Error;
use crate::driver::model::Model;
use crate::limits::Limits;
use crate::source::{Origin, Partner, Sources, Supply};
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

/// The most bytes that a file can spend on one byte of its decoded text: a line end of two characters, in UTF-16.
const MAX_ENCODING_RATIO: u64 = 4;

/// The format in which an option writes its file, whatever the file is called.
#[derive(Clone, Copy)]
pub enum Format {
    Csv,
    Html,
}

impl Format {
    fn name(self) -> &'static str {
        match self {
            Format::Csv => "CSV",
            Format::Html => "HTML",
        }
    }

    /// The extensions that do not mislead, the usual one first.
    fn extensions(self) -> &'static [&'static str] {
        match self {
            Format::Csv => &["csv", "txt"],
            Format::Html => &["html", "htm"],
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Destination {
    /// A regular file, which a finished draft replaces.
    File,
    /// A device or a pipe, which cannot be replaced.
    Device,
    /// A file that the shell has opened for our own output. Replacing it would lose what is printed there.
    Standard(StandardStream),
}

pub struct Output {
    name: String,
    path: PathBuf,
    destination: Destination,
}

fn failure(name: &str, reason: impl std::fmt::Display) -> Diagnostic {
    Diagnostic::new(Code::Output, format!("cannot write `{name}`: {reason}"))
        .help("name a file in a folder that exists and can be written to")
}

/// Returns whether the file at `path` holds `text`. Nothing else reveals the file behind a pipe.
fn holds_text(path: &Path, text: &str) -> bool {
    let size = path.metadata().map_or(0, |file| file.len());
    if size == 0 || size > MAX_ENCODING_RATIO * (text.len() as u64 + 1) {
        return false;
    }
    let mut sources = Sources::default();
    sources.open(Origin::Path(path.into()), &Limits::default()).is_ok_and(|file| sources.text(file) == text)
}

/// Splits a command into words as the shell does, without expanding anything.
fn shell_words(command: &str) -> Vec<String> {
    let mut words = Vec::new();
    let mut word = String::new();
    let mut quote = None;
    let mut letters = command.chars();
    while let Some(letter) = letters.next() {
        if quote == Some(letter) {
            quote = None;
        } else if letter == '\\' && quote != Some('\'') {
            word.extend(letters.next());
        } else if quote.is_some() {
            word.push(letter);
        } else if letter == '"' || letter == '\'' {
            quote = Some(letter);
        } else if letter.is_whitespace() || "<>|&;()`".contains(letter) {
            words.push(std::mem::take(&mut word));
        } else {
            word.push(letter);
        }
    }
    words.push(word);
    words
}

/// Returns what may name a file in a command: its words, those of a quoted command as in `sh -c '...'`, and the values
/// in `--config=FILE` and `-cFILE`.
fn possible_paths(command: &str) -> Vec<PathBuf> {
    let outer = shell_words(command);
    let inner: Vec<String> = outer.iter().flat_map(|word| shell_words(word)).collect();
    let mut paths = Vec::new();
    for word in outer.iter().chain(&inner) {
        let assigned = word.split_once('=').map(|(_, value)| value);
        let attached = word.strip_prefix('-').and_then(|option| option.strip_prefix(char::is_alphabetic));
        let names = [Some(word.as_str()), assigned, attached].into_iter().flatten();
        paths.extend(names.filter(|name| !name.is_empty()).map(PathBuf::from));
    }
    paths
}

fn would_be_lost(path: &Path) -> Diagnostic {
    let message = format!("`{}` is an input of this run, and would be lost", path.display());
    Diagnostic::new(Code::Output, message).help("choose another name")
}

/// Returns whether the run reads the file at `path`.
fn is_input(path: &Path, sources: &Sources, supply: Option<&Supply>) -> bool {
    let is_origin = |origin: &Origin| match origin {
        Origin::Path(input) => is_same_file(input, path),
        Origin::StandardInput => StandardStream::Input.is_redirected(path),
        _ => false,
    };
    let is_piped = |origin: &Origin| match origin {
        Origin::Path(input) => !input.is_file(),
        other => *other == Origin::StandardInput,
    };
    let is_supplied = match supply {
        Some(Supply::Log(log, _)) => is_origin(&Origin::of_argument(log)),
        Some(Supply::Program(Partner::Command(command))) => {
            possible_paths(command).iter().any(|word| is_same_file(word, path))
        }
        _ => false,
    };
    is_supplied || sources.all().any(|(origin, text)| is_origin(origin) || (is_piped(origin) && holds_text(path, text)))
}

impl Output {
    pub fn prepare(path: &Path, inputs: &Sources, supply: Option<&Supply>) -> Result<Self, Diagnostic> {
        let name = path.display().to_string();
        if path.is_file() && is_input(path, inputs, supply) {
            return Err(would_be_lost(path));
        } else if path.is_dir() || path.file_name().is_none() || name.ends_with('/') {
            return Err(failure(&name, "it is a folder"));
        } else if path.metadata().is_ok_and(|file| file.permissions().readonly()) {
            return Err(failure(&name, "it is read-only"));
        }
        let standard = [StandardStream::Output, StandardStream::Error].into_iter().find(|to| to.is_redirected(path));
        if let Some(stream) = standard {
            return Ok(Self { name, path: path.into(), destination: Destination::Standard(stream) });
        } else if path.exists() && !path.is_file() {
            return Ok(Self { name, path: path.into(), destination: Destination::Device });
        }
        let output = Self { name, path: resolve(path), destination: Destination::File };
        output.draft().map_err(|error| output.failed(&error))?;
        Ok(output)
    }

    /// Returns whether writing one would undo the other.
    pub fn is_same(&self, other: &Output) -> bool {
        self.destination == Destination::File && is_same_file(&self.path, &other.path)
    }

    /// Warns if the file's extension promises another format than the one that is written.
    pub fn misleading_name(&self, format: Format) -> Option<Diagnostic> {
        let extension = Path::new(&self.name).extension()?;
        if format.extensions().iter().any(|fitting| extension.eq_ignore_ascii_case(fitting)) {
            return None;
        }
        let fitting = Path::new(&self.name).with_extension(format.extensions()[0]);
        let message = format!("`{}` is written as {}, whatever its extension says", self.name, format.name());
        Some(Diagnostic::new(Code::Misnamed, message).help(format!("call it `{}`", fitting.display())))
    }

    /// The warning for an output that was not written.
    pub fn withheld(&self, reason: &str) -> Diagnostic {
        Diagnostic::new(Code::Lost, format!("{reason}, so nothing was written to `{}`", self.name))
            .help("a file of that name is left as it was")
    }

    /// Writes a trace or a page. That of a run without an answer helps to find the cause, but it never replaces the
    /// record of an earlier run.
    pub fn write_record(
        &self,
        has_answer: bool,
        fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<(), Diagnostic> {
        let would_replace =
            self.destination == Destination::File && self.path.metadata().is_ok_and(|file| file.len() > 0);
        if would_replace && !has_answer {
            return Err(self.withheld("the run has no answer").help("remove the file to get this run's record"));
        }
        self.write(fill)
    }

    fn failed(&self, error: &io::Error) -> Diagnostic {
        if error.kind() == io::ErrorKind::NotFound {
            failure(&self.name, "its folder does not exist")
        } else {
            failure(&self.name, error.kind())
        }
    }

    fn draft(&self) -> io::Result<NamedTempFile> {
        let folder = self.path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        // Made by hand, so that it gets the permissions of any new file and not those of a temporary one.
        tempfile::Builder::new().prefix(".sarl").make_in(folder, |path| File::create_new(path))
    }

    pub fn write(&self, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Diagnostic> {
        let into = |target: &mut dyn Write| {
            let mut buffer = BufWriter::new(target);
            fill(&mut buffer).and_then(|()| buffer.flush())
        };
        let written = match self.destination {
            Destination::Standard(StandardStream::Error) => into(&mut io::stderr()),
            Destination::Standard(_) => into(&mut io::stdout()),
            Destination::Device => File::create(&self.path).and_then(|mut file| into(&mut file)),
            Destination::File => self.draft().and_then(|mut draft| {
                into(draft.as_file_mut())?;
                self.path.metadata().map_or(Ok(()), |old| draft.as_file().set_permissions(old.permissions()))?;
                draft.persist(&self.path).map(drop).map_err(|error| error.error)
            }),
        };
        written.map_err(|error| self.failed(&error))
    }
}

/// An output of a model's run, if it was asked for.
pub fn beside(model: &Model, path: Option<&Path>) -> Result<Option<Output>, Error> {
    let log = model.supplied.as_ref().and_then(|supplied| supplied.log());
    let prepare = |path: &Path| {
        if path.is_file() && log.is_some_and(|log| log.was_piped_from(path)) {
            return Err(would_be_lost(path));
        }
        Output::prepare(path, &model.sources, model.lowered.program.supply.as_ref())
    };
    path.map(prepare).transpose().map_err(|fault| model.error(fault))
}

/// Writes the page of `--report` if it was asked for, and returns any error or warning.
pub fn save_page(output: Option<Output>, has_answer: bool, html: impl FnOnce() -> String) -> Option<Diagnostic> {
    let output = output?;
    let written = output.write_record(has_answer, |out| out.write_all(html().as_bytes()));
    written.err().or_else(|| output.misleading_name(Format::Html))
}

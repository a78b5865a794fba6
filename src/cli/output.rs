//! Files that a command writes. Each is tried before the work starts, and written whole or not at all.

use crate::diagnostic::{Code, Diagnostic};
use crate::driver::Error;
use crate::driver::model::Model;
use crate::source::{Sources, Supply};
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

pub struct Output {
    name: String,
    /// With links followed.
    path: PathBuf,
}

fn failure(name: &str, reason: impl std::fmt::Display) -> Diagnostic {
    Diagnostic::new(Code::Output, format!("cannot write `{name}`: {reason}"))
        .help("name a file in a folder that exists and can be written to")
}

impl Output {
    pub fn prepare(path: &Path, inputs: &Sources, supply: Option<&Supply>) -> Result<Self, Diagnostic> {
        let name = path.display().to_string();
        let output =
            Self { path: if path.is_file() { path.canonicalize().unwrap_or(path.into()) } else { path.into() }, name };
        let is_log =
            matches!(supply, Some(Supply::Log(log, _)) if log.canonicalize().is_ok_and(|log| log == output.path));
        if inputs.has_file(&output.path) || is_log {
            return Err(Diagnostic::new(
                Code::Output,
                format!("`{}` is an input of this run, and would be lost", output.name),
            )
            .help("choose another name"));
        } else if path.is_dir() || path.file_name().is_none() || output.name.ends_with('/') {
            return Err(failure(&output.name, "it is a folder"));
        } else if path.metadata().is_ok_and(|file| file.permissions().readonly()) {
            return Err(failure(&output.name, "it is read-only"));
        } else if !output.is_stream() {
            output.draft().map_err(|error| output.failed(&error))?;
        }
        Ok(output)
    }

    pub fn is_same(&self, other: &Output) -> bool {
        !self.is_stream() && std::path::absolute(&self.path).ok() == std::path::absolute(&other.path).ok()
    }

    /// A device or a pipe, which cannot be replaced.
    fn is_stream(&self) -> bool {
        self.path.exists() && !self.path.is_file()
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
        let into = |file: &File| {
            let mut buffer = BufWriter::new(file);
            fill(&mut buffer).and_then(|()| buffer.flush())
        };
        let written = if self.is_stream() {
            File::create(&self.path).and_then(|file| into(&file))
        } else {
            self.draft().and_then(|draft| {
                into(draft.as_file())?;
                self.path.metadata().map_or(Ok(()), |old| draft.as_file().set_permissions(old.permissions()))?;
                draft.persist(&self.path).map(drop).map_err(|error| error.error)
            })
        };
        written.map_err(|error| self.failed(&error))
    }
}

/// An output of a model's run, if it was asked for.
pub fn beside(model: &Model, path: Option<&Path>) -> Result<Option<Output>, Error> {
    let prepare = |path| Output::prepare(path, &model.sources, model.lowered.program.supply.as_ref());
    path.map(prepare).transpose().map_err(|fault| model.error(fault))
}

/// Writes an output if there is one, and gives any fault.
pub fn save(output: Option<Output>, text: impl FnOnce() -> String) -> Option<Diagnostic> {
    output?.write(|out| out.write_all(text().as_bytes())).err()
}

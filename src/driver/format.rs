//! Formats a file, if it parses.

use super::{Error, with_deep_stack};
use crate::diagnostic::{Code, Diagnostic, Diagnostics, Span};
use crate::import::{self, Format};
use crate::limits::Limits;
use crate::source::{Origin, Shelf, Sources};
use crate::syntax::format;
use crate::syntax::parser::parse_file;
use std::sync::Arc;

pub struct Formatted {
    /// With the file's own kind of line end.
    pub text: String,
    /// At the first line that changes, if any does.
    pub difference: Option<Error>,
}

pub fn format(origin: Origin, shelf: &Shelf, limits: &Limits) -> Result<Formatted, Error> {
    let (bytes, name, mut sources, mut diagnostics) =
        (origin.bytes(shelf, limits)?, origin.name(), Sources::default(), Diagnostics::default());
    let foreign = || {
        Diagnostic::new(Code::Syntax, format!("`{name}` is in another language, and is left as it is"))
            .help("`sarl convert` writes it in ours")
    };
    if import::is_archive(&bytes) {
        return Err(foreign().into());
    }
    let file = sources.add_bytes(origin, &bytes)?;
    let sources = Arc::new(sources);
    let old = sources.text(file);
    if Format::of(old).is_some() {
        return Err(foreign().into());
    }
    with_deep_stack(|| drop(parse_file(file, old, limits, &mut diagnostics)))?;
    if diagnostics.has_errors() {
        return Err(Error { sources, diagnostics: Box::new(diagnostics) });
    }
    let new = format::format(old);
    with_deep_stack(|| drop(parse_file(file, &new, limits, &mut diagnostics)))?;
    if diagnostics.has_errors() || !format::says_the_same(old, &new) {
        let fault =
            Diagnostic::new(Code::Unformatted, format!("`{name}` cannot be formatted without changing what it says"));
        return Err(fault.help("it is left as it is; please report this").into());
    }
    let same: usize = old
        .split_inclusive('\n')
        .zip(new.split_inclusive('\n'))
        .take_while(|(a, b)| a == b)
        .map(|pair| pair.0.len())
        .sum();
    let difference = (old != new).then(|| {
        let line = same..same + old[same..].find('\n').unwrap_or(old.len() - same);
        let fault = Diagnostic::new(Code::Unformatted, format!("`{name}` is not formatted"))
            .label(Span::new(file, line), "the first line that would change");
        Error::new(&sources, Diagnostics::default(), fault.help("run `sarl fmt` on it"))
    });
    let has_returns = bytes.windows(2).any(|pair| pair == b"\r\n") || bytes.windows(3).any(|own| own == b"\r\0\n");
    Ok(Formatted { text: if has_returns { new.replace('\n', "\r\n") } else { new }, difference })
}

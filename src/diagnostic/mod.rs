//! What is wrong with an input, as plain data. `report` draws it.

mod code;
pub mod words;

pub use code::Code;

use hashbrown::HashSet;

/// A run of bytes in one file of the source map.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    pub file: u32,
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn new(file: u32, range: std::ops::Range<usize>) -> Self {
        Self { file, start: range.start as u32, end: range.end as u32 }
    }

    pub fn to(self, last: Span) -> Span {
        Span { end: last.end, ..self }
    }

    pub fn range(self) -> std::ops::Range<usize> {
        self.start as usize..self.end as usize
    }

    pub fn contains(self, inner: Span) -> bool {
        self.file == inner.file && self.start <= inner.start && inner.end <= self.end
    }
}

#[derive(Clone, Debug)]
pub struct Label {
    pub span: Span,
    pub text: String,
}

#[derive(Clone, Debug)]
pub struct Diagnostic {
    pub code: Code,
    pub message: String,
    /// The first label is the place of the fault.
    pub labels: Vec<Label>,
    /// Further facts and then what to write, a line each.
    pub help: Vec<String>,
}

impl Diagnostic {
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        Self { code, message: message.into(), labels: Vec::new(), help: Vec::new() }
    }

    pub fn label(mut self, span: Span, text: impl Into<String>) -> Self {
        self.labels.push(Label { span, text: text.into() });
        self
    }

    pub fn help(mut self, line: impl Into<String>) -> Self {
        self.help.push(line.into());
        self
    }

    pub fn span(&self) -> Option<Span> {
        self.labels.first().map(|label| label.span)
    }
}

/// Stands for an error that the collector already holds, so that whatever depends on it stays silent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reported;

pub type Checked<T> = Result<T, Reported>;

/// Collects diagnostics, keeping one for each code and place.
#[derive(Clone, Debug, Default)]
pub struct Diagnostics {
    list: Vec<Diagnostic>,
    seen: HashSet<(Code, Span)>,
    errors: usize,
}

impl Diagnostics {
    /// Nobody reads further, and a file of noise would otherwise give one for each line.
    pub const MOST: usize = 100;

    pub fn push(&mut self, diagnostic: Diagnostic) -> Reported {
        let fresh = match diagnostic.span() {
            Some(span) => self.seen.insert((diagnostic.code, span)),
            None => self.list.iter().all(|known| known.message != diagnostic.message),
        };
        let is_error = diagnostic.code.is_error();
        let alike = if is_error { self.errors } else { self.list.len() - self.errors };
        if fresh && alike < Self::MOST {
            self.errors += usize::from(is_error);
            self.list.push(diagnostic);
        }
        Reported
    }

    /// Keeps only the first with its message, wherever the others stand.
    pub fn push_once(&mut self, diagnostic: Diagnostic) {
        if self.list.iter().all(|known| known.message != diagnostic.message) {
            self.push(diagnostic);
        }
    }

    /// Keeps a warning even if one with its code stands at its place.
    pub fn push_apart(&mut self, warning: Diagnostic) {
        self.seen.retain(|seen| (seen.0, Some(seen.1)) != (warning.code, warning.span()));
        self.push(warning);
    }

    /// Keeps only the first with its code.
    pub fn push_first(&mut self, code: Code, make: impl FnOnce() -> Diagnostic) {
        if self.list.iter().all(|known| known.code != code) {
            self.push(make());
        }
    }

    pub fn retain(&mut self, keep: impl Fn(&Diagnostic) -> bool) {
        self.list.retain(|own| own.code.is_error() || keep(own));
    }

    pub fn fail<T>(&mut self, diagnostic: Diagnostic) -> Checked<T> {
        Err(self.push(diagnostic))
    }

    pub fn has_errors(&self) -> bool {
        self.errors > 0
    }

    pub fn is_full(&self) -> bool {
        self.errors >= Self::MOST
    }

    /// Errors first, then in the order of the text.
    pub fn sorted(&self) -> Vec<&Diagnostic> {
        let mut list: Vec<_> = self.list.iter().collect();
        list.sort_by_key(|d| (!d.code.is_error(), d.span().is_none(), d.span()));
        list
    }
}

impl Extend<Diagnostic> for Diagnostics {
    fn extend<I: IntoIterator<Item = Diagnostic>>(&mut self, diagnostics: I) {
        for diagnostic in diagnostics {
            self.push(diagnostic);
        }
    }
}

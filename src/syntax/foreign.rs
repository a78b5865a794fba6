//! Comments and marks of continuation from other languages. Their meaning is plain, so they are reported once and
//! then read as they were meant, and the rest of the file is still checked.

use crate::diagnostic::{Code, Diagnostic, Span, words};
use std::ops::Range;

const COMMENT: &str = "a comment starts with `#`, and ends with its line";
const CONTINUATION: &str = "no mark is needed: a line that ends in an operator or a comma goes on";

#[derive(Default)]
pub struct Foreign {
    /// Each mark, what to write in its place, where it first stands and how often.
    marks: Vec<(&'static str, &'static str, Range<usize>, usize)>,
    /// How many round and square brackets are open, and up to where they were counted.
    open: (isize, usize),
}

impl Foreign {
    /// The length of the comment that `rest` starts with. `before` is the plain form of the text up to there.
    pub fn comment(&mut self, before: &str, rest: &str) -> Option<usize> {
        let mark = ["/*", "\"\"\"", "//", "%"].into_iter().find(|mark| rest.starts_with(mark))?;
        let inside = &rest[mark.len()..];
        let length = match mark {
            "/*" => inside.find("*/").map_or(inside.len(), |at| at + 2),
            "\"\"\"" => inside.find(mark)? + 3,
            _ if self.cannot_be_operator(before) => inside.find('\n').unwrap_or(inside.len()),
            _ => return None,
        };
        self.note(mark, COMMENT, before.len());
        Some(mark.len() + length)
    }

    /// At the start of a line, unless that carries on a formula in brackets.
    fn cannot_be_operator(&mut self, before: &str) -> bool {
        let line = before.trim_end_matches(' ');
        if !line.is_empty() && !line.ends_with('\n') {
            return false;
        }
        let step = |byte: u8| isize::from(b"([".contains(&byte)) - isize::from(b")]".contains(&byte));
        self.open = (self.open.0 + before[self.open.1..].bytes().map(step).sum::<isize>(), before.len());
        self.open.0 <= 0 || before.trim_end().ends_with([',', '(', '['])
    }

    /// Where the mark starts that would carry on the last line of `before`.
    pub fn continuation(&mut self, before: &str) -> Option<usize> {
        let line = before.trim_end_matches(' ');
        let mark = ["\\", "..."].into_iter().find(|mark| line.ends_with(mark))?;
        self.note(mark, CONTINUATION, line.len() - mark.len());
        Some(line.len() - mark.len())
    }

    fn note(&mut self, mark: &'static str, help: &'static str, at: usize) {
        match self.marks.iter_mut().find(|known| known.0 == mark) {
            Some(known) => known.3 += 1,
            None => self.marks.push((mark, help, at..at + mark.len(), 1)),
        }
    }

    pub fn faults(self, span: impl Fn(Range<usize>) -> Span) -> Vec<Diagnostic> {
        let fault = |(mark, help, first, count)| {
            let what = if help == COMMENT { "start a comment" } else { "continue a line" };
            let more =
                if count > 1 { format!(" ({} are at fault)", words::count(count, "place")) } else { String::new() };
            Diagnostic::new(Code::Syntax, format!("`{mark}` does not {what}{more}"))
                .label(span(first), "from another language")
                .help(help)
        };
        self.marks.into_iter().map(fault).collect()
    }
}

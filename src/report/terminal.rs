//! Diagnostics for people, drawn by miette from excerpts that are cut to fit a screen.

use crate::diagnostic::{Diagnostic, Diagnostics, Label, words};
use crate::source::Sources;
use codespan_reporting::files::Files;
use miette::{
    GraphicalReportHandler, GraphicalTheme, LabeledSpan, MietteError, MietteSpanContents, SourceCode, SourceSpan,
    SpanContents,
};
use std::collections::BTreeSet;
use std::fmt::{self, Display};
use std::ops::Range;

/// A line with more bytes than this shows only what is near its labels.
const LONGEST_LINE: usize = 140;
const MARGIN: usize = 30;

#[derive(Clone, Copy, Debug, Default)]
pub struct Style {
    pub colour: bool,
}

/// The labelled lines of one file and their neighbours, with the lines between them left empty.
#[derive(Debug, Default)]
struct Excerpt {
    name: String,
    text: String,
    /// The line of the file that the text starts at, from 0.
    first_line: usize,
    labels: Vec<LabeledSpan>,
    /// Of the first label in the file itself, from 0.
    column: usize,
}

impl Excerpt {
    fn new(sources: &Sources, labels: &[&Label]) -> Self {
        let file = labels[0].span.file;
        let (source, files) = (sources.text(file), sources.files());
        let lines: Vec<usize> = labels.iter().map(|label| sources.position(label.span).0 - 1).collect();
        let shown: BTreeSet<usize> = lines.iter().flat_map(|&line| line.saturating_sub(1)..=line + 1).collect();
        let first_line = shown.first().copied().unwrap_or(0);
        let mut excerpt = Self {
            name: sources.origin(file).name(),
            first_line,
            column: sources.position(labels[0].span).1 - 1,
            ..Self::default()
        };
        let (mut places, mut last) = (vec![0..0; labels.len()], first_line);
        for (line, range) in
            shown.into_iter().filter_map(|line| Some((line, files.line_range(file as usize, line).ok()?)))
        {
            excerpt.text.extend(std::iter::repeat_n('\n', line - std::mem::replace(&mut last, line)));
            let range = range.start..range.start + source[range].trim_end_matches('\n').len();
            let own = (0..labels.len()).filter(|&at| lines[at] == line);
            let ends = |at: usize| [labels[at].span.start as usize, (labels[at].span.end as usize).min(range.end)];
            let mut done = range.start;
            for piece in pieces(source, range.clone(), own.clone().flat_map(ends).collect()) {
                excerpt.text.push_str(if piece.start > done { "…" } else { "" });
                let moved = |offset: usize| excerpt.text.len() + offset - piece.start;
                for at in own.clone() {
                    let [start, end] =
                        ends(at).map(|offset| (piece.start..=piece.end).contains(&offset).then(|| moved(offset)));
                    places[at] = start.unwrap_or(places[at].start)..end.unwrap_or(places[at].end);
                }
                for c in source[piece.clone()].chars() {
                    excerpt.text.extend(std::iter::repeat_n(
                        words::printable(c),
                        if words::printable(c) == c { 1 } else { c.len_utf8() },
                    ));
                }
                done = piece.end;
            }
            excerpt.text.push_str(if done < range.end { "…" } else { "" });
        }
        let label = |(at, (label, place)): (usize, (&&Label, Range<usize>))| match (
            at,
            Some(words::excerpt(&label.text, 70)),
        ) {
            (0, text) => LabeledSpan::new_primary_with_span(text, place),
            (_, text) => LabeledSpan::new_with_span(text, place),
        };
        excerpt.labels = labels.iter().zip(places).enumerate().map(label).collect();
        excerpt
    }
}

/// The parts of a line to show, given the offsets that must be in them.
fn pieces(source: &str, line: Range<usize>, mut offsets: Vec<usize>) -> Vec<Range<usize>> {
    if line.len() <= LONGEST_LINE {
        return vec![line];
    }
    offsets.extend(offsets.is_empty().then_some(line.start + MARGIN));
    offsets.sort_unstable();
    let mut pieces: Vec<Range<usize>> = Vec::new();
    for offset in offsets {
        let piece = source.floor_char_boundary(offset.saturating_sub(MARGIN).max(line.start))
            ..source.ceil_char_boundary((offset + MARGIN).min(line.end));
        match pieces.last_mut() {
            Some(last) if piece.start <= last.end => last.end = piece.end,
            _ => pieces.push(piece),
        }
    }
    pieces
}

impl SourceCode for Excerpt {
    fn read_span<'a>(
        &'a self,
        span: &SourceSpan,
        before: usize,
        after: usize,
    ) -> Result<Box<dyn SpanContents<'a> + 'a>, MietteError> {
        let read = self.text.read_span(span, before, after)?;
        // Without context, miette is asking for the position to put in its heading.
        let is_heading = before == 0 && self.labels[0].inner() == span;
        let (line, column) = (self.first_line + read.line(), if is_heading { self.column } else { read.column() });
        Ok(Box::new(MietteSpanContents::new_named(
            self.name.clone(),
            read.data(),
            *read.span(),
            line,
            column,
            read.line_count(),
        )))
    }
}

/// The part of a diagnostic that lies in one file.
#[derive(Debug)]
struct Drawn {
    message: String,
    severity: miette::Severity,
    help: Option<String>,
    excerpt: Option<Excerpt>,
}

impl Display for Drawn {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for Drawn {}

impl miette::Diagnostic for Drawn {
    fn severity(&self) -> Option<miette::Severity> {
        Some(self.severity)
    }

    fn help(&self) -> Option<Box<dyn Display + '_>> {
        self.help.as_ref().map(|help| Box::new(help) as Box<dyn Display>)
    }

    fn source_code(&self) -> Option<&dyn SourceCode> {
        self.excerpt.as_ref().map(|excerpt| excerpt as &dyn SourceCode)
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        self.excerpt
            .as_ref()
            .map(|excerpt| Box::new(excerpt.labels.iter().cloned()) as Box<dyn Iterator<Item = LabeledSpan>>)
    }
}

fn draw(diagnostic: &Diagnostic, sources: &Sources, handler: &GraphicalReportHandler, out: &mut String) -> fmt::Result {
    let tidy = |text: &str| words::excerpt(text, 600);
    let (word, severity) = if diagnostic.code.is_error() {
        ("error", miette::Severity::Error)
    } else {
        ("warning", miette::Severity::Warning)
    };
    let mut parts = vec![Drawn {
        message: format!("{word}[{}]: {}", diagnostic.code.text(), tidy(&diagnostic.message)),
        severity,
        help: None,
        excerpt: None,
    }];
    let mut labels: Vec<&Label> = diagnostic.labels.iter().collect();
    while let Some(file) = labels.first().map(|label| label.span.file) {
        let own: Vec<&Label> = labels.extract_if(.., |label| label.span.file == file).collect();
        let excerpt = Some(Excerpt::new(sources, &own)).filter(|excerpt| !excerpt.text.trim().is_empty());
        if own.len() + labels.len() == diagnostic.labels.len() {
            parts[0].excerpt = excerpt;
        } else if excerpt.is_some() {
            parts.push(Drawn { message: "see also".into(), severity: miette::Severity::Advice, help: None, excerpt });
        }
    }
    let last = parts.len() - 1;
    parts[last].help = Some(diagnostic.help.iter().map(|line| tidy(line)).collect::<Vec<_>>().join("\n"))
        .filter(|help| !help.is_empty());
    for part in &parts {
        let mut text = String::new();
        handler.render_report(&mut text, part)?;
        text.trim_start_matches('\n').lines().for_each(|line| out.extend([line.trim_end(), "\n"]));
    }
    Ok(())
}

pub fn render(diagnostics: &Diagnostics, sources: &Sources, style: Style) -> String {
    let theme = if style.colour { GraphicalTheme::unicode() } else { GraphicalTheme::unicode_nocolor() };
    let handler = GraphicalReportHandler::new_themed(theme)
        .with_width(100)
        .with_links(false)
        .with_break_words(false)
        .with_word_splitter(textwrap::WordSplitter::NoHyphenation)
        .with_word_separator(textwrap::WordSeparator::AsciiSpace);
    let (mut out, sorted) = (String::new(), diagnostics.sorted());
    for diagnostic in &sorted {
        if draw(diagnostic, sources, &handler, &mut out).is_err() {
            out += &format!("{}: {}\n", diagnostic.code.text(), words::excerpt(&diagnostic.message, 600));
        }
        out.push('\n');
    }
    let errors = sorted.iter().filter(|diagnostic| diagnostic.code.is_error()).count();
    if let Some(first) = sorted.first().filter(|_| errors > 1) {
        let stopped = if diagnostics.is_full() { ", and there may be more" } else { "" };
        out += &format!(
            "{}{stopped}; `sarl explain {}` says more about a code\n",
            words::count(errors, "error"),
            first.code.text()
        );
    }
    out
}

//! Hover, completion and go to definition. Each lists what could stand at a place; hover picks what does.

use super::locals;
use crate::catalog::{self, Form, KINDS, Kind as Method, PROBES};
use crate::driver::glossary::{Glossary, glossary};
use crate::driver::load;
use crate::load::Overrides;
use crate::source::Origin;
use crate::source::library::MODULES;
use crate::syntax::symbols::{KEYWORDS, RESERVED, name_text};
use crate::syntax::tokens::{Kind, Token, tokens};
use std::ops::Range;
use std::path::Path;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sort {
    Keyword,
    Function,
    Constant,
    Variable,
    Value,
    Setting,
    Module,
}

pub struct Completion {
    pub name: String,
    pub sort: Sort,
    /// In our language.
    pub signature: String,
    /// In Markdown.
    pub help: String,
}

fn completion(name: &str, sort: Sort, signature: &str, help: &str) -> Completion {
    Completion { name: name.into(), sort, signature: signature.into(), help: help.into() }
}

pub struct Assistant {
    /// Without comments.
    tokens: Vec<Token>,
    comments: Vec<Range<usize>>,
    text: String,
    origin: Origin,
    glossary: Glossary,
}

impl Assistant {
    /// `text` is the file's, with plain line ends, as it stands on the shelf.
    pub fn new(file: &Path, text: &str, overrides: &Overrides) -> Self {
        let (comments, tokens): (Vec<Token>, _) = tokens(text).into_iter().partition(|own| own.kind == Kind::Comment);
        let (comments, glossary) = (
            comments.into_iter().map(|own| own.range).collect(),
            load(file, overrides).map(glossary).unwrap_or_default(),
        );
        Self { tokens, comments, text: text.into(), origin: Origin::Path(file.into()), glossary }
    }

    /// The word or the string that holds this place, or ends at it.
    fn word_at(&self, offset: usize) -> Option<usize> {
        let first = self.tokens.partition_point(|own| own.range.end < offset);
        let is_word =
            |own: &Token| own.range.start <= offset && matches!(own.kind, Kind::Name | Kind::Keyword | Kind::Text);
        (first..self.tokens.len()).take(2).find(|&at| is_word(&self.tokens[at]))
    }

    pub fn completions(&self, offset: usize) -> Vec<Completion> {
        let word = self.word_at(offset);
        if self.comments.iter().any(|own| own.start < offset && offset <= own.end)
            || word.is_some_and(|at| self.tokens[at].kind == Kind::Text)
        {
            return Vec::new();
        }
        let at = word.unwrap_or_else(|| self.tokens.partition_point(|own| own.range.start < offset));
        self.candidates(at, word.map_or(offset, |at| self.tokens[at].range.start))
    }

    pub fn hover(&self, offset: usize) -> Option<(Range<usize>, Completion)> {
        let at = self.word_at(offset)?;
        let (token, is_call) = (&self.tokens[at], self.is_function(at));
        let mut own = self.candidates(at, token.range.start);
        own.retain(|own| own.name == name_text(&token.text) && !own.signature.is_empty());
        Some((token.range.clone(), own.into_iter().min_by_key(|own| (own.sort == Sort::Function) != is_call)?))
    }

    /// The file, its text, and the place in that.
    pub fn definition(&self, offset: usize) -> Option<(&Origin, &str, Range<usize>)> {
        let at = self.word_at(offset)?;
        let (token, sources) = (&self.tokens[at], &self.glossary.sources);
        if token.kind == Kind::Text || (at > 0 && self.tokens[at - 1].is(".")) {
            let name = token.text.trim_matches('"');
            let wanted =
                if token.kind == Kind::Text { self.origin.beside(name) } else { Origin::Standard(name.into()) };
            return sources.all().find(|own| *own.0 == wanted).map(|(origin, text)| (origin, text, 0..0));
        }
        if let Some(local) =
            locals::visible(&self.tokens, at).into_iter().find(|&own| self.tokens[own].text == token.text)
        {
            return Some((&self.origin, &self.text, self.tokens[local].range.clone()));
        }
        let entries = self.glossary.entries.iter().filter(|own| own.name == name_text(&token.text));
        let span = entries.min_by_key(|own| (own.keyword == "fn") != self.is_function(at))?.span;
        Some((sources.origin(span.file), sources.text(span.file), span.range()))
    }

    fn is_function(&self, at: usize) -> bool {
        self.tokens.get(at + 1).is_some_and(|next| next.is("("))
    }

    /// What could stand after the first `at` tokens, at this offset.
    fn candidates(&self, at: usize, offset: usize) -> Vec<Completion> {
        let first = at
            .checked_sub(1)
            .map_or(0, |last| self.tokens.partition_point(|own| own.declaration < self.tokens[last].declaration));
        let before = &self.tokens[first..at];
        let depth: isize = before.iter().map(|own| isize::from(own.opens()) - isize::from(own.closes())).sum();
        let is_new_line = before.last().is_none_or(|last| {
            last.is(";")
                || (last.ends_operand() && self.text.get(last.range.end..offset).is_some_and(|gap| gap.contains('\n')))
        });
        let declares = self.tokens.get(at).is_some_and(|own| {
            own.range.start == offset && before.last().is_none_or(|last| last.declaration < own.declaration)
        });
        let words: Vec<&str> = before.iter().map(|own| &*own.text).collect();
        let method = || catalog::kind(words.get(words.iter().position(|&word| word == "{")?.checked_sub(1)?)?);
        match words[..] {
            ["algorithm"] | ["algorithm", _, ":"] => KINDS.iter().map(kind).collect(),
            ["use", "std", "."] => MODULES.iter().map(module).collect(),
            _ if declares || (depth <= 0 && is_new_line) => {
                KEYWORDS.iter().map(|(word, example)| completion(word, Sort::Keyword, example, "")).collect()
            }
            ["algorithm", .., last] if depth == 1 && (is_new_line || last == "{" || last == ",") => {
                method().into_iter().flat_map(Method::specs).map(setting).collect()
            }
            ["algorithm", .., name, "="]
                if let Some(own) = method().and_then(|own| own.spec(name)).and_then(choices) =>
            {
                own
            }
            _ => self.names(at.min(self.tokens.len().saturating_sub(1))),
        }
    }

    fn names(&self, at: usize) -> Vec<Completion> {
        let local = |own: usize| {
            let start = self.text[..self.tokens[own].range.start].rfind('\n').map_or(0, |end| end + 1);
            let line = crate::diagnostic::words::excerpt(self.text[start..].lines().next().unwrap_or_default(), 120);
            completion(&name_text(&self.tokens[own].text), Sort::Variable, &line, "A local name.")
        };
        let globals = self.glossary.entries.iter().map(|own| {
            let sort = match own.keyword {
                "fn" => Sort::Function,
                "const" => Sort::Constant,
                "value" => Sort::Value,
                _ => Sort::Variable,
            };
            completion(&own.name, sort, &own.signature, &own.facts.join("\n\n"))
        });
        let calls = catalog::calls::all().map(|(name, call, help)| completion(name, Sort::Function, call, help));
        let plain =
            RESERVED.iter().chain(&["choose", "stay", "let"]).map(|word| completion(word, Sort::Keyword, "", ""));
        locals::visible(&self.tokens, at).into_iter().map(local).chain(globals).chain(calls).chain(plain).collect()
    }
}

fn kind(own: &Method) -> Completion {
    let settings = crate::diagnostic::words::quoted_list(own.specs().map(|spec| spec.name), 24);
    completion(
        own.name,
        Sort::Value,
        &format!("algorithm {}", own.name),
        &format!("{}\n\nSettings: {settings}", own.help),
    )
}

fn module(&(name, text): &(&str, &str)) -> Completion {
    let comment: Vec<&str> = text.lines().map_while(|line| line.strip_prefix("# ")).collect();
    completion(name, Sort::Module, &format!("use std.{name}"), &comment.join(" "))
}

fn setting(spec: &catalog::Spec) -> Completion {
    let form = match spec.form {
        Form::Count => "a whole number".into(),
        Form::Between(low, high) if high < f64::MAX => format!("a number from {low:?} to {high:?}"),
        Form::Between(low, _) => format!("a number from {low}"),
        Form::Flag => "true or false".into(),
        Form::Word(words) => words.join(" | "),
        Form::Probe => PROBES.join(" | "),
        Form::Schedule => "a formula in n".into(),
        Form::Numbers => "an array of constants".into(),
        Form::Network => "a stochastic matrix".into(),
        Form::OfState => "a formula in the state".into(),
    };
    completion(spec.name, Sort::Setting, &format!("{} = {form}", spec.name), spec.help)
}

fn choices(spec: &catalog::Spec) -> Option<Vec<Completion>> {
    let words = match spec.form {
        Form::Word(words) => words,
        Form::Probe => PROBES,
        Form::Flag => &["true", "false"],
        _ => return None,
    };
    Some(
        words.iter().map(|word| completion(word, Sort::Value, &format!("{} = {word}", spec.name), spec.help)).collect(),
    )
}

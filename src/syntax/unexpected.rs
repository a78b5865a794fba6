//! A failure of the grammar, in the user's words: what was found, what was expected and what to write.

use super::habits;
use super::parser::Rule;
use super::symbols::{KEYWORDS, RESERVED, first_word, span_in};
use crate::diagnostic::{Code, Diagnostic, Span, words};

const END: &str = "the end of the line";

pub struct Unexpected<'a> {
    pub file: u32,
    pub source: &'a str,
    /// Where the declaration starts in `source`.
    pub offset: usize,
    /// The declaration as the grammar saw it.
    pub text: &'a str,
    pub at: usize,
    pub expected: Vec<Rule>,
}

/// The keyword that a declaration which starts with some other word was probably meant to have.
pub fn intended_keyword(text: &str) -> Option<&'static str> {
    let word = first_word(text);
    let assigns = text[word.len()..].trim_start().starts_with('=');
    match word {
        "min" | "minimise" => Some("minimize"),
        "max" | "maximise" => Some("maximize"),
        "def" | "function" | "func" => Some("fn"),
        "formula" | "label" => Some("let"),
        "var" | "variable" | "global" => Some("state"),
        "import" | "include" => Some("use"),
        "title" => Some("model"),
        "init" | "start" => Some("initial"),
        "parameter" => Some("param"),
        "constant" => Some("const"),
        "subject" => Some("constraint"),
        _ => words::closest(word, KEYWORDS.iter().map(|entry| entry.0))
            .filter(|&near| !assigns || matches!(near, "transition" | "initial" | "policy" | "observation")),
    }
}

impl Unexpected<'_> {
    pub fn before(&self) -> &str {
        self.text[..self.at].trim_end_matches(' ')
    }

    pub fn after(&self) -> &str {
        &self.text[self.at..]
    }

    pub fn expects(&self, rule: Rule) -> bool {
        self.expected.contains(&rule)
    }

    /// The word or symbol at the fault; empty at the end of the line.
    pub fn found(&self) -> &str {
        let after = self.after();
        let pairs = ["==", "=>", "->", "<-", "&&", "||", "//", "/*", "..", ":=", "<=", ">=", "!=", "~="];
        let length = match after.chars().next() {
            None | Some('\n') => 0,
            Some('"') => {
                after[1..].trim_start_matches('_').strip_prefix('"').map_or(1, |rest| after.len() - rest.len())
            }
            Some(c) if c.is_ascii_digit() => {
                after.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(after.len())
            }
            Some(_) if pairs.iter().any(|pair| after.starts_with(pair)) => 2,
            Some(c) => first_word(after).len().max(c.len_utf8()),
        };
        &after[..length]
    }

    fn span(&self, start: usize, length: usize) -> Span {
        let start = self.offset + start;
        span_in(self.file, self.source, start..start + length)
    }

    pub fn diagnostic(&self) -> Diagnostic {
        let found = self.found();
        let (span, seen) = if found.is_empty() {
            (self.span(self.before().len().saturating_sub(1), 1), END.into())
        } else {
            let span = self.span(self.at, found.len());
            (span, words::quoted(&self.source[span.range()]))
        };
        let wanted = self.wanted();
        let help = habits::advice(self).unwrap_or_else(|| self.general_advice());
        let label =
            if found.is_empty() { format!("expected {wanted} after this") } else { format!("expected {wanted}") };
        Diagnostic::new(Code::Syntax, format!("expected {wanted}, found {seen}")).label(span, label).help(help)
    }

    fn wanted(&self) -> String {
        if self.at == 0 {
            return if self.expects(Rule::name) || self.expects(Rule::setting) { "a name" } else { "a declaration" }
                .into();
        }
        let mut phrases: Vec<&str> = Vec::new();
        for phrase in self.expected.iter().filter_map(|&rule| phrase(rule)) {
            if !phrases.contains(&phrase) {
                phrases.push(phrase);
            }
        }
        // A wider phrase covers the narrower ones that the grammar also tried.
        for (wide, narrow) in [
            ("a value", "a name"),
            ("a value", "`(`"),
            ("an operator", "`(`"),
            ("a value", "a text in double quotes"),
            ("a statement", "a name"),
            ("a statement", END),
        ] {
            if phrases.contains(&wide) {
                phrases.retain(|&phrase| phrase != narrow);
            }
        }
        phrases.sort_by_key(|&phrase| phrase == END);
        match phrases.split_last() {
            None => "something else".into(),
            Some((last, [])) => (*last).into(),
            Some((last, others)) => format!("{} or {last}", others.join(", ")),
        }
    }

    fn general_advice(&self) -> String {
        let found = self.found();
        let example = |keyword| KEYWORDS.iter().find(|entry| entry.0 == keyword).map(|entry| entry.1);
        if self.at == 0 && self.wanted() == "a declaration" {
            return match intended_keyword(self.text) {
                Some(keyword) => {
                    format!("did you mean `{keyword}`? For example: `{}`", example(keyword).unwrap_or_default())
                }
                None if self.text[found.len()..].trim_start().starts_with('=') => {
                    format!("say what it is: `const {found} = ...`, `let {found} = ...` or `cost {found} = ...`")
                }
                None => "a declaration starts with a word such as `states`, `actions`, `const`, `transition`, `cost` \
                         or `minimize`; a comment starts with `#`"
                    .into(),
            };
        }
        let in_block = self.before().matches('{').count() > self.before().matches('}').count();
        if RESERVED.contains(&found) && self.expects(Rule::name) && !self.expects(Rule::number) && !in_block {
            format!("`{found}` is a reserved word: choose another name")
        } else if self.expects(Rule::k_else) && self.expects(Rule::plus) {
            "a conditional value needs both branches: `if c then a else b`".into()
        } else if self.expects(Rule::arrow) {
            "write an arm as `probability => statement`, or in a `match` as `value => result`".into()
        } else if self.expects(Rule::number) || self.expects(Rule::expression) {
            "write a number, a name or an expression in brackets here".into()
        } else if self.expects(Rule::plus) {
            "join the two with an operator such as `*`, or separate them".into()
        } else if in_block && first_word(self.text) != "algorithm" && !self.before().contains(':') {
            "write a statement as `x' = value`, `x' ~ distribution`, `if c { }`, `for i in a..b { }` or `choose { }`"
                .into()
        } else {
            format!("write it like this: `{}`", example(first_word(self.text)).unwrap_or("NAME=VALUE"))
        }
    }
}

fn phrase(rule: Rule) -> Option<&'static str> {
    use Rule::*;
    Some(match rule {
        expression | number | argument | allowed | case | chance => "a value",
        name | module | setting => "a name",
        assignment => "a statement",
        constant => "`const`",
        transition => "`transition`",
        text => "a text in double quotes",
        plus => "an operator",
        end | EOI => END,
        equals | start => "`=`",
        tilde => "`~`",
        colon => "`:`",
        comma => "`,`",
        arrow => "`=>`",
        open_round => "`(`",
        close_round => "`)`",
        close_square => "`]`",
        open_brace | block | settings | value_names => "`{`",
        close_brace => "`}`",
        k_then => "`then`",
        k_else => "`else`",
        k_in | bounds => "`in`",
        k_when => "`when`",
        k_from => "`from`",
        _ => return None,
    })
}

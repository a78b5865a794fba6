//! Cassandra's format: the statements in turn.

mod entries;

use super::tabular::{Axis, Tabular};
use super::unexpected::unexpected;
use crate::diagnostic::{Code, Diagnostic, Diagnostics, Span, words};
use crate::limits::{Limit, Limits};
use entries::{Amounts, Chances, Fill, normalized};
use hashbrown::HashMap;
use pest::Parser;
use pest::iterators::Pair;

#[derive(pest_derive::Parser)]
#[grammar = "../grammar/cassandra.pest"]
struct Grammar;

const HEADINGS: [&str; 5] = ["states", "actions", "observations", "discount", "values"];
const NOUNS: [&str; 3] = ["state", "action", "observation"];
const STATE: usize = 0;
const ACTION: usize = 1;
const OBSERVATION: usize = 2;

/// A part of a statement.
#[derive(Clone, Copy)]
struct Word<'t> {
    rule: Rule,
    text: &'t str,
    span: Span,
}

struct Reader<'t, 'd> {
    model: Tabular,
    /// Where each of `HEADINGS` stands, and the start.
    headings: [Option<Span>; 5],
    start: Option<Span>,
    axes: [Axis; 3],
    numbers: [HashMap<&'t str, u32>; 3],
    /// Transitions and observations.
    chances: [Chances; 2],
    amounts: Amounts,
    limits: &'d Limits,
    diagnostics: &'d mut Diagnostics,
}

fn fault(code: Code, span: Span, message: String, help: impl Into<String>) -> Diagnostic {
    Diagnostic::new(code, message).label(span, "here").help(help)
}

fn describe(rule: Rule) -> Option<&'static str> {
    Some(match rule {
        Rule::colon => "`:`",
        Rule::numbers => "a number",
        Rule::name | Rule::index => "a name",
        Rule::wildcard => "`*`",
        Rule::subset => "`include`, `exclude`",
        _ => "a statement such as `T:`",
    })
}

/// Whether some lines, without their comments, are in this format. Line ends mean nothing in it.
pub fn is_format_of<'t>(lines: impl Iterator<Item = &'t str>) -> bool {
    let pieces = lines.flat_map(str::split_whitespace).flat_map(|word| word.split_inclusive(':'));
    let tokens = pieces.flat_map(|piece| match piece.strip_suffix(':') {
        Some(word) => [word, ":"],
        None => [piece, ""],
    });
    let mut tokens = tokens.filter(|token| !token.is_empty()).peekable();
    let Some(mut previous) = tokens.next() else { return false };
    let opens = match tokens.peek() {
        Some(&":") => HEADINGS.contains(&previous) || ["start", "T"].contains(&previous),
        Some(&("include" | "exclude")) => previous == "start",
        _ => false,
    };
    opens
        && tokens
            .any(|token| ["discount", "values", "T"].contains(&std::mem::replace(&mut previous, token)) && token == ":")
}

/// A text without its leading white space and comments.
fn after_gap(mut text: &str) -> &str {
    while let Some(comment) = text.trim_start().strip_prefix('#') {
        text = comment.split_once('\n').map_or("", |(_, rest)| rest);
    }
    text.trim_start()
}

/// A number's text from its first digit or point.
fn unsigned(text: &str) -> &str {
    after_gap(text.strip_prefix(['+', '-']).unwrap_or(text))
}

/// Each number of a run, with its sign and its place.
fn numbers<'t>(word: Word<'t>) -> impl Iterator<Item = Word<'t>> {
    let mut rest = word.text;
    std::iter::from_fn(move || {
        rest = after_gap(rest);
        if rest.is_empty() {
            return None;
        }
        let digits = unsigned(rest).as_bytes();
        let is_exponent_sign = |at: usize| at > 0 && b"+-".contains(&digits[at]) && b"eE".contains(&digits[at - 1]);
        let is_inside =
            |&at: &usize| digits[at].is_ascii_digit() || b".eE".contains(&digits[at]) || is_exponent_sign(at);
        let length = rest.len() - digits.len() + (0..digits.len()).take_while(is_inside).count();
        let start = word.span.end as usize - rest.len();
        let text;
        (text, rest) = rest.split_at(length);
        Some(Word { rule: Rule::index, text, span: Span::new(word.span.file, start..start + length) })
    })
}

pub fn read(file: u32, text: &str, limits: &Limits, diagnostics: &mut Diagnostics) -> Option<Tabular> {
    let (model, headings, start, axes, numbers, chances, amounts) = Default::default();
    let (mut reader, mut at) =
        (Reader { model, headings, start, axes, numbers, chances, amounts, limits, diagnostics }, 0);
    let (mut body, mut is_sound) = (Vec::new(), true);
    while at < text.len() && !reader.diagnostics.is_full() {
        let word = |pair: Pair<Rule>| {
            let range = at + pair.as_span().start()..at + pair.as_span().end();
            Word { rule: pair.as_rule(), text: &text[range.clone()], span: Span::new(file, range) }
        };
        let failure = match Grammar::parse(Rule::statement, &text[at..]).map(|mut pairs| pairs.next()) {
            Ok(Some(pair)) if pair.as_rule() != Rule::EOI => {
                let words: Vec<Word> = pair.into_inner().filter(|own| own.as_rule() != Rule::colon).map(word).collect();
                if words[0].rule != Rule::word {
                    at = words[words.len() - 1].span.end as usize;
                    body.push(words);
                    continue;
                }
                let message = format!(
                    "{} is not a statement of Cassandra's format",
                    words::quoted(&format!("{}:", words[0].text))
                );
                fault(
                    Code::Syntax,
                    words[0].span,
                    message,
                    words::suggest(words[0].text, HEADINGS.into_iter().chain(["start", "T", "O", "R"])),
                )
            }
            Ok(_) => break,
            Err(error) => unexpected(&error, (file, text, at), describe)
                .help("an entry is `T: action : state : next 0.5`, with no colon before the value"),
        };
        // Go on at the next line that starts a statement.
        let from = failure.span().map_or(text.len(), |span| span.start as usize).max(at);
        let starts = |line: &str| {
            line.split_once(':').is_some_and(|(word, _)| {
                HEADINGS.into_iter().chain(["start", "T", "O", "R"]).any(|own| own == word.trim())
            })
        };
        let skipped = text[from..]
            .split_inclusive('\n')
            .enumerate()
            .take_while(|&(number, line)| !starts(line) || (number == 0 && from <= at));
        (at, is_sound) = (from + skipped.map(|(_, line)| line.len()).sum::<usize>(), false);
        reader.diagnostics.push(failure);
    }
    let (headers, mut others): (Vec<_>, Vec<_>) = body.into_iter().partition(|words| words[0].rule == Rule::heading);
    for words in &headers {
        is_sound &= reader.header(words).map_err(|fault| reader.diagnostics.push(fault)).is_ok();
    }
    reader.require_headers(Span::new(file, 0..0), is_sound)?;
    others.sort_by_key(|words| words[0].rule == Rule::table);
    for words in &others {
        let done = if words[0].rule == Rule::table { reader.entry(words) } else { reader.start(words) };
        is_sound &= done.map_err(|fault| reader.diagnostics.push(fault)).is_ok();
    }
    is_sound.then(|| reader.finish())?
}

impl<'t> Reader<'t, '_> {
    fn slip(&mut self, span: Span, message: &str, help: &str) {
        self.diagnostics
            .push(Diagnostic::new(Code::Lenient, message).label(span, "not strictly Cassandra's format").help(help));
    }

    fn warn_of_repeat(&mut self, heading: Word, earlier: Span) {
        let warning =
            Diagnostic::new(Code::Lenient, format!("`{}` is given twice, and the last one counts", heading.text))
                .label(heading.span, "given again")
                .label(earlier, "ignored");
        self.diagnostics.push(warning.help("keep one"));
    }

    fn values(&mut self, word: Word) -> Result<Vec<f64>, Diagnostic> {
        let mut value = |own: Word| {
            if unsigned(own.text).starts_with('.') {
                let message = "a number starts with its point, which other readers refuse";
                self.diagnostics.push_once(
                    Diagnostic::new(Code::Lenient, message)
                        .label(own.span, "read as a number")
                        .help("write a 0 before the point"),
                );
            }
            let too_large = || {
                fault(
                    Code::NotANumber,
                    own.span,
                    format!("{} is too large", words::quoted(own.text)),
                    "write a finite number",
                )
            };
            let sign = if own.text.starts_with('-') { -1.0 } else { 1.0 };
            unsigned(own.text).parse().ok().filter(|x: &f64| x.is_finite()).map(|x| sign * x).ok_or_else(too_large)
        };
        numbers(word).map(&mut value).collect()
    }

    fn header(&mut self, words: &[Word<'t>]) -> Result<(), Diagnostic> {
        let (which, value) = (HEADINGS.iter().position(|&own| own == words[0].text).unwrap_or(0), words[1]);
        if let Some(first) = self.headings[which].replace(words[0].span) {
            self.warn_of_repeat(words[0], first);
            if which < NOUNS.len() {
                self.axes[which] = Axis::default();
                self.numbers[which].clear();
            }
        }
        let wrong = |wanted: &str| {
            Err(fault(Code::Domain, value.span, format!("`{}` takes {wanted}", words[0].text), "correct it"))
        };
        match (words[0].text, value.rule) {
            ("discount", Rule::numbers) if let &[discount @ 0.0..=1.0] = &self.values(value)?[..] => {
                self.model.discount = Some(discount)
            }
            ("discount", _) => return wrong("one number from 0 to 1"),
            ("values", _) => {
                let plain = value.text.to_lowercase();
                self.model.is_cost = match plain.trim_end_matches('s') {
                    word @ ("cost" | "reward") if words.len() == 2 => word == "cost",
                    _ => return wrong("`reward` or `cost`"),
                };
                if !["cost", "reward"].contains(&value.text) {
                    self.slip(
                        value.span,
                        &format!("{} is read as `{}`", words::quoted(value.text), plain.trim_end_matches('s')),
                        "write that",
                    );
                }
            }
            (_, Rule::numbers) => match value.text.parse::<u64>() {
                Ok(size @ 1..) if size <= self.limits.get(Limit::States) => self.axes[which].size = size as usize,
                Ok(1..) => return Err(self.limits.refusal(Limit::States, "this model").label(value.span, "too many")),
                _ => return wrong("a count from 1, or names that start with a letter"),
            },
            _ => {
                self.axes[which] =
                    Axis { size: words.len() - 1, names: words[1..].iter().map(|word| word.text.into()).collect() };
                if let Some((_, again)) =
                    (0..).zip(&words[1..]).find(|(at, word)| self.numbers[which].insert(word.text, *at).is_some())
                {
                    return Err(fault(
                        Code::Duplicate,
                        again.span,
                        format!("{} is listed twice", words::quoted(again.text)),
                        "list each once",
                    ));
                }
            }
        }
        Ok(())
    }

    /// `None` where no entry can be read.
    fn require_headers(&mut self, whole: Span, is_sound: bool) -> Option<()> {
        let lacking = [(STATE, "states: 2"), (ACTION, "actions: 2"), (3, "discount: 0.95")]
            .into_iter()
            .filter(|own| self.headings[own.0].is_none() && is_sound);
        for (which, example) in lacking.collect::<Vec<_>>() {
            let missing = Diagnostic::new(Code::Missing, format!("this file has no `{}:` line", HEADINGS[which]))
                .help(format!("add one, such as `{example}`"));
            self.diagnostics
                .push(missing.label(self.headings.into_iter().flatten().min().unwrap_or(whole), "in this header"));
        }
        if let ([.., Some(span), None], true) = (self.headings, is_sound) {
            self.slip(
                span,
                "there is no `values:` line, so the numbers are taken for rewards",
                "add `values: reward` or `values: cost`",
            );
        }
        if let (Some(span), Some(1.0)) = (self.headings[3], self.model.discount) {
            self.model.discount = None;
            let name = if self.model.is_cost { "minimize total(expense" } else { "maximize total(payoff" };
            let warning = Diagnostic::new(
                Code::Assumption,
                "with a discount of 1 and no horizon the value may be unbounded, so there is no objective",
            );
            self.diagnostics.push(
                warning
                    .label(span, "no discount")
                    .help(format!("write a discount below 1, or pass one such as `--objective '{name}, steps = 20)'`")),
            );
        }
        (0..3)
            .all(|axis| self.axes[axis].size > 0 || (axis == OBSERVATION && self.headings[axis].is_none()))
            .then_some(())
    }

    /// `None` for `*`.
    fn field(&self, axis: usize, word: Word) -> Result<Option<u32>, Diagnostic> {
        let (Axis { size, names }, noun) = (&self.axes[axis], NOUNS[axis]);
        let found = match word.rule {
            Rule::wildcard => return Ok(None),
            Rule::name => self.numbers[axis].get(word.text).copied(),
            _ => word.text.parse::<u32>().ok().filter(|&number| (number as usize) < *size),
        };
        found.map(Some).ok_or_else(|| {
            let is_named = word.rule == Rule::name && !names.is_empty();
            let help = if is_named {
                words::suggest(word.text, names.iter().map(String::as_str))
            } else {
                format!("write a number from 0 to {}", size - 1)
            };
            Diagnostic::new(Code::UnknownName, format!("there is no {noun} {}", words::quoted(word.text)))
                .label(word.span, format!("unknown {noun}"))
                .help(help)
        })
    }

    fn start(&mut self, words: &[Word<'t>]) -> Result<(), Diagnostic> {
        let (size, value, whole) = (self.axes[STATE].size, words[1], words[0].span.to(words[words.len() - 1].span));
        if let Some(first) = self.start.replace(words[0].span) {
            self.warn_of_repeat(words[0], first);
            self.model.start = None;
        }
        let mut chances = vec![0.0; size];
        let is_uniform = words.len() == 2 && value.text == "uniform" && !self.numbers[STATE].contains_key("uniform");
        match value.rule {
            _ if is_uniform => return Ok(()),
            Rule::subset => chances = self.uniform_over(&words[2..], value.text == "include")?,
            Rule::name | Rule::wildcard => {
                chances = self.uniform_over(&words[1..], true)?;
                if words.len() > 2 {
                    let message = "several states after `start:` are read as equally likely";
                    self.slip(whole, message, "write `start include:` before them");
                }
            }
            Rule::numbers
                if !value.text.bytes().all(|byte| byte.is_ascii_digit()) || (size == 1 && value.text == "1") =>
            {
                chances = self.values(value)?;
                require_count(&chances, size, value.span)?;
            }
            _ => {
                chances[self.field(STATE, value)?.unwrap_or(0) as usize] = 1.0;
                if self.headings[OBSERVATION].is_some() {
                    self.slip(
                        value.span,
                        "in a POMDP the start is a distribution, and this is read as a state's number",
                        "write `start include:` before it",
                    );
                }
            }
        }
        let mut start: Vec<(u32, f64)> = (0..).zip(chances).filter(|entry| entry.1 != 0.0).collect();
        normalized(&mut start, whole, || "the start".into(), self.diagnostics)?;
        self.model.start = Some(start);
        Ok(())
    }

    /// The uniform distribution over the states that are listed, or else over the others.
    fn uniform_over(&self, list: &[Word<'t>], are_included: bool) -> Result<Vec<f64>, Diagnostic> {
        let mut is_listed = vec![false; self.axes[STATE].size];
        for &word in list {
            let members = if word.rule == Rule::numbers { numbers(word).collect() } else { vec![word] };
            for member in members {
                match self.field(STATE, member)? {
                    Some(state) => is_listed[state as usize] = true,
                    None => is_listed.fill(true),
                }
            }
        }
        let count = is_listed.iter().filter(|&&listed| listed == are_included).count();
        Ok(is_listed.iter().map(|&listed| if listed == are_included { 1.0 / count as f64 } else { 0.0 }).collect())
    }

    fn entry(&mut self, words: &[Word<'t>]) -> Result<(), Diagnostic> {
        let (table, fields, value, is_hidden) =
            (words[0], &words[1..words.len() - 1], words[words.len() - 1], self.headings[OBSERVATION].is_some());
        let axes: &[usize] = match table.text {
            "T" => &[ACTION, STATE, STATE],
            "O" if is_hidden => &[ACTION, STATE, OBSERVATION],
            "O" => {
                return Err(fault(
                    Code::Missing,
                    table.span,
                    "there is an `O:` entry, but no observations".into(),
                    "add a line such as `observations: 2`",
                ));
            }
            _ => &[ACTION, STATE, STATE, OBSERVATION][..3 + usize::from(is_hidden)],
        };
        // Tools that write POMDPs often keep the last `*` in an MDP's rewards.
        let is_padded = table.text == "R" && !is_hidden && fields.len() == 4 && fields[3].rule == Rule::wildcard;
        if is_padded {
            let slip = Diagnostic::new(Code::Lenient, "an MDP's rewards have no field for an observation")
                .label(fields[3].span, "ignored");
            self.diagnostics.push_once(slip.help("remove the last `: *`"));
        }
        let fields = &fields[..fields.len() - usize::from(is_padded)];
        if fields.len() > axes.len() || fields.len() + 2 < axes.len() {
            let form: Vec<&str> = axes.iter().map(|&axis| NOUNS[axis]).collect();
            let message = format!("this entry has {}", words::count(fields.len(), "field"));
            return Err(fault(
                Code::Shape,
                table.span.to(fields[fields.len() - 1].span),
                message,
                format!(
                    "write `{}: {} value`, with no colon before the value; or leave out one field for a row, or two for a matrix",
                    table.text,
                    form.join(" : ")
                ),
            ));
        }
        let keys =
            fields.iter().zip(axes).map(|(&word, &axis)| self.field(axis, word)).collect::<Result<Vec<_>, _>>()?;
        let sizes: Vec<usize> = axes[fields.len()..].iter().map(|&axis| self.axes[axis].size).collect();
        let (span, is_square) = (table.span.to(value.span), self.axes[axes[2]].size == self.axes[STATE].size);
        let fill = match (value.rule, value.text, table.text) {
            (Rule::numbers, ..) => {
                let values = self.values(value)?;
                require_count(&values, sizes.iter().product(), value.span)?;
                if let Some((word, _)) =
                    numbers(value).zip(&values).find(|own| table.text != "R" && !(0.0..=1.00001).contains(own.1))
                {
                    return Err(fault(
                        Code::Probability,
                        word.span,
                        format!("{} is not a probability", words::quoted(word.text)),
                        "write a number from 0 to 1",
                    ));
                }
                if table.text == "R" {
                    self.amounts.write(&keys, &sizes, &values);
                    return Ok(());
                }
                let places = numbers(value).step_by(sizes.last().copied().unwrap_or(1)).map(|word| word.span);
                self.chances[usize::from(table.text == "O")].write_numbers(
                    &keys,
                    &values,
                    places,
                    sizes.last().copied().unwrap_or(1),
                    span,
                );
                return Ok(());
            }
            (_, "uniform", "T" | "O") if !sizes.is_empty() => Fill::Even(1.0 / sizes[sizes.len() - 1] as f64),
            (_, "identity", "T" | "O") if !sizes.is_empty() && is_square => Fill::Identity,
            (_, "reset", "T") if !sizes.is_empty() => Fill::Start,
            _ => {
                let help = "write numbers; a row or a matrix of `T` or `O` may also be `uniform`, a square one `identity`, and a row of `T` `reset`";
                return Err(fault(
                    Code::Syntax,
                    value.span,
                    format!("{} is not a value for this entry", words::quoted(value.text)),
                    help,
                ));
            }
        };
        self.chances[usize::from(table.text == "O")].write(keys[0], keys.get(1).copied().flatten(), fill, span);
        Ok(())
    }

    fn finish(self) -> Option<Tabular> {
        let ([states, actions, observations], [transitions, sights]) = (self.axes, self.chances);
        let mut model =
            Tabular { states, actions, observations: self.headings[OBSERVATION].map(|_| observations), ..self.model };
        let whole = self.headings[ACTION]?;
        let moves = transitions.rows("T", &model, model.states.size, whole, self.limits, self.diagnostics);
        if let Some(axis) = &model.observations {
            model.sights =
                sights.rows("O", &model, axis.size, self.headings[OBSERVATION]?, self.limits, self.diagnostics)?;
        }
        model.transitions = moves?;
        model.is_averaged = self.amounts.has_outcomes();
        model.amounts = self
            .amounts
            .means(&model, self.limits)
            .map_err(|fault| self.diagnostics.push(fault.label(whole, "too many rewards to weigh")))
            .ok()?;
        Some(model).filter(|_| !self.diagnostics.has_errors())
    }
}

fn require_count(values: &[f64], wanted: usize, span: Span) -> Result<(), Diagnostic> {
    let message =
        || format!("this needs {}, but has {}", words::count(wanted, "number"), words::grouped(values.len() as u64));
    if values.len() == wanted {
        Ok(())
    } else {
        Err(fault(Code::Shape, span, message(), "the number of fields decides between one value, a row and a matrix"))
    }
}

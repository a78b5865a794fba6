//! Algorithm blocks and `--option`, held against the table of methods.

use super::checker::Checker;
use super::scope::Scope;
use super::symbols::duplicate;
use super::table::Side;
use super::value::{Scalar, Type, Value};
use crate::catalog::{self, Family, Form, KINDS, Kind, PROBES};
use crate::diagnostic::{Checked, Code, Diagnostic, Reported, words};
use crate::load::Purpose;
use crate::program::graph::{Source, Term};
use crate::program::space::{Domain, Slot, Space};
use crate::program::{Algorithm, Setting, SettingValue};
use crate::syntax::ast::{self, DeclarationKind, Expr, Name};

fn by_default(kind: &str) -> Algorithm {
    Algorithm { label: None, kind: catalog::kind(kind).unwrap_or(&KINDS[0]), settings: Vec::new(), span: None }
}

impl<'a> Checker<'a, '_> {
    /// Checks every block, and gives those that the command wants, with its options. There is at least one.
    pub fn algorithms(&mut self) -> Vec<Algorithm> {
        let (text, mut blocks, mut sound) = (self.text, Vec::new(), !self.text.may_have_lost("algorithm"));
        let mut labels = hashbrown::HashMap::new();
        for declaration in text.with_keyword("algorithm") {
            let DeclarationKind::Algorithm(block) = &declaration.kind else { continue };
            if let Some((label, first)) =
                block.label.as_ref().and_then(|label| Some((label, labels.insert(&label.text, label.span)?)))
            {
                self.diagnostics.push(
                    duplicate(&format!("the label `{}`", label.text), label.span, first).help("rename one of them"),
                );
            }
            let Ok(kind) = self.kind(&block.kind, &[]) else {
                sound = false;
                continue;
            };
            let label = block.label.as_ref().map(|label| label.text.clone());
            blocks.push(Algorithm {
                label,
                kind,
                settings: self.settings(kind, &block.settings),
                span: Some(block.kind.span),
            });
        }
        let (labels, mut chosen): (Vec<&str>, _) = (labels.keys().map(|label| label.as_str()).collect(), Vec::new());
        for name in &text.syntax.algorithms {
            let by_label = blocks.iter().find(|block| block.label.as_ref() == Some(&name.text));
            chosen.push(match by_label.or_else(|| blocks.iter().find(|block| block.kind.name == name.text)) {
                _ if name.text == "auto" => Ok(by_default("auto")),
                Some(block) => Ok(block.clone()),
                None if labels.contains(&&*name.text) => Err(Reported),
                None => {
                    self.kind(name, &labels).map(|kind| Algorithm { span: Some(name.span), ..by_default(kind.name) })
                }
            });
        }
        let mut algorithms = match (&text.syntax.purpose, chosen.into_iter().collect::<Checked<Vec<_>>>()) {
            (_, Ok(named)) if !named.is_empty() => named,
            (_, chosen) if chosen.is_err() || !sound => return vec![by_default("auto")],
            (Purpose::Gradient, _) => vec![
                blocks
                    .into_iter()
                    .find(|block| block.kind.family == Family::Gradient)
                    .unwrap_or(by_default("policy_gradient")),
            ],
            _ if !blocks.is_empty() => blocks,
            (Purpose::Compare(_), _) => [
                "auto",
                "primal_dual",
                "q_learning",
                "certainty_equivalence",
                "quasi",
                "adaptive_search",
                "random_search",
                "ucb",
            ]
            .map(by_default)
            .into(),
            (Purpose::Solve | Purpose::Convert, _) => vec![by_default("auto")],
        };
        let reach = if let Purpose::Compare(_) = text.syntax.purpose { algorithms.len() } else { 1 };
        for option in &text.syntax.options {
            // It goes to each that has it; if none does, the first says so.
            let takers: Vec<usize> =
                (0..reach).filter(|&at| algorithms[at].kind.spec(&option.name.text).is_some()).collect();
            for at in if takers.is_empty() { vec![0] } else { takers } {
                if let Ok(setting) = self.setting(algorithms[at].kind, option) {
                    algorithms[at].settings.retain(|earlier| earlier.name != setting.name);
                    algorithms[at].settings.push(setting);
                }
            }
        }
        algorithms
    }

    fn kind(&mut self, name: &Name, labels: &[&str]) -> Checked<&'static Kind> {
        catalog::kind(&name.text).map_or_else(
            || {
                let help = words::suggest(&name.text, KINDS.iter().map(|kind| kind.name).chain(labels.iter().copied()));
                self.error(
                    Code::Setting,
                    name.span,
                    format!("there is no algorithm called {}", words::quoted(&name.text)),
                    "unknown algorithm",
                    help,
                )
            },
            Ok,
        )
    }

    fn settings(&mut self, kind: &'static Kind, written: &'a [ast::Setting]) -> Vec<Setting> {
        let (mut settings, mut seen) = (Vec::new(), hashbrown::HashMap::new());
        for setting in written {
            let Name { text, span } = &setting.name;
            match seen.insert(text, *span) {
                Some(first) => self
                    .diagnostics
                    .extend([duplicate(&format!("the setting `{text}`"), *span, first).help("give it once")]),
                None => settings.extend(self.setting(kind, setting)),
            }
        }
        settings
    }

    fn setting(&mut self, kind: &'static Kind, setting: &'a ast::Setting) -> Checked<Setting> {
        let (name, expr) = (&setting.name, &setting.value);
        let Some(spec) = kind.spec(&name.text) else {
            let mut diagnostic = Diagnostic::new(
                Code::Setting,
                format!("`{}` has no setting called {}", kind.name, words::quoted(&name.text)),
            )
            .label(name.span, "unknown setting")
            .help(words::suggest(&name.text, kind.specs().map(|spec| spec.name)));
            if let Some(other) = KINDS.iter().find(|other| other.spec(&name.text).is_some()) {
                diagnostic = diagnostic.help(format!("it belongs to other algorithms, such as `{}`", other.name));
            }
            return self.fail(diagnostic);
        };
        let wrong = |this: &mut Self, wanted: String, help: String| {
            let message =
                format!("`{}` takes {wanted}, but this is {}", spec.name, words::quoted(this.sources.slice(expr.span)));
            this.fail(Diagnostic::new(Code::Setting, message).label(expr.span, spec.help).help(help))
        };
        let word_of =
            |text: Option<&str>, words: &'static [&'static str]| words.iter().copied().find(|&word| Some(word) == text);
        let value = match spec.form {
            Form::Count => SettingValue::Number(self.constant_count(expr, "this setting", 1)? as f64),
            Form::Between(low, high) => match self.constant_real(expr, "a setting")? {
                x if (low..=high).contains(&x) => SettingValue::Number(x),
                _ if high == f64::MAX => {
                    return wrong(
                        self,
                        format!("a number from {low} up"),
                        "write a finite number in that range".into(),
                    );
                }
                _ => {
                    return wrong(
                        self,
                        format!("a number from {} to {high}", words::number(low)),
                        "write a number in that range".into(),
                    );
                }
            },
            Form::Flag => {
                let holds = self.condition(expr)?;
                SettingValue::Number(self.known(holds, "a setting", expr.span)?.number().unwrap_or_default())
            }
            Form::Word(choices) => match word_of(expr.as_name(), choices) {
                Some(word) => SettingValue::Word(word),
                None => {
                    return wrong(
                        self,
                        "a name from its list".into(),
                        words::suggest(self.excerpt(expr.span).trim_matches('"'), choices.iter().copied()),
                    );
                }
            },
            Form::Probe => match word_of(expr.as_call().map(|call| &*call.function.text).or(expr.as_name()), PROBES) {
                Some(word) => {
                    let period = match expr.as_call().map(|call| (&call.arguments[..], &call.named[..])) {
                        None | Some(([], [])) => None,
                        Some(([period], [])) if word == "triangle" => Some(self.constant_real(period, "a period")?),
                        Some(([], [named])) if word == "triangle" && named.name.text == "period" => {
                            Some(self.constant_real(&named.value, "a period")?)
                        }
                        _ => {
                            return wrong(
                                self,
                                "a probe".into(),
                                "only `triangle` has an argument, which is its period".into(),
                            );
                        }
                    };
                    if period.is_some_and(|period| !(period > 2.0 && period <= 1e15)) {
                        return wrong(
                            self,
                            "a period of more than 2 steps".into(),
                            "write, say, `triangle(40)`".into(),
                        );
                    }
                    SettingValue::Probe(word, period)
                }
                None => {
                    return wrong(
                        self,
                        "a probe".into(),
                        "write `triangle(period)`, `sinusoids` or `low_discrepancy`".into(),
                    );
                }
            },
            Form::Schedule => SettingValue::Terms(vec![self.schedule(expr)?]),
            Form::OfState => {
                let value = self.evaluate(expr)?;
                self.require_all(&value, Scope::OfState("this setting"), expr.span)?;
                SettingValue::Terms(self.terms_as(&value, Type::Real, expr.span)?)
            }
            Form::Numbers | Form::Network => {
                let value = self.constant(expr, "a setting")?;
                if spec.form == Form::Network {
                    self.network(&value, expr)?;
                }
                SettingValue::Terms(self.terms_as(&value, Type::Real, expr.span)?)
            }
        };
        Ok(Setting { name: spec.name, value, text: self.excerpt(expr.span), span: name.span.to(expr.span) })
    }

    /// `n` is a real, so that `n^3` cannot overflow.
    fn schedule(&mut self, expr: &'a Expr) -> Checked<Term> {
        let n = self.graph.input(Source::Update, 0, None);
        self.locals.push(("n", Ok(Value::Scalar(Scalar::real(n)))));
        let size = self.real(expr);
        self.locals.pop();
        let size = self.require(size?, Scope::Schedule, expr.span)?;
        match f64::from_bits(self.graph.evaluate(|_| 1f64.to_bits()).of(size)) {
            first if first >= 0.0 && first.is_finite() => Ok(size),
            first => {
                let message = format!(
                    "a schedule must be a finite number from 0 up, but this is {} at n = 1",
                    words::number(first)
                );
                self.error(
                    Code::Setting,
                    expr.span,
                    message,
                    "at the first update",
                    "`n` counts from 1; write, say, `0.5 / (n + 10)^0.6`",
                )
            }
        }
    }

    fn network(&mut self, matrix: &Value, expr: &Expr) -> Checked<()> {
        let size = matrix.shape().first().map_or(1, |&size| size.max(1));
        let slot = Slot::new("agent", Domain::Range(0, size as i64 - 1), expr.span);
        let agents = Side { noun: "agent", space: Space { slots: vec![slot] }, size };
        let table = self.table(matrix, Type::Real, Some(&agents), &agents, expr.span)?;
        self.stochastic(&table, Some(&agents), "", false).map(drop)
    }
}

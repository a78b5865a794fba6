//! A model's declarations: its file's, those it takes in by `use`, and those given as flags.

use super::ast::{Declaration, DeclarationKind, Name, Setting};
use super::parser::{parse_file, parse_setting};
use crate::diagnostic::{Code, Diagnostic, Diagnostics, Span};
use crate::limits::{Limits, NESTING};
use crate::source::{Origin, Sources, Supply};
use hashbrown::HashSet;

/// Changes to a model from outside its file, each spelt as on the command line.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Overrides {
    /// `NAME=VALUE`: a new value for a `const`, or a new start for a `param`.
    pub set: Vec<String>,
    /// A replacement for the objective, such as `minimize average(c)`.
    pub objective: Option<String>,
    /// Further constraints, such as `name: average(d) <= 1`.
    pub constraints: Vec<String>,
    /// The label or kind of the algorithm to run.
    pub algorithm: Option<String>,
    /// `KEY=VALUE`: a setting of that algorithm.
    pub options: Vec<String>,
    /// `NAME=VALUE`: a new value for a limit on the input's size.
    pub limits: Vec<String>,
    /// A log to learn from, as CSV.
    pub data: Option<std::path::PathBuf>,
    /// A command for the shell that starts a program to learn from. It takes the place of any `data`.
    pub system: Option<String>,
    pub(crate) purpose: Purpose,
}

/// Which algorithms a command wants.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Purpose {
    #[default]
    Solve,
    /// The first block that has an estimator.
    Gradient,
    /// Those named, or else every block, or else one of each family.
    Compare(Vec<String>),
}

#[derive(Debug, Default)]
pub struct Syntax {
    /// The model's own file.
    pub file: u32,
    pub declarations: Vec<Declaration>,
    /// Declarations that later ones replaced. The names in them still count as used.
    pub replaced: Vec<Declaration>,
    pub set: Vec<Setting>,
    pub purpose: Purpose,
    /// As named on the command line.
    pub algorithms: Vec<Name>,
    pub options: Vec<Setting>,
    pub supply: Option<Supply>,
}

/// Kinds of which the using file's replace the used file's.
const REPLACED: [&str; 5] = ["model", "minimize", "policy", "initial", "algorithm"];

struct Loader<'a> {
    sources: &'a mut Sources,
    limits: &'a Limits,
    diagnostics: &'a mut Diagnostics,
    replaced: Vec<Declaration>,
    /// The files being loaded, outermost first.
    path: Vec<Origin>,
    loaded: HashSet<Origin>,
}

pub fn load(
    file: u32,
    overrides: &Overrides,
    sources: &mut Sources,
    limits: &Limits,
    diagnostics: &mut Diagnostics,
) -> Syntax {
    let mut loader =
        Loader { sources, limits, diagnostics, replaced: Vec::new(), path: Vec::new(), loaded: HashSet::new() };
    let mut declarations = loader.file(file);
    if let Some(text) = &overrides.objective {
        let objective = loader.flag("--objective", text, "minimize", "minimize average(c)");
        let stale = |d: &mut Declaration| matches!(d.kind.keyword(), "minimize" | "expect");
        loader.replaced.extend(declarations.extract_if(.., stale));
        declarations.extend(objective);
    }
    for text in &overrides.constraints {
        let text = format!("constraint {}", text.trim_start().trim_start_matches("constraint "));
        declarations.extend(loader.flag("--constraint", &text, "constraint", "name: average(d) <= 1"));
    }
    let set = loader.settings("--set", &overrides.set);
    let options = loader.settings("--option", &overrides.options);
    let named = if let Purpose::Compare(names) = &overrides.purpose { names } else { overrides.algorithm.as_slice() };
    let name = |text: &String| {
        let file = loader.sources.add(Origin::Given("--algorithm".into()), text);
        Name { text: text.clone(), span: Span::new(file, 0..loader.sources.text(file).len()) }
    };
    let (algorithms, purpose) = (named.iter().map(name).collect(), overrides.purpose.clone());
    let supply = overrides.system.clone().map(Supply::Program).or(overrides.data.clone().map(Supply::Log));
    Syntax { file, declarations, replaced: loader.replaced, set, purpose, algorithms, options, supply }
}

/// Stands for declarations that could not be had.
fn missing(keyword: &'static str, span: Span) -> Declaration {
    Declaration { kind: DeclarationKind::Broken { keyword, names: Vec::new() }, span, head: span }
}

impl Loader<'_> {
    fn file(&mut self, file: u32) -> Vec<Declaration> {
        let identity = self.sources.origin(file).identity();
        self.loaded.insert(identity.clone());
        self.path.push(identity);
        let own = parse_file(file, self.sources.text(file), self.limits, self.diagnostics);
        let replacing = REPLACED.map(|keyword| own.iter().any(|d| d.kind.keyword() == keyword).then_some(keyword));
        let mut all = Vec::new();
        for declaration in own {
            let (origin, span) = match &declaration.kind {
                DeclarationKind::UseFile(name) => (Ok(self.sources.origin(file).beside(&name.text)), name.span),
                DeclarationKind::UseModule(path) => (module(path), path[0].span.to(declaration.span)),
                _ => {
                    all.push(declaration);
                    continue;
                }
            };
            match origin.and_then(|origin| self.used(origin)) {
                Ok(mut used) => {
                    let dropped = |keyword| keyword == "expect" || replacing.contains(&Some(keyword));
                    self.replaced.extend(used.extract_if(.., |d| dropped(d.kind.keyword())));
                    all.extend(used);
                }
                Err(diagnostic) => {
                    self.diagnostics.push(diagnostic.label(span, "used here"));
                    all.push(missing("use", span));
                }
            }
        }
        self.path.pop();
        all
    }

    fn used(&mut self, origin: Origin) -> Result<Vec<Declaration>, Diagnostic> {
        let identity = origin.identity();
        if self.path.contains(&identity) {
            return Err(Diagnostic::new(
                Code::Use,
                format!("`{}` uses itself, directly or through others", origin.name()),
            )
            .help("move what the files share into one that uses neither"));
        }
        if self.path.len() > NESTING {
            return Err(Diagnostic::new(
                Code::Limit,
                format!("files use one another past the limit of {NESTING} levels"),
            )
            .help("use them all from one file"));
        }
        if self.loaded.contains(&identity) {
            return Ok(Vec::new());
        }
        let file = self.sources.open(origin, self.limits)?;
        Ok(self.file(file))
    }

    /// The one declaration that a flag holds.
    fn flag(&mut self, flag: &str, text: &str, keyword: &'static str, example: &str) -> Vec<Declaration> {
        let file = self.sources.add(Origin::Given(flag.into()), text);
        let span = Span::new(file, 0..self.sources.text(file).len());
        let declarations = parse_file(file, self.sources.text(file), self.limits, self.diagnostics);
        match &declarations[..] {
            [only] if only.kind.keyword() == keyword => return declarations,
            [Declaration { kind: DeclarationKind::Broken { .. }, .. }, ..] => {}
            _ => {
                let diagnostic = Diagnostic::new(Code::Syntax, format!("`{flag}` takes one {}", &flag[2..]));
                self.diagnostics
                    .push(diagnostic.label(span, "this is not one").help(format!("write `{flag} '{example}'`")));
            }
        }
        vec![missing(keyword, span)]
    }

    fn settings(&mut self, flag: &str, texts: &[String]) -> Vec<Setting> {
        let parse = |text: &String| {
            let file = self.sources.add(Origin::Given(flag.into()), text);
            parse_setting(file, self.sources.text(file), self.diagnostics)
        };
        texts.iter().filter_map(parse).collect()
    }
}

fn module(path: &[Name]) -> Result<Origin, Diagnostic> {
    match path {
        [root, module] if root.text == "std" => Ok(Origin::Standard(module.text.clone())),
        _ => Err(Diagnostic::new(Code::Use, "this is neither a standard module nor a file's name")
            .help(format!("write `use std.queues`, or for a file `use \"{}.mdp\"`", path[0].text))),
    }
}

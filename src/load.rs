//! A model's declarations: its file's, those it takes in by `use`, and those given as flags.

use crate::diagnostic::{Code, Diagnostic, Diagnostics, Span};
use crate::import::{self, Format, Request, TypedConstant};
use crate::limits::{Limits, NESTING};
use crate::source::{LogKeys, Origin, Partner, Responder, Sources, Supply};
use crate::syntax::ast::{Declaration, DeclarationKind, Name, Setting};
use crate::syntax::parser::{parse_file, parse_setting};
use hashbrown::{HashMap, HashSet};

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
    /// For a PRISM model, the objective as a property, such as `Pmax=? [ F "done" ]`.
    pub property: Option<String>,
    /// A log to learn from, as CSV.
    pub data: Option<std::path::PathBuf>,
    /// The column of that log which names the unit or the episode of each row.
    pub episode: Option<String>,
    /// The column of that log whose numbers or dates put the rows in order.
    pub order: Option<String>,
    /// A command for the shell that starts a program to learn from. It takes the place of any `data`.
    pub system: Option<String>,
    /// A system in this process to learn from. It takes the place of both.
    pub responder: Option<Responder>,
    /// Files to read from memory.
    pub shelf: crate::source::Shelf,
    pub(crate) purpose: Purpose,
}

impl Overrides {
    /// For [`gradient`](crate::gradient): `options` are then the settings of the estimators.
    pub fn for_gradient(self) -> Self {
        Self { purpose: Purpose::Gradient, ..self }
    }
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
    /// None, but the text of a model in another language.
    Convert,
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
    /// The format of a file that was in another language, and that file's text in ours if it is to be converted.
    pub format: Option<Format>,
    pub translation: String,
    /// Our name and the file's, for each named value that we cannot spell as it does.
    pub spellings: Vec<(String, String)>,
    /// The constants to which that language gives a type.
    pub typed_constants: HashMap<String, TypedConstant>,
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
    overrides: &'a Overrides,
    /// What is gathered on the way.
    syntax: Syntax,
}

/// Reads a model's file. One of NumPy's archives is put into our language at once.
pub fn open(
    origin: Origin,
    overrides: &Overrides,
    sources: &mut Sources,
    limits: &Limits,
    diagnostics: &mut Diagnostics,
) -> Result<(u32, Option<Format>), Diagnostic> {
    let bytes = origin.bytes(&sources.shelf, limits)?;
    if !import::is_archive(&bytes) {
        return sources.add_bytes(origin, &bytes).map(|file| (file, None));
    }
    let (text, warning) = import::archive_text(&origin.name(), &bytes, overrides.objective.is_some(), limits)?;
    diagnostics.extend(warning);
    Ok((sources.add(origin, &text), Some(Format::Arrays)))
}

pub fn load(
    (file, format): (u32, Option<Format>),
    overrides: &Overrides,
    sources: &mut Sources,
    limits: &Limits,
    diagnostics: &mut Diagnostics,
) -> Syntax {
    let translation = if format.is_some() && overrides.purpose == Purpose::Convert {
        sources.text(file).into()
    } else {
        String::new()
    };
    let syntax = Syntax { file, format, translation, ..Syntax::default() };
    let mut loader = Loader {
        sources,
        limits,
        diagnostics,
        replaced: Vec::new(),
        path: Vec::new(),
        loaded: HashSet::new(),
        overrides,
        syntax,
    };
    // PRISM takes several at once, with commas between.
    let is_list = |text: &String| text.split(',').all(|part| part.contains('=') && !part.contains(['[', '(']));
    let set = overrides
        .set
        .iter()
        .flat_map(|text| if is_list(text) { text.split(',').map(String::from).collect() } else { vec![text.clone()] });
    loader.syntax.set = loader.settings("--set", &set.collect::<Vec<_>>());
    let mut declarations = loader.file(file);
    if overrides.property.is_some() && loader.syntax.format != Some(Format::Prism) && !loader.diagnostics.has_errors() {
        let fault = Diagnostic::new(Code::Usage, "`--property` is for PRISM models, and this is none");
        loader.diagnostics.push(fault.help("use `--objective`, as in `--objective 'maximize probability(x == 3)'`"));
    }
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

    let options = loader.settings("--option", &overrides.options);
    let named = if let Purpose::Compare(names) = &overrides.purpose { names } else { overrides.algorithm.as_slice() };
    let name = |text: &String| {
        let file = loader.sources.add(Origin::Given("--algorithm".into()), text);
        Name { text: text.clone(), span: Span::new(file, 0..loader.sources.text(file).len()) }
    };
    let (algorithms, purpose) = (named.iter().map(name).collect(), overrides.purpose.clone());
    let partner = overrides.responder.clone().map(Partner::Function).or(overrides.system.clone().map(Partner::Command));
    let keys = LogKeys { episode: overrides.episode.clone(), order: overrides.order.clone() };
    if overrides.data.is_none() && (keys.episode.is_some() || keys.order.is_some()) {
        let error = Diagnostic::new(Code::Usage, "`--episode` and `--order` name columns of a log, and there is none");
        loader.diagnostics.push(error.help("pass `--data log.csv`"));
    }
    let supply = partner.map(Supply::Program).or(overrides.data.clone().map(|path| Supply::Log(path, keys)));
    Syntax { declarations, replaced: loader.replaced, purpose, algorithms, options, supply, ..loader.syntax }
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
        let own = match Format::of(self.sources.text(file)) {
            Some(format) => self.imported(file, format),
            None => parse_file(file, self.sources.text(file), self.limits, self.diagnostics),
        };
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

    fn imported(&mut self, file: u32, format: Format) -> Vec<Declaration> {
        let (overrides, is_own) = (self.overrides, file == self.syntax.file);
        let property =
            overrides.property.as_ref().map(|text| self.sources.add(Origin::Given("--property".into()), text));
        let is_printed = is_own && overrides.purpose == Purpose::Convert;
        let request =
            Request { set: &mut self.syntax.set, property, has_objective: overrides.objective.is_some(), is_printed };
        self.syntax.format = Some(format);
        let Some(imported) = format.read(file, request, self.sources, self.limits, self.diagnostics) else {
            self.syntax.set.clear();
            return vec![missing("use", Span::new(file, 0..0))];
        };
        self.syntax.spellings.extend(imported.spellings);
        self.syntax.typed_constants.extend(imported.typed_constants);
        self.syntax.translation += if is_printed { &imported.text } else { "" };
        imported.declarations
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
        let (file, _) = open(origin, self.overrides, self.sources, self.limits, self.diagnostics)?;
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

//! One solve for each combination of some constants and settings. A point depends on nothing but its number.

mod axis;

use super::model::{check, plan};
use super::run::solve;
use super::solution::Run;
use super::{Error, Source, load};
use crate::catalog::KINDS;
use crate::check::defined_name;
use crate::diagnostic::{Code, Diagnostic, words};
use crate::limits::{BASE_MEMORY, Limit, Limits};
use crate::load::Overrides;
use crate::report::json;
use crate::report::message::{Message, Severity};
use crate::source::Origin;
use crate::syntax::ast::DeclarationKind;

use crate::watch;
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, RwLock};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Target {
    Constant,
    Setting,
    Algorithm,
    Seed,
}

#[derive(Clone, Debug)]
struct Axis {
    name: String,
    target: Target,
    values: Vec<String>,
}

/// A model with the files that it uses, and the points at which to solve it. The last axis changes fastest.
#[derive(Clone, Debug)]
pub struct Sweep {
    file: PathBuf,
    overrides: Overrides,
    axes: Vec<Axis>,
    /// The further columns: each name, and where `sarl solve --json` has its value.
    fields: Vec<(String, String)>,
}

/// What came of one point.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Row {
    /// By column. One that does not apply is null.
    pub cells: Vec<Value>,
    /// As in the column `status`: that of `sarl solve`, or `error`.
    pub status: String,
    /// Whether `sarl solve` would have ended with the exit status 0.
    pub is_answer: bool,
    /// The point's errors and warnings.
    pub messages: Vec<Message>,
}

/// What one point may use while others are solved beside it.
#[derive(Clone, Copy)]
struct Allowance {
    threads: usize,
    /// Its default for the limit `memory`, if that is less than usual.
    megabytes: Option<u64>,
}

impl Allowance {
    fn for_each_of(points: usize) -> Self {
        let threads = rayon::current_num_threads();
        let at_once = points.clamp(1, threads);
        let whole = Limits::default().get(Limit::Memory);
        // Never less than the base, below which the number of threads could decide whether an ordinary model is listed.
        let share = (whole / at_once as u64).max(BASE_MEMORY);
        Self { threads: threads / at_once, megabytes: (share < whole).then_some(share) }
    }
}

fn has_code(messages: &[Message], code: Code) -> bool {
    messages.iter().any(|message| message.code == code.text())
}

impl Sweep {
    /// Each of `vary` is `NAME=VALUES`, as `--vary` takes it. More than one run adds the axis `seed`.
    pub fn new(file: impl AsRef<Path>, vary: &[String], overrides: &Overrides, run: &Run) -> Result<Self, Error> {
        let (file, mut overrides, mut limits) = (file.as_ref().to_path_buf(), overrides.clone(), Limits::default());
        let lists = vary.iter().map(|text| axis::parse(text)).collect::<Result<Vec<_>, _>>()?;
        overrides.limits.iter().try_for_each(|limit| limits.set(limit))?;
        if let origin @ Origin::StandardInput = Origin::of_argument(&file) {
            overrides.shelf.put("-", origin.bytes(&overrides.shelf.clone(), &limits)?);
        }
        let source = load(&file, &overrides)?;
        // A PRISM model may lack the very constants that are varied.
        if source.diagnostics.has_errors() && source.syntax.format.is_none() {
            return Err(check(source).map_or_else(
                |error| error,
                |model| model.error(Diagnostic::new(Code::Syntax, "the model does not parse")),
            ));
        }
        overrides.shelf = source.files();
        let mut sweep = Self { file, overrides, axes: Vec::new(), fields: Vec::new() };
        for (name, values) in lists {
            sweep.add(&source, name, values)?;
        }
        if run.runs > 1 {
            sweep.add(&source, "run.seed".into(), run.seeds().iter().map(u64::to_string).collect())?;
        }
        let first = source.diagnostics.has_errors().then(|| load(&sweep.file, &sweep.changes(0, run).0)).transpose()?;
        sweep.fields =
            fields(first.as_ref().unwrap_or(&source), sweep.axes.iter().any(|own| own.target == Target::Algorithm));
        Ok(sweep)
    }

    fn add(&mut self, source: &Source, name: String, values: Vec<String>) -> Result<(), Diagnostic> {
        let settable = source.syntax.declarations.iter().filter(|own| matches!(own.kind.keyword(), "const" | "param"));
        let mut constants: Vec<&str> = settable.filter_map(defined_name).map(|own| &*own.text).collect();
        let is_foreign = source.syntax.format.is_some()
            && source
                .sources
                .text(source.syntax.file)
                .split(|c: char| !c.is_alphanumeric() && c != '_')
                .any(|word| word == name);
        let settings = || KINDS.iter().flat_map(|kind| kind.specs()).map(|spec| spec.name);
        let bare = name.trim_start_matches("option.").trim_start_matches("run.");
        let target = match bare {
            _ if constants.contains(&&*name) || is_foreign => Target::Constant,
            "algorithm" => Target::Algorithm,
            "seed" if values.iter().all(|own| own.parse::<u64>().is_ok()) => Target::Seed,
            "seed" => {
                return Err(Diagnostic::new(Code::Usage, "a seed is a whole number, 0 or more")
                    .help("write `--vary seed=0..9`"));
            }
            _ if settings().any(|own| own == bare) => Target::Setting,
            _ => {
                let near = words::closest(bare, settings().chain(["algorithm", "seed"]));
                constants.extend(near);
                let message =
                    format!("there is no `const`, `param` or setting called {} to vary", words::quoted(&name));
                return Err(Diagnostic::new(Code::UnknownName, message).help(words::suggest(bare, constants)));
            }
        };
        if self.axes.iter().any(|own| own.name == bare && own.target == target) {
            return Err(Diagnostic::new(Code::Usage, format!("{} is varied twice", words::quoted(bare)))
                .help("give all its values in one list"));
        } else if self.points().saturating_mul(values.len()) > axis::MOST_POINTS {
            return Err(Diagnostic::new(Code::Usage, "this sweep has more than a million points").help("vary less"));
        }
        self.axes.push(Axis { name: bare.into(), target, values });
        Ok(())
    }

    /// How many rows it has.
    pub fn points(&self) -> usize {
        self.axes.iter().map(|own| own.values.len()).product()
    }

    /// What is varied, and then the results. A name that is taken gets `.1`, which no name of a model has.
    pub fn columns(&self) -> Vec<String> {
        let mut all: Vec<String> = Vec::new();
        for name in self.axes.iter().map(|own| &own.name).chain(self.fields.iter().map(|own| &own.0)) {
            let free =
                (0..).map(|n| if n == 0 { name.clone() } else { format!("{name}.{n}") }).find(|own| !all.contains(own));
            all.extend(free);
        }
        all
    }

    /// The value of each axis at a point, as it was written.
    pub fn values(&self, point: usize) -> Vec<&str> {
        let mut size = self.points();
        let value = self.axes.iter().map(|own| {
            size /= own.values.len();
            &*own.values[point / size % own.values.len()]
        });
        value.collect()
    }

    fn changes(&self, point: usize, run: &Run) -> (Overrides, Run) {
        let (mut overrides, mut run) = (self.overrides.clone(), Run { runs: 1, ..run.clone() });
        for (Axis { name, target, .. }, value) in self.axes.iter().zip(self.values(point)) {
            match target {
                Target::Constant => overrides.set.push(format!("{name}={value}")),
                Target::Setting => overrides.options.push(format!("{name}={value}")),
                Target::Algorithm => overrides.algorithm = Some(value.into()),
                Target::Seed => run.seed = value.parse().unwrap_or(run.seed),
            }
        }
        (overrides, run)
    }

    /// Solves one point. Whatever goes wrong is in its row.
    pub fn row(&self, point: usize, run: &Run) -> Row {
        self.row_within(point, run, Allowance { threads: rayon::current_num_threads(), megabytes: None })
    }

    fn row_within(&self, point: usize, run: &Run, allowance: Allowance) -> Row {
        let (mut overrides, run) = self.changes(point, run);
        if let Some(megabytes) = allowance.megabytes {
            // It comes first, so that a limit which the user gave overrides it.
            overrides.limits.insert(0, format!("memory={megabytes}"));
        }
        let solved = watch::with_time_limit(run.time_limit, allowance.threads, || {
            let model = check(load(&self.file, &overrides)?)?;
            let solution = solve(&plan(&model)?, &run)?;
            Ok((json::answer(&model.lowered, &solution.answer), solution.answer.is_answer(), solution.messages()))
        });
        let (mut result, is_answer, messages) = solved.unwrap_or_else(|error: Error| {
            let messages = error.messages();
            let status = if watch::is_interrupted() {
                "interrupted"
            } else if has_code(&messages, Code::Stopped) {
                "limit"
            } else {
                "error"
            };
            (json!({ "status": status }), false, messages)
        });
        for (key, severity) in [("error", Severity::Error), ("warning", Severity::Warning)] {
            result[key] = json!(
                messages
                    .iter()
                    .find(|own| own.severity == severity)
                    .map(|own| format!("{}: {}", own.code, own.message))
            );
        }
        result["seconds"] = json!(
            result["seconds"]
                .as_object()
                .map(|own| (1e6 * own.values().filter_map(Value::as_f64).sum::<f64>()).round() / 1e6)
        );
        let written = |text: &str| {
            serde_json::from_str(text)
                .ok()
                .filter(|own: &Value| own.is_number() || own.is_boolean())
                .unwrap_or(json!(text))
        };
        let found = self.fields.iter().map(|own| result.pointer(&own.1).cloned().unwrap_or_default());
        let cells = self.values(point).into_iter().map(written).chain(found).collect();
        Row { cells, status: result["status"].as_str().unwrap_or_default().into(), is_answer, messages }
    }

    /// Solves these points on all threads, and hands over each row as soon as those before it are done. It stops when
    /// `take` gives false, and after an interrupt.
    pub fn each(&self, points: &[usize], run: &Run, take: impl FnMut(usize, Row) -> bool + Send) {
        let (next, waiting) = (AtomicUsize::new(0), Mutex::new((take, 0, BTreeMap::new())));
        let allowance = Allowance::for_each_of(points.len());
        let machine = RwLock::new(());
        let solve_point = |point: usize| {
            let shared = machine.read();
            let row = self.row_within(point, run, allowance);
            drop(shared);
            if allowance.megabytes.is_none() || !has_code(&row.messages, Code::Limit) {
                return row;
            }
            // It may fit in the whole memory, once the points beside it are done.
            let _alone = machine.write();
            self.row(point, run)
        };
        rayon::broadcast(|_| {
            while !watch::is_interrupted()
                && let at = next.fetch_add(1, Relaxed)
                && at < points.len()
            {
                let row = solve_point(points[at]);
                let Ok(mut waiting) = waiting.lock() else { return };
                let (take, due, rows) = &mut *waiting;
                rows.insert(at, row);
                while let Some(row) = rows.remove(due) {
                    *due = if take(points[*due], row) { *due + 1 } else { usize::MAX };
                }
                next.fetch_max(if *due == usize::MAX { points.len() } else { 0 }, Relaxed);
            }
        });
    }
}

fn fields(source: &Source, has_algorithm: bool) -> Vec<(String, String)> {
    let field = |name: &str, place: &str| (name.to_string(), format!("/{place}"));
    let mut all = Vec::from(
        [
            ("status", "status"),
            ("value", "value"),
            ("low", "bounds/0"),
            ("high", "bounds/1"),
            ("interval_low", "interval/0"),
            ("interval_high", "interval/1"),
            ("optimum", "optimum"),
        ]
        .map(|(name, place)| field(name, place)),
    );
    let mut constraints = 0..;
    for declaration in &source.syntax.declarations {
        match &declaration.kind {
            DeclarationKind::Constraint(name, _) => {
                let at = constraints.next().unwrap_or(0);
                all.push(field(&name.text, &format!("constraints/{at}/value")));
                all.push(field(&format!("{}_multiplier", name.text), &format!("constraints/{at}/multiplier")));
            }
            DeclarationKind::Report(name, _) => all.push(field(&name.text, &format!("reports/{}", name.text))),
            DeclarationKind::Variable(own) if declaration.kind.keyword() == "param" => {
                all.push(field(&own.name.text, &format!("params/{}", own.name.text)))
            }
            _ => {}
        }
    }
    all.extend((!has_algorithm).then(|| field("algorithm", "algorithm")));
    all.push(field("states", "model/states"));
    all.extend(["steps", "seconds", "warning", "error"].map(|name| field(name, name)));
    all
}

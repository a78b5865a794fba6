//! Named values as the headings of `std.grid`.
//!
//! The module's functions count headings clockwise from north. A named value is matched to a heading by its name, so
//! the order in which a model declares its actions does not matter.

use super::checker::Checker;
use super::value::{Scalar, Type, Value};
use crate::diagnostic::{Checked, Code, Diagnostic, Span, words};
use crate::program::arithmetic::Opcode;
use crate::program::graph::{Op, Source, Term};
use crate::program::space::Domain;
use crate::source::Origin;
use crate::syntax::ast::{Name, Role};

const HEADINGS: usize = 4;

/// The module takes any number past the headings for an action that moves nothing.
const NO_HEADING: usize = HEADINGS;

/// Each is clockwise from north. A list is read by the one that explains most of its names, and by the earliest of
/// those, so `up` beside `north` is no heading.
const VOCABULARIES: [[&str; HEADINGS]; 7] = [
    ["north", "east", "south", "west"],
    ["up", "right", "down", "left"],
    ["top", "right", "bottom", "left"],
    ["forward", "right", "back", "left"],
    ["forward", "right", "backward", "left"],
    ["n", "e", "s", "w"],
    ["u", "r", "d", "l"],
];

/// `go_north` is a heading, but `pick_up` and `turn_left` are not.
const VERBS: [&str; 9] = ["", "go", "move", "step", "walk", "head", "drive", "face", "to"];
const SUFFIXES: [&str; 4] = ["", "ward", "wards", "bound"];

/// Names that plainly move nothing.
const IDLE: [&str; 14] = [
    "stay", "wait", "idle", "rest", "stop", "hold", "still", "none", "noop", "nothing", "pass", "pickup", "dropoff",
    "exit",
];

const DIAGONALS: [&str; 12] = [
    "northeast",
    "northwest",
    "southeast",
    "southwest",
    "ne",
    "nw",
    "se",
    "sw",
    "upright",
    "upleft",
    "downright",
    "downleft",
];

/// How a list of names is read.
struct Compass {
    /// For each name, its heading or `NO_HEADING`.
    headings: Vec<usize>,
    vocabulary: [&'static str; HEADINGS],
    /// The positions of the names whose reading is a guess.
    doubtful: Vec<usize>,
}

fn plain(name: &str) -> String {
    name.to_lowercase().replace('_', "")
}

fn spells(name: &str, word: &str) -> bool {
    let name = plain(name);
    let is_initial = word.len() == 1;
    let rest = |verb: &str| name.strip_prefix(verb)?.strip_prefix(word);
    name == word || (!is_initial && VERBS.iter().any(|verb| rest(verb).is_some_and(|rest| SUFFIXES.contains(&rest))))
}

impl Compass {
    fn of(names: &[String]) -> Self {
        let heading = |name: &String, vocabulary: &[&str]| vocabulary.iter().position(|word| spells(name, word));
        let explained = |vocabulary: &[&str; HEADINGS]| {
            let count = names.iter().filter(|name| heading(name, vocabulary).is_some()).count();
            // The `d` of `a, b, c, d` is not short for `down`.
            if vocabulary[0].len() == 1 && count < names.len().min(2) { 0 } else { count }
        };
        let vocabulary = VOCABULARIES.into_iter().rev().max_by_key(explained).unwrap_or(VOCABULARIES[0]);
        let found: Vec<Option<usize>> = names.iter().map(|name| heading(name, &vocabulary)).collect();
        let is_clockwise = found.iter().enumerate().all(|(at, heading)| heading.is_none_or(|heading| heading == at));
        let is_complete = (0..HEADINGS).all(|heading| found.contains(&Some(heading)));
        let mut compass = Self { headings: Vec::new(), vocabulary, doubtful: Vec::new() };
        for (at, name) in names.iter().enumerate() {
            let is_unknown = found[at].is_none() && !IDLE.contains(&plain(name).as_str());
            let counts_by_position = is_unknown && is_clockwise && at < HEADINGS;
            compass.headings.push(if counts_by_position { at } else { found[at].unwrap_or(NO_HEADING) });
            let is_diagonal = DIAGONALS.iter().any(|word| spells(name, word));
            if is_diagonal || counts_by_position || (is_unknown && !is_complete && !is_clockwise) {
                compass.doubtful.push(at);
            }
        }
        compass
    }

    /// Whether each name's position is its heading, as the module assumes of a number.
    fn agrees_with_positions(&self) -> bool {
        self.headings.iter().enumerate().all(|(at, &heading)| heading == at.min(NO_HEADING))
    }
}

/// A named value that was passed as a heading.
pub struct NamedHeading {
    term: Term,
    list: u32,
    compass: Compass,
}

impl Checker<'_, '_> {
    /// The position of the parameter that takes a heading, if these are the parameters of a function of `std.grid`.
    pub fn heading_parameter(&self, parameters: &[Name]) -> Option<usize> {
        let at = parameters.iter().position(|name| name.text == "heading")?;
        let is_grid =
            matches!(self.sources.origin(parameters[at].span.file), Origin::Standard(module) if module == "grid");
        is_grid.then_some(at)
    }

    /// Replaces a named value by the number of its heading. Returns what it was, unless that changes nothing.
    pub fn number_heading(&mut self, argument: &mut Checked<Value>, span: Span) -> Checked<Option<NamedHeading>> {
        let Ok(Value::Scalar(scalar)) = argument else { return Ok(None) };
        let Type::Named(given) = scalar.ty else {
            self.warn_of_positions(scalar.term, span);
            return Ok(None);
        };
        let list = self.symbols.lists.home(given);
        let names = self.symbols.lists.names(list).clone();
        self.spend(names.len() as u64, 0, span)?;
        let compass = Compass::of(&names);
        self.warn_of_guesses(&compass, &names, span);
        if compass.agrees_with_positions() && names.len() == HEADINGS && list == given {
            return Ok(None);
        }
        let term = self.translate(scalar.term, given, list, span)?;
        let headings = compass.headings.iter().map(|&heading| Term::count(heading)).collect();
        *scalar = Scalar::integer(self.at(span).switch(term, headings));
        Ok(Some(NamedHeading { term, list, compass }))
    }

    /// The heading that `turned` gave, as a value of the list that it was given. What was no heading is not turned.
    pub fn name_heading(&mut self, turned: Value, given: &NamedHeading, span: Span) -> Checked<Value> {
        let turned = self.coerce_scalar(turned, span)?;
        let turned = self.coerce_integer(turned, span)?;
        let Compass { headings, vocabulary, .. } = &given.compass;
        let mut names = self.symbols.lists.names(given.list).to_vec();
        let mut positions = Vec::new();
        for (heading, word) in vocabulary.iter().enumerate() {
            let position = headings.iter().position(|&other| other == heading).unwrap_or_else(|| {
                names.push(word.to_string());
                names.len() - 1
            });
            positions.push(Term::count(position));
        }
        let list =
            if names.len() == headings.len() { given.list } else { self.symbols.lists.intern(names.into(), false) };
        let graph = self.at(span);
        let turned = graph.switch(turned, positions);
        let result = |(at, &heading): (usize, &usize)| if heading == NO_HEADING { Term::count(at) } else { turned };
        let term = graph.switch(given.term, headings.iter().enumerate().map(result).collect());
        Ok(Value::Scalar(Scalar { term, ty: Type::Named(list) }))
    }

    fn warn_of_guesses(&mut self, compass: &Compass, names: &[String], span: Span) {
        if compass.doubtful.is_empty() {
            return;
        }
        let reading = |&at: &usize| match VOCABULARIES[0].get(compass.headings[at]) {
            Some(heading) => format!("`{}` moves {heading}", names[at]),
            None => format!("`{}` moves nothing", names[at]),
        };
        let readings = words::list(compass.doubtful.iter().map(reading), 6);
        let warning = Diagnostic::new(Code::Labels, format!("`std.grid` does not know these headings, so {readings}"))
            .label(span, "used as a heading")
            .help("call them `north`, `east`, `south` and `west`, or turn them into 0, 1, 2 and 3 with `match`");
        self.diagnostics.push_once(warning);
    }

    /// Warns of a number such as `(action + 1) % 4`, which counts the actions as they are declared.
    fn warn_of_positions(&mut self, heading: Term, span: Span) {
        let mut pending = vec![heading];
        let mut seen = hashbrown::HashSet::new();
        while let Some(term) = pending.pop() {
            let Some(node) = term.node().filter(|&node| seen.insert(node)) else { continue };
            let (role, slot) = match self.graph.node(node).op {
                Op::Apply(Opcode::Add | Opcode::Subtract | Opcode::Modulo, a, b) | Op::Select(_, a, b) => {
                    pending.extend([a, b]);
                    continue;
                }
                Op::Input(Source::State, slot) => (Role::State, slot),
                Op::Input(Source::Action, slot) => (Role::Action, slot),
                _ => continue,
            };
            let Some(variable) = self.space_so_far(role).slots.get(slot as usize) else { continue };
            let Domain::Named(names) = &variable.domain else { continue };
            let compass = Compass::of(names);
            let is_elsewhere = |(at, &heading): (usize, &usize)| heading != NO_HEADING && heading != at;
            if compass.headings.iter().enumerate().any(is_elsewhere) {
                let message = format!(
                    "this heading counts `{}` by position, in {}, but `std.grid` counts north, east, south, west",
                    variable.name,
                    variable.domain.describe()
                );
                let help = "pass the named value itself, and turn it with `turned`; or declare the values clockwise";
                self.diagnostics.push(Diagnostic::new(Code::Labels, message).label(span, "a number").help(help));
            }
        }
    }
}

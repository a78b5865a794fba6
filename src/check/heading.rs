//! Named values as the headings of `std.grid`.
//!
//! The module's functions count headings clockwise from north. A named value is matched to a heading by its name, so
//! the order in which a model declares its actions does not matter. A list whose names are not recognised as a
//! consistent set of directions counts by position.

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
const VOCABULARIES: [[&str; HEADINGS]; 18] = [
    ["north", "east", "south", "west"],
    ["up", "right", "down", "left"],
    ["top", "right", "bottom", "left"],
    ["forward", "right", "back", "left"],
    ["forward", "right", "backward", "left"],
    ["nord", "est", "sud", "ouest"],
    ["nord", "est", "sud", "ovest"],
    ["nord", "ost", "sued", "west"],
    ["norden", "osten", "sueden", "westen"],
    ["norte", "este", "sur", "oeste"],
    ["haut", "droite", "bas", "gauche"],
    ["oben", "rechts", "unten", "links"],
    ["arriba", "derecha", "abajo", "izquierda"],
    ["n", "e", "s", "w"],
    ["u", "r", "d", "l"],
    ["n", "o", "s", "w"],
    ["n", "e", "s", "o"],
    ["o", "r", "u", "l"],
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
    /// Whether the names are a consistent set of directions. If not, they count by position.
    is_recognised: bool,
    /// The positions of the names that say something else than they do.
    doubtful: Vec<usize>,
}

fn plain(name: &str) -> String {
    name.to_lowercase().replace('_', "").replace('ü', "ue")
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
        let is_idle = |at: usize| IDLE.contains(&plain(&names[at]).as_str());
        let is_diagonal = |at: usize| DIAGONALS.iter().any(|word| spells(&names[at], word));
        let is_complete = (0..HEADINGS).all(|heading| found.contains(&Some(heading)));
        let is_understood = (0..names.len()).all(|at| found[at].is_some() || is_idle(at) || is_diagonal(at));
        let has_directions = explained(&vocabulary) > 0;
        let is_recognised = is_complete || (has_directions && is_understood);
        let heading_at = |at: usize| if is_recognised { found[at].unwrap_or(NO_HEADING) } else { at.min(NO_HEADING) };
        let is_misplaced = |at: usize| {
            let is_elsewhere = has_directions && found[at].is_some_and(|heading| heading != at);
            is_elsewhere || (is_idle(at) && at < HEADINGS)
        };
        let is_doubtful = |&at: &usize| is_diagonal(at) || (!is_recognised && is_misplaced(at));
        Self {
            headings: (0..names.len()).map(heading_at).collect(),
            vocabulary,
            is_recognised,
            doubtful: (0..names.len()).filter(is_doubtful).collect(),
        }
    }

    /// Whether some name is known to mean another heading than its position.
    fn has_misplaced_name(&self) -> bool {
        let is_elsewhere = |(at, &heading): (usize, &usize)| heading != NO_HEADING && heading != at;
        self.headings.iter().enumerate().any(is_elsewhere) || (!self.is_recognised && !self.doubtful.is_empty())
    }

    /// Whether each name's position is its heading, as the module assumes of a number.
    fn agrees_with_positions(&self) -> bool {
        self.headings.iter().enumerate().all(|(at, &heading)| heading == at.min(NO_HEADING))
    }
}

/// What was passed as a heading, where the result of `turned` must reflect it.
pub enum Heading {
    Named(NamedHeading),
    /// The position of a value in a clockwise list that has further names, with the condition that it is none of those.
    Position {
        is_heading: Term,
    },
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
    pub fn number_heading(
        &mut self,
        argument: &mut Checked<Value>,
        is_turn: bool,
        span: Span,
    ) -> Checked<Option<Heading>> {
        let Ok(Value::Scalar(scalar)) = argument else { return Ok(None) };
        if let Some(&is_heading) = self.turned_positions.get(&scalar.term) {
            if !is_turn {
                *scalar = Scalar::integer(self.at(span).select(is_heading, scalar.term, Term::count(NO_HEADING)));
            }
            return Ok(Some(Heading::Position { is_heading }));
        }
        let Type::Named(given) = scalar.ty else {
            self.warn_of_positions(scalar.term, span)?;
            return Ok(None);
        };
        let list = self.symbols.lists.home(given);
        let names = self.symbols.lists.names(list).clone();
        self.spend(names.len() as u64, 0, span)?;
        let compass = Compass::of(&names);
        self.warn_of_guesses(&compass, &names, span);
        if !compass.is_recognised {
            return Ok(None);
        }
        if compass.agrees_with_positions() && list == given {
            if names.len() <= HEADINGS {
                return Ok(None);
            }
            let is_heading = self.at(span).apply(Opcode::Less, scalar.term, Term::count(HEADINGS));
            return Ok(Some(Heading::Position { is_heading }));
        }
        let term = self.translate(scalar.term, given, list, span)?;
        let headings = compass.headings.iter().map(|&heading| Term::count(heading)).collect();
        *scalar = Scalar::integer(self.at(span).switch(term, headings));
        Ok(Some(Heading::Named(NamedHeading { term, list, compass })))
    }

    /// The result of `turned`, in the terms of the heading that it was given.
    pub fn restore_heading(&mut self, turned: Value, given: &Heading, span: Span) -> Checked<Value> {
        let turned = self.coerce_scalar(turned, span)?;
        let turned = self.coerce_integer(turned, span)?;
        match given {
            Heading::Named(given) => self.name_heading(turned, given, span),
            Heading::Position { is_heading } => {
                // The number stays from 0 to 3. It gets a node to itself, by which a move knows it for no heading.
                let term = self.at(span).switch(turned, (0..HEADINGS).map(Term::count).collect());
                if term.node().is_some() {
                    self.turned_positions.insert(term, *is_heading);
                }
                Ok(Value::Scalar(Scalar::integer(term)))
            }
        }
    }

    /// The heading that `turned` gave, as a value of the list that it was given. What was no heading is not turned.
    fn name_heading(&mut self, turned: Term, given: &NamedHeading, span: Span) -> Checked<Value> {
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
        let warning = Diagnostic::new(
            Code::Labels,
            format!("`std.grid` does not know all of these names as headings, so {readings}"),
        )
        .label(span, "used as a heading")
        .help("call them `north`, `east`, `south` and `west`, or turn them into 0, 1, 2 and 3 with `match`");
        self.diagnostics.push_once(warning);
    }

    /// Warns of a number such as `(action + 1) % 4`, which counts the actions as they are declared. A comparison or a
    /// look-up is the model's way to map them, and is not searched.
    fn warn_of_positions(&mut self, heading: Term, span: Span) -> Checked<()> {
        let mut pending = vec![heading];
        let mut seen = hashbrown::HashSet::new();
        while let Some(term) = pending.pop() {
            let Some(node) = term.node().filter(|&node| seen.insert(node)) else { continue };
            let (role, slot) = match self.graph.node(node).op {
                Op::Input(Source::State, slot) | Op::Next(slot, _) => (Role::State, slot),
                Op::Input(Source::Action, slot) => (Role::Action, slot),
                Op::Apply(Opcode::Equal | Opcode::Less | Opcode::AtMost, ..) => continue,
                // The first operand is a condition, an index or a guard.
                Op::Select(..) | Op::Pick(..) | Op::Draw(_) => {
                    pending.extend(self.graph.operands(node).skip(1));
                    continue;
                }
                _ => {
                    pending.extend(self.graph.operands(node));
                    continue;
                }
            };
            let Some(variable) = self.space_so_far(role).slots.get(slot as usize) else { continue };
            let Domain::Named(names) = &variable.domain else { continue };
            if Compass::of(names).has_misplaced_name() {
                let message = format!(
                    "this heading counts `{}` by position, in {}, but `std.grid` counts north, east, south, west",
                    variable.name,
                    variable.domain.describe()
                );
                let help = "pass the named value itself, and turn it with `turned`; or declare the values clockwise";
                self.diagnostics.push_once(Diagnostic::new(Code::Labels, message).label(span, "a number").help(help));
            }
        }
        self.spend(seen.len() as u64, 0, span)
    }
}

//! What each global name stands for.

use super::named::NameLists;
use crate::diagnostic::{Code, Diagnostic, Diagnostics, Span};
use crate::load::Syntax;
use crate::syntax::ast::{Declaration, DeclarationKind, Domain, Expr, Name, Role, Variable};
use hashbrown::{HashMap, HashSet};

/// The declarations in force, at the start or in a regime.
#[derive(Clone)]
pub struct Text<'a> {
    pub syntax: &'a Syntax,
    pub declarations: Vec<&'a Declaration>,
    /// What `--set` gives in place of the file's value.
    pub set: HashMap<&'a str, &'a Expr>,
}

impl<'a> Text<'a> {
    pub fn of(syntax: &'a Syntax) -> Self {
        let set = syntax.set.iter().map(|setting| (&*setting.name.text, &setting.value)).collect();
        Self { syntax, declarations: syntax.declarations.iter().collect(), set }
    }

    pub fn with_keyword(&self, keyword: &'static str) -> impl Iterator<Item = &'a Declaration> {
        self.declarations.iter().copied().filter(move |declaration| declaration.kind.keyword() == keyword)
    }

    /// Whether something that did not parse or load may have been such a declaration.
    pub fn may_have_lost(&self, keyword: &str) -> bool {
        let broken = self.declarations.iter().filter(|d| matches!(d.kind, DeclarationKind::Broken { .. }));
        broken.map(|d| d.kind.keyword()).any(|lost| lost == keyword || lost.is_empty() || lost == "use")
    }

    /// Whether the first observation, which no action precedes, is the extra one called `start`.
    pub fn observes_start(&self) -> bool {
        self.declarations.iter().any(|d| matches!(d.kind, DeclarationKind::ObservationMatrix(Some(_), _)))
    }
}

#[derive(Clone, Debug)]
pub enum Symbol {
    /// The position of its declaration.
    Definition(usize),
    /// A named value, and the lists that it is in.
    Value(Vec<u32>),
}

#[derive(Default)]
pub struct Symbols<'a> {
    pub values: HashMap<&'a str, (Symbol, Span)>,
    pub functions: HashMap<&'a str, (usize, Span)>,
    pub lists: NameLists,
    /// The list of each variable with named values, by the position of its declaration.
    pub list_of: HashMap<usize, u32>,
    /// Whether `observation` has `start` as a last value that the user did not list.
    pub adds_start: bool,
    /// Declarations that clash with an earlier one.
    pub rejected: HashSet<usize>,
    /// Names that a declaration which did not parse may have declared.
    pub doubtful: HashSet<&'a str>,
    /// Names with two meanings, of which a use could have had either.
    pub clashing: HashSet<&'a str>,
}

pub fn defined_name(declaration: &Declaration) -> Option<&Name> {
    use DeclarationKind::*;
    match &declaration.kind {
        Const(name, _) | Let(name, _) | Function(name, ..) | Random(name, ..) | Amount(name, _) => Some(name),
        Observation { name, .. } => Some(name),
        Variable(variable) => Some(&variable.name),
        _ => None,
    }
}

pub fn duplicate(what: &str, again: Span, first: Span) -> Diagnostic {
    Diagnostic::new(Code::Duplicate, format!("{what} is declared twice"))
        .label(again, "declared again here")
        .label(first, "first declared here")
}

impl<'a> Symbols<'a> {
    pub fn collect(text: &Text<'a>, diagnostics: &mut Diagnostics) -> Self {
        let mut symbols = Self::default();
        for (index, declaration) in text.declarations.iter().enumerate() {
            if let DeclarationKind::Broken { names, .. } = &declaration.kind {
                symbols.doubtful.extend(names.iter().map(String::as_str));
            }
            let Some(name) = defined_name(declaration) else { continue };
            let first = match declaration.kind {
                DeclarationKind::Function(..) => symbols.functions.entry(&name.text).or_insert((index, name.span)).1,
                _ => symbols.values.entry(&name.text).or_insert((Symbol::Definition(index), name.span)).1,
            };
            if first != name.span {
                symbols.rejected.insert(index);
                symbols.clashing.insert(&name.text);
                let help = match first.file == name.span.file {
                    true => "rename or remove one of them",
                    false => "rename one of them; to change a used file's constant, pass `--set NAME=VALUE`",
                };
                diagnostics.push(duplicate(&format!("`{}`", name.text), name.span, first).help(help));
            }
        }
        for (index, declaration) in text.declarations.iter().enumerate() {
            let DeclarationKind::Variable(variable) = &declaration.kind else { continue };
            let names = symbols.value_names(variable, text);
            let lacks_start = names.iter().flatten().all(|name| name.0 != "start");
            let adds_start = variable.role == Role::Observation && text.observes_start() && lacks_start;
            symbols.adds_start |= adds_start;
            if let Some(mut names) = names {
                names.extend(adds_start.then_some(("start", declaration.head)));
                symbols.declare_values(index, &names, diagnostics);
            }
        }
        symbols
    }

    /// `None` where the domain is not a list of names.
    fn value_names(&self, variable: &'a Variable, text: &Text) -> Option<Vec<(&'a str, Span)>> {
        match &variable.domain {
            Domain::Names(names) => Some(names.iter().map(|name| (&*name.text, name.span)).collect()),
            Domain::Listed(items) => {
                let is_count = |name: &str| match self.values.get(name) {
                    Some(&(Symbol::Definition(at), _)) => {
                        matches!(text.declarations[at].kind.keyword(), "const" | "let")
                    }
                    _ => self.doubtful.contains(name),
                };
                let names: Vec<_> = items.iter().filter_map(|item| Some((item.as_name()?, item.span))).collect();
                (items.len() > 1 || names.first().is_some_and(|name| !is_count(name.0))).then_some(names)
            }
            _ => None,
        }
    }

    fn declare_values(&mut self, index: usize, names: &[(&'a str, Span)], diagnostics: &mut Diagnostics) {
        let mut places = HashMap::new();
        for &(name, span) in names {
            let first = *places.entry(name).or_insert(span);
            if first != span {
                self.rejected.insert(index);
                diagnostics.push(duplicate(&format!("the value `{name}`"), span, first).help("list each value once"));
            }
        }
        let list = self.lists.intern(names.iter().map(|name| name.0.to_string()).collect(), true);
        self.list_of.insert(index, list);
        for &(name, span) in names {
            match self.values.entry(name).or_insert((Symbol::Value(Vec::new()), span)) {
                (Symbol::Value(lists), _) if lists.contains(&list) => {}
                (Symbol::Value(lists), _) => lists.push(list),
                &mut (Symbol::Definition(_), other) => {
                    self.clashing.insert(name);
                    diagnostics.push(
                        duplicate(&format!("`{name}`"), span.max(other), span.min(other)).help("rename one of them"),
                    );
                }
            }
        }
    }
}

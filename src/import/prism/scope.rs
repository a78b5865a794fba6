//! PRISM's names as ours, with renaming. It has separate spaces for variables, labels, rewards and actions, and we have one.

use super::functions;
use super::parse::Model;
use crate::diagnostic::{Code, Diagnostic, words};
use crate::import::Names;
use crate::syntax::ast::{Expr, ExprKind};
use crate::syntax::build::At;
use hashbrown::HashMap;
use std::cell::Cell;

/// Formulas are put in where a renaming reaches them, up to so many nodes and so deep.
const MOST_NODES: usize = 10_000_000;
const MOST_DEPTH: usize = 3000;

/// What stands for each of PRISM's names.
pub type Renaming<'m> = HashMap<&'m str, Expr>;

pub struct Scope<'m> {
    pub names: Names,
    /// Our names for constants, formulas and variables; and for labels.
    pub values: HashMap<&'m str, String>,
    pub labels: HashMap<&'m str, String>,
    formulas: HashMap<&'m str, &'m Expr>,
    nodes: Cell<usize>,
}

/// The parts of an expression that the parser makes.
pub fn children(expr: &mut Expr) -> Vec<&mut Expr> {
    match &mut expr.kind {
        ExprKind::Negate(inner) | ExprKind::Not(inner) => vec![inner],
        ExprKind::Chain(first, rest) => {
            [&mut **first].into_iter().chain(rest.iter_mut().map(|own| &mut own.1)).collect()
        }
        ExprKind::If(arms, otherwise) => {
            arms.iter_mut().flat_map(|(condition, value)| [condition, value]).chain([&mut **otherwise]).collect()
        }
        ExprKind::Call(call) => call.arguments.iter_mut().collect(),
        _ => Vec::new(),
    }
}

impl<'m> Scope<'m> {
    pub fn new(model: &'m Model) -> Self {
        let (mut names, mut values) = (Names::ours(), HashMap::new());
        let own = model
            .modules
            .iter()
            .flat_map(|module| &module.variables)
            .chain(&model.globals)
            .map(|variable| &variable.name);
        let renamed = model.modules.iter().flat_map(|module| &module.copy).flat_map(|copy| &copy.1).map(|pair| &pair.1);
        let declared =
            model.constants.iter().map(|own| &own.name).chain(model.formulas.iter().map(|own| &own.0)).chain(own);
        let is_variable = |new: &str| {
            let pairs = model
                .modules
                .iter()
                .flat_map(|module| &module.copy)
                .flat_map(|copy| &copy.1)
                .filter(|pair| pair.1.text == new);
            pairs.into_iter().any(|pair| {
                model.modules.iter().flat_map(|module| &module.variables).any(|own| own.name.text == pair.0.text)
            })
        };
        let mut all: Vec<&str> =
            declared.chain(renamed.filter(|new| is_variable(&new.text))).map(|name| &*name.text).collect();
        // Those that can keep their spelling come first.
        all.sort_by_key(|name| !names.is_free(name));
        for name in all {
            values.entry(name).or_insert_with(|| names.fresh(name));
        }
        let labels = model.labels.iter().map(|(name, _)| (&*name.text, names.fresh(&name.text))).collect();
        Self {
            names,
            values,
            labels,
            formulas: model.formulas.iter().map(|(name, body)| (&*name.text, body)).collect(),
            nodes: Cell::new(0),
        }
    }

    pub fn translated(&self, expr: &Expr, renaming: &Renaming) -> Result<Expr, Diagnostic> {
        let mut own = expr.clone();
        self.translate(&mut own, renaming, 0).map(|_| own)
    }

    /// Gives whether the renaming reached it.
    fn translate(&self, expr: &mut Expr, renaming: &Renaming, depth: usize) -> Result<bool, Diagnostic> {
        self.nodes.set(self.nodes.get() + 1);
        if depth > MOST_DEPTH || self.nodes.get() > MOST_NODES {
            let fault =
                Diagnostic::new(Code::Limit, "this formula needs itself, or is past the limit of what can be expanded");
            return Err(fault.label(expr.span, "too large").help("check that no formula is defined by itself"));
        }
        let unknown = |what: &str, name: &str, known: &HashMap<&str, String>| {
            let mut known: Vec<&str> = known.keys().copied().collect();
            known.sort_unstable();
            Diagnostic::new(Code::UnknownName, format!("there is no {what} called {}", words::quoted(name)))
                .label(expr.span, "unknown name")
                .help(words::suggest(name, known))
        };
        match &expr.kind {
            ExprKind::Name(name) => {
                if let Some(other) = renaming.get(&**name) {
                    expr.kind = other.kind.clone();
                    return Ok(true);
                }
                // A formula that is not itself renamed is put in first, so that the renaming reaches inside it.
                if let Some(&body) = self.formulas.get(&**name).filter(|_| !renaming.is_empty()) {
                    let mut body = body.clone();
                    if self.translate(&mut body, renaming, depth + 1)? {
                        expr.kind = body.kind;
                        return Ok(true);
                    }
                }
                expr.kind = ExprKind::Name(
                    self.values
                        .get(&**name)
                        .ok_or_else(|| unknown("variable, constant or formula", name, &self.values))?
                        .clone(),
                );
            }
            ExprKind::Text(name) => {
                expr.kind = ExprKind::Name(
                    self.labels.get(&**name).ok_or_else(|| unknown("label", name, &self.labels))?.clone(),
                )
            }
            _ => {}
        }
        let mut is_reached = false;
        for child in children(expr) {
            is_reached |= self.translate(child, renaming, depth + 1)?;
        }
        if let ExprKind::Call(call) = &mut expr.kind {
            // A variable may share a function's name, and then a renaming means the variable.
            let is_variable = self.values.contains_key(&*call.function.text);
            let renamed = if is_variable { None } else { renaming.get(&*call.function.text) };
            let function = renamed.and_then(Expr::as_name).unwrap_or(&call.function.text);
            let Some(function) = functions::NAMES.into_iter().find(|&known| known == function) else {
                let message = format!("`{}` is renamed to `{function}`, which is not a function", call.function.text);
                return Err(Diagnostic::new(Code::UnknownName, message)
                    .label(renamed.map_or(expr.span, |new| new.span), "unknown function")
                    .help(words::suggest(function, functions::NAMES)));
            };
            is_reached |= renamed.is_some();
            *expr = functions::call(function, std::mem::take(&mut call.arguments), At(expr.span))?;
        }
        Ok(is_reached)
    }
}

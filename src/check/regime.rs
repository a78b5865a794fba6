//! Regimes. Each is the whole model checked again, with some declarations replaced.

use super::checker::Checker;
use super::symbols::{Text, defined_name, duplicate};
use crate::diagnostic::{Code, Diagnostic, Diagnostics, Span, words};
use crate::program::space::Space;
use crate::program::{Program, Regime};
use crate::source::Sources;
use crate::syntax::ast::{Declaration, DeclarationKind};

/// Each regime is a whole model, so their number multiplies the work.
const MOST_REGIMES: usize = 200;

pub struct Change<'a> {
    from: u64,
    pub declarations: &'a [Declaration],
    span: Span,
}

impl<'a> Checker<'a, '_> {
    /// In the order in which they begin.
    pub fn regimes(&mut self) -> Vec<Change<'a>> {
        let (text, mut changes) = (self.text, Vec::new());
        for declaration in text.with_keyword("regime") {
            if let DeclarationKind::Regime(start, declarations) = &declaration.kind
                && let Ok(from) = self.constant_count(start, "the step at which a regime begins", 0)
            {
                changes.push(Change { from, declarations, span: declaration.head.to(start.span) });
            }
        }
        changes.sort_by_key(|change| change.from);
        for pair in changes.windows(2).filter(|pair| pair[0].from == pair[1].from) {
            let what = format!("the regime from step {}", words::grouped(pair[0].from));
            self.diagnostics.push(duplicate(&what, pair[1].span, pair[0].span).help("join them into one"));
        }
        if let Some(extra) = changes.get(MOST_REGIMES) {
            let diagnostic =
                Diagnostic::new(Code::Limit, format!("this model is past the limit of {MOST_REGIMES} regimes"));
            self.diagnostics
                .push(diagnostic.label(extra.span, "one too many").help("put what changes into a state variable"));
            changes.clear();
        }
        changes
    }
}

/// The declarations in force after `changes`.
pub fn changed<'a>(
    text: &Text<'a>,
    changes: &'a [Declaration],
    sources: &Sources,
    diagnostics: &mut Diagnostics,
) -> Text<'a> {
    let selector = |declaration: &Declaration| match &declaration.kind {
        DeclarationKind::Transition(selector, _) => Some(selector.as_ref().map(|action| sources.slice(action.span))),
        _ => None,
    };
    let mut next = text.clone();
    let has_default = text.declarations.iter().any(|declaration| selector(declaration) == Some(None));
    for change in changes {
        if let DeclarationKind::Const(name, _) = &change.kind {
            let constants = || text.with_keyword("const").filter_map(defined_name).map(|name| &*name.text);
            if constants().all(|known| known != name.text) && !text.may_have_lost("const") {
                let diagnostic = Diagnostic::new(
                    Code::UnknownName,
                    format!("there is no `const` called `{}` to replace", name.text),
                );
                diagnostics.push(
                    diagnostic.label(name.span, "not declared outside").help(words::suggest(&name.text, constants())),
                );
            }
            next.declarations.retain(|earlier| {
                earlier.kind.keyword() != "const" || defined_name(earlier).is_none_or(|own| own.text != name.text)
            });
            next.set.remove(&*name.text);
        } else if let Some(action) = selector(change) {
            // Where every action had its own, one for all would otherwise serve none.
            next.declarations.retain(|earlier| {
                selector(earlier).is_none_or(|own| own != action && (action.is_some() || has_default))
            });
        }
    }
    next.declarations.extend(changes);
    next
}

impl Change<'_> {
    pub fn into_regime(self, base: &Program, program: Program, diagnostics: &mut Diagnostics) -> Option<Regime> {
        let same =
            |a: &Space, b: &Space| a.slots.iter().map(|slot| &slot.domain).eq(b.slots.iter().map(|slot| &slot.domain));
        if same(&base.states, &program.states)
            && same(&base.actions, &program.actions)
            && same(&base.params, &program.params)
        {
            return Some(Regime { from: self.from, program, span: self.span });
        }
        let diagnostic = Diagnostic::new(Code::Conflict, "this regime changes the domain of a variable")
            .label(self.span, "in this regime");
        diagnostics.push(diagnostic.help("give the domain a `const` of its own, large enough for every regime"));
        None
    }
}

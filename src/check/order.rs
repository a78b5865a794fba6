//! Puts definitions in an order that works, and finds those that use themselves.

use super::symbols::{Text, defined_name};
use crate::diagnostic::{Code, Diagnostic, Diagnostics, words};
use crate::syntax::ast::{DeclarationKind, Role};
use hashbrown::HashSet;

/// Definitions by position, each after those that it uses.
pub struct Order {
    /// Those that variables and the transition need.
    pub early: Vec<usize>,
    /// The rest, which may read next values.
    pub late: Vec<usize>,
    /// Those that nothing mentions.
    pub unused: Vec<usize>,
}

/// `uses` lists, for each declaration, the definitions that it mentions.
pub fn order(text: &Text, uses: &[Vec<usize>], used: &HashSet<usize>, diagnostics: &mut Diagnostics) -> Order {
    let mut sorter = Sorter { text, uses, marks: vec![Mark::New; uses.len()], diagnostics };
    let with = |keyword| (0..uses.len()).filter(move |&at| text.declarations[at].kind.keyword() == keyword);
    let is_variable = |&at: &usize| matches!(text.declarations[at].kind, DeclarationKind::Variable(_));
    let variables =
        [Role::State, Role::Action, Role::Observation, Role::Param].into_iter().flat_map(|role| with(role.word()));
    let early = sorter.sort(variables.filter(is_variable).chain(with("transition")));
    let late = sorter.sort(0..uses.len());
    Order { early, late, unused: (0..uses.len()).filter(|at| !used.contains(at)).collect() }
}

#[derive(Clone, Copy, PartialEq)]
enum Mark {
    New,
    Open,
    Done,
}

struct Sorter<'a, 'b> {
    text: &'b Text<'a>,
    uses: &'b [Vec<usize>],
    marks: Vec<Mark>,
    diagnostics: &'b mut Diagnostics,
}

impl Sorter<'_, '_> {
    /// Depth first. A definition in a cycle comes before one that it uses, and so fails in silence.
    fn sort(&mut self, roots: impl Iterator<Item = usize>) -> Vec<usize> {
        let (mut order, mut path) = (Vec::new(), Vec::new());
        for root in roots {
            if self.marks[root] == Mark::New {
                path.push((root, 0));
            }
            while let Some((at, next)) = path.pop() {
                self.marks[at] = Mark::Open;
                let Some(&used) = self.uses[at].get(next) else {
                    self.marks[at] = Mark::Done;
                    order.push(at);
                    continue;
                };
                path.push((at, next + 1));
                match self.marks[used] {
                    Mark::New => path.push((used, 0)),
                    Mark::Open if !self.diagnostics.is_full() => {
                        self.cycle(path.iter().map(|step| step.0).skip_while(|&at| at != used))
                    }
                    _ => {}
                }
            }
        }
        order
    }

    fn cycle(&mut self, members: impl Iterator<Item = usize>) {
        let names: Vec<_> = members.filter_map(|at| defined_name(self.text.declarations[at])).collect();
        let chain: Vec<&str> = names.iter().chain(names.first()).map(|name| &*name.text).collect();
        let message =
            format!("`{}` is defined in terms of itself: {}", chain[0], words::excerpt(&chain.join(" -> "), 200));
        let mut diagnostic = Diagnostic::new(Code::Cycle, message).help(
            "give one of them a value that does not need the others; in place of recursion, use `sum` or `product`",
        );
        for (name, next) in names.iter().zip(&chain[1..]).take(5) {
            diagnostic = diagnostic.label(name.span, format!("uses `{next}`"));
        }
        self.diagnostics.push(diagnostic);
    }
}

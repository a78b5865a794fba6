//! Proves that guards never hold together, from the comparisons in them. Commands of which that is so can share an action,
//! and a model then has a few actions in place of one for each combination of commands.

use crate::syntax::ast::{Comparison, Expr, ExprKind, Number, Operator};
use crate::syntax::print::expression;
use hashbrown::{HashMap, HashSet};
use std::collections::BTreeMap;

const MOST_DEPTH: usize = 12;
const FAR: i64 = i64::MAX / 4;

/// Closed intervals of twice a value, so that an odd end stands for a strict bound.
type Set = Vec<(i64, i64)>;

/// What must be so of some expressions, by their text, if a guard is to hold. `None` if it never does.
type Facts = Option<BTreeMap<String, Set>>;

#[derive(Default)]
pub struct Prover {
    pub constants: HashMap<String, Expr>,
    pub formulas: HashMap<String, Expr>,
    /// Variables, which are whole numbers.
    pub variables: HashSet<String>,
    /// The constants whose values a proof may have used.
    pub used: std::collections::BTreeSet<String>,
    known: HashMap<(String, bool), Facts>,
}

fn meet(a: &Set, b: &Set) -> Set {
    a.iter().flat_map(|a| b.iter().map(|b| (a.0.max(b.0), a.1.min(b.1)))).filter(|own| own.0 <= own.1).collect()
}

fn are_apart(a: &Facts, b: &Facts) -> bool {
    a.as_ref()
        .zip(b.as_ref())
        .is_none_or(|(a, b)| a.iter().any(|(key, own)| b.get(key).is_some_and(|other| meet(own, other).is_empty())))
}

fn both(a: Facts, b: Facts) -> Facts {
    let mut all = a?;
    for (key, set) in b? {
        let set = all.get(&key).map_or(set.clone(), |own| meet(own, &set));
        all.insert(key, Some(set).filter(|set| !set.is_empty())?);
    }
    Some(all)
}

fn either(a: Facts, b: Facts) -> Facts {
    let (Some(a), Some(b)) = (&a, &b) else { return a.or(b) };
    let union = |(key, own): (&String, &Set)| {
        let mut set = [&own[..], b.get(key)?].concat();
        set.sort_unstable();
        set.dedup_by(|later, kept| (later.0 <= kept.1).then(|| kept.1 = kept.1.max(later.1)).is_some());
        Some((key.clone(), set))
    };
    Some(a.iter().filter_map(union).collect())
}

impl Prover {
    fn integer(&mut self, expr: &Expr, depth: usize) -> Option<i64> {
        let value = match &expr.kind {
            ExprKind::Number(Number::Integer(n)) => *n,
            ExprKind::Negate(inner) => -self.integer(inner, depth)?,
            ExprKind::Name(name) if depth < 4 => {
                let value = self.constants.get(name)?.clone();
                let known = self.integer(&value, depth + 1)?;
                self.used.insert(name.clone());
                known
            }
            ExprKind::Chain(first, rest) if rest.len() < 8 => {
                rest.iter().try_fold(self.integer(first, depth)?, |left, (operator, right)| match operator {
                    Operator::Add => left.checked_add(self.integer(right, depth)?),
                    Operator::Subtract => left.checked_sub(self.integer(right, depth)?),
                    Operator::Multiply => left.checked_mul(self.integer(right, depth)?),
                    _ => None,
                })?
            }
            _ => return None,
        };
        (value.unsigned_abs() < 1 << 50).then_some(value)
    }

    fn comparison(&mut self, left: &Expr, comparison: Comparison, right: &Expr, holds: bool) -> Facts {
        use Comparison::*;
        // Whether the left side may be below, at and above the right.
        let mut sides = [
            matches!(comparison, Less | AtMost | Unequal),
            matches!(comparison, Equal | AtMost | AtLeast),
            matches!(comparison, Greater | AtLeast | Unequal),
        ]
        .map(|own| own == holds);
        let texts = [left, right].map(expression);
        let (key, value, is_turned) = match (self.integer(left, 0), self.integer(right, 0)) {
            (_, Some(value)) => (texts[0].clone(), value, false),
            (Some(value), None) => (texts[1].clone(), value, true),
            (None, None) => (
                format!(
                    "{} against {}",
                    texts[0].clone().min(texts[1].clone()),
                    texts[0].clone().max(texts[1].clone())
                ),
                0,
                texts[0] > texts[1],
            ),
        };
        if is_turned {
            sides.reverse();
        }
        let gap = if self.variables.contains(&key) { 2 } else { 1 };
        let parts = [(-FAR, 2 * value - gap), (2 * value, 2 * value), (2 * value + gap, FAR)];
        Some([(key, parts.into_iter().zip(sides).filter(|own| own.1).map(|own| own.0).collect())].into())
    }

    /// What follows if the guard has the value `holds`.
    fn facts(&mut self, guard: &Expr, holds: bool, depth: usize) -> Facts {
        match &guard.kind {
            ExprKind::Bool(own) => (*own == holds).then(BTreeMap::new),
            ExprKind::Not(inner) => self.facts(inner, !holds, depth),
            ExprKind::Name(name)
                if depth < MOST_DEPTH
                    && let Some(body) = self.formulas.get(name).cloned() =>
            {
                let key = (name.clone(), holds);
                let inside = self.known.get(&key).cloned().unwrap_or_else(|| self.facts(&body, holds, depth + 1));
                self.known.insert(key, inside.clone());
                both(inside, Self::atom(guard, holds))
            }
            ExprKind::Chain(first, rest) if matches!(rest[0].0, Operator::And | Operator::Or) => {
                let (join, first): (fn(Facts, Facts) -> Facts, _) = (
                    if (rest[0].0 == Operator::And) == holds { both } else { either },
                    self.facts(first, holds, depth),
                );
                both(
                    rest.iter().fold(first, |so_far, (_, own)| join(so_far, self.facts(own, holds, depth))),
                    Self::atom(guard, holds).filter(|_| rest.len() < 20).or(Some(BTreeMap::new())),
                )
            }
            ExprKind::Chain(left, rest) if let [(Operator::Compare(comparison), right)] = &rest[..] => {
                self.comparison(left, *comparison, right, holds)
            }
            _ => Self::atom(guard, holds),
        }
    }

    fn atom(guard: &Expr, holds: bool) -> Facts {
        Some([(expression(guard), vec![(2 * i64::from(holds), 2 * i64::from(holds))])].into())
    }

    /// Deals the guards, by position, into groups within which no two hold together.
    pub fn layers<'e>(&mut self, guards: impl Iterator<Item = &'e Expr>) -> Vec<Vec<usize>> {
        let all: Vec<Facts> = guards.map(|guard| self.facts(guard, true, 0)).collect();
        // A group's members, by the variables that they pin and then by the values. Those that differ only there are apart.
        type ByValues = HashMap<Vec<i64>, Vec<usize>>;
        let mut groups: Vec<HashMap<Vec<&String>, ByValues>> = Vec::new();
        for (at, facts) in all.iter().enumerate() {
            let pins = facts
                .iter()
                .flatten()
                .filter(|(key, set)| self.variables.contains(*key) && set.len() == 1 && set[0].0 == set[0].1);
            let (keys, values): (Vec<&String>, Vec<i64>) = pins.map(|(key, set)| (key, set[0].0)).unzip();
            let is_apart = |members: &Vec<usize>| members.iter().all(|&other| are_apart(facts, &all[other]));
            let fits = groups.iter().position(|group| {
                group.iter().all(|(own, members)| {
                    if *own == keys {
                        members.get(&values).is_none_or(is_apart)
                    } else {
                        members.values().all(is_apart)
                    }
                })
            });
            groups.extend(fits.is_none().then(HashMap::new));
            let place = fits.unwrap_or(groups.len() - 1);
            groups[place].entry(keys).or_default().entry(values).or_default().push(at);
        }
        let members = |group: HashMap<_, HashMap<_, Vec<usize>>>| {
            let mut members: Vec<usize> = group.into_values().flat_map(HashMap::into_values).flatten().collect();
            members.sort_unstable();
            members
        };
        groups.into_iter().map(members).collect()
    }

    /// Whether no two of these hold together.
    pub fn are_exclusive<'e>(&mut self, guards: impl Iterator<Item = &'e Expr>) -> bool {
        self.layers(guards).len() <= 1
    }
}

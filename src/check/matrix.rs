//! Stochastic matrices as draws of a column from the present row.

use super::checker::Checker;
use super::scope::Scope;
use super::table::Side;
use super::value::Type;
use crate::diagnostic::{Checked, Code, Span};
use crate::program::arithmetic::Opcode;
use crate::program::graph::{Draw, Term};
use crate::program::law::Law;
use crate::program::rows::Rows;
use crate::syntax::ast::{Expr, Role};
use ndarray::Array2;
use std::sync::Arc;

/// What a matrix stands for.
pub struct Matrix<'s> {
    /// The role that picks the row, and its side; `None` for a single row.
    pub rows: Option<(Role, &'s Side)>,
    pub columns: &'s Side,
    pub scope: Scope,
    /// Names it in a message.
    pub context: String,
}

/// How a matrix picks a column.
pub enum Picks {
    /// The one with the present row's name or, where the names differ, its position.
    Same(Term),
    /// Any of so many.
    Uniform(usize),
    /// By constant chances, in that row.
    Constant(Array2<f64>, Term),
    /// By a formula for each column.
    Varying(Vec<Term>),
}

/// The matrices of several actions, which share their draws. A step goes past every draw of the model, so one for
/// each action would take time in the square of their number.
#[derive(Default)]
pub struct Pool {
    pub columns: Option<Side>,
    /// The rules that are `uniform`, and where each is written.
    uniform: Vec<(usize, Span)>,
    /// Likewise those of constants. Their rows are stacked in this order.
    constant: Vec<(usize, Span)>,
    rows: Rows,
}

fn push_rows(rows: &mut Rows, chances: &Array2<f64>) {
    chances.rows().into_iter().for_each(|row| rows.push((0..).zip(row.iter().copied())));
}

impl<'a> Checker<'a, '_> {
    pub fn picks(&mut self, expr: &'a Expr, matrix: &Matrix) -> Checked<Picks> {
        let (span, width) = (expr.span, matrix.columns.size);
        let row = matrix.rows.map_or(Term::Integer(0), |(role, _)| self.position_on(role));
        let rows = matrix.rows.map(|(_, side)| side);
        if self.is_word(expr, "uniform") {
            return Ok(Picks::Uniform(width));
        } else if self.is_word(expr, "identity") {
            if let Some(side) = rows.filter(|side| side.size == width) {
                return Ok(Picks::Same(match side.namesakes_on(matrix.columns) {
                    Some(columns) => self.at(span).switch(row, columns.into_iter().map(Term::count).collect()),
                    None => row,
                }));
            }
            let message = "`identity` is square, and this table is not";
            return self.error(Code::Shape, span, message, "not square", "write the table out");
        }
        let value = self.evaluate(expr)?;
        self.require_all(&value, matrix.scope, span)?;
        let table = self.table(&value, Type::Real, rows, matrix.columns, span)?;
        let spare_rows = matrix.scope == Scope::Transition && self.has_allow;
        Ok(match self.stochastic(&table, rows, &matrix.context, spare_rows)? {
            Some(chances) => Picks::Constant(chances, row),
            None => {
                let columns = table.terms.columns().into_iter();
                Picks::Varying(columns.map(|column| self.at(span).switch(row, column.to_vec())).collect())
            }
        })
    }

    /// The column drawn from a matrix that serves every step.
    pub fn column(&mut self, expr: &'a Expr, matrix: &Matrix) -> Checked<Term> {
        let picks = self.picks(expr, matrix)?;
        Ok(self.draw_column(picks, Term::TRUE, expr.span))
    }

    fn draw_column(&mut self, picks: Picks, guard: Term, span: Span) -> Term {
        let (law, arguments) = match picks {
            Picks::Same(row) => return row,
            Picks::Uniform(width) => (Law::Between, vec![Term::Integer(0), Term::count(width - 1)]),
            Picks::Varying(chances) => (Law::Categorical { rest: false }, chances),
            Picks::Constant(chances, row) => {
                let mut rows = Rows::default();
                push_rows(&mut rows, &chances);
                (Law::Rows(Arc::new(rows)), vec![row])
            }
        };
        self.at(span).draw(Draw { law, arguments, guard, span, arms: Vec::new() })
    }

    /// The column of a rule's matrix; `None` where that is left to the pool.
    pub fn pooled(&mut self, pool: &mut Pool, rule: usize, picks: Picks, guard: Term, span: Span) -> Option<Term> {
        match picks {
            Picks::Uniform(_) => pool.uniform.push((rule, span)),
            Picks::Constant(chances, _) => {
                pool.constant.push((rule, span));
                push_rows(&mut pool.rows, &chances);
            }
            _ => return Some(self.draw_column(picks, guard, span)),
        }
        None
    }

    /// Each rule in the pool, with the values that it gives. `rule_now` is one of `count` rules.
    pub fn draw_pool(&mut self, pool: Pool, rule_now: Term, count: usize) -> Vec<(usize, Vec<Term>)> {
        let (Some(columns), mut given) = (pool.columns, Vec::new()) else { return Vec::new() };
        let by_rule = |this: &mut Self, members: &[(usize, Span)], term: &dyn Fn(usize) -> Term| {
            let mut terms = vec![Term::FALSE; count];
            members.iter().enumerate().for_each(|(at, member)| terms[member.0] = term(at));
            this.graph.switch(rule_now, terms)
        };
        let mut give = |this: &mut Self, members: &[(usize, Span)], column: Term| {
            let values = this.point_on(&columns, column);
            given.extend(members.iter().map(|member| (member.0, values.clone())));
        };
        if let Some(&(_, span)) = pool.uniform.first() {
            let guard = by_rule(self, &pool.uniform, &|_| Term::TRUE);
            let column = self.draw_column(Picks::Uniform(columns.size), guard, span);
            give(self, &pool.uniform, column);
        }
        if let Some(&(_, span)) = pool.constant.first() {
            let height = pool.rows.count() / pool.constant.len();
            let guard = by_rule(self, &pool.constant, &|_| Term::TRUE);
            let (first, row) =
                (by_rule(self, &pool.constant, &|at| Term::count(at * height)), self.position_on(Role::State));
            let arguments = vec![self.at(span).apply(Opcode::Add, first, row)];
            let arms = pool.constant.iter().flat_map(|member| std::iter::repeat_n(member.1, height)).collect();
            let column = self.graph.draw(Draw { law: Law::Rows(Arc::new(pool.rows)), arguments, guard, span, arms });
            give(self, &pool.constant, column);
        }
        given
    }
}

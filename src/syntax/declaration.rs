//! Declarations and statements: pest's pairs to the syntax tree.

use super::ast::{
    Algorithm, Arm, Assignment, Block, Body, Declaration, DeclarationKind, Domain, Expr, ExprKind, Name, Role, Setting,
    Statement, Variable,
};
use super::parser::{Builder, Pair, Parts, Rule};

impl Builder<'_> {
    pub fn declaration(&mut self, pair: Pair) -> Declaration {
        use DeclarationKind as Kind;
        let (span, rule) = (self.span(&pair), pair.as_rule());
        if rule == Rule::broken {
            return Declaration { kind: Kind::Broken { keyword: "", names: Vec::new() }, span, head: span };
        }
        let parts = &mut Parts::of(pair);
        let keyword = self.name(&parts.required());
        let head = keyword.span;
        let kind = match rule {
            Rule::title => Kind::Title(self.text(&parts.required())),
            Rule::use_item => match parts.optional(Rule::text) {
                Some(path) => Kind::UseFile(Name { text: self.text(&path), span: self.span(&path) }),
                None => Kind::UseModule(self.names(parts.required())),
            },
            Rule::constant => Kind::Const(self.next_name(parts), self.next_expression(parts)),
            Rule::abbreviation => Kind::Let(self.next_name(parts), self.next_expression(parts)),
            Rule::function => {
                Kind::Function(self.next_name(parts), self.names(parts.required()), self.next_expression(parts))
            }
            Rule::short_variable | Rule::variable | Rule::param => Kind::Variable(self.variable(keyword, parts)),
            Rule::observation_matrix => match parts.optional(Rule::name) {
                Some(name) => {
                    let drawn = parts.optional(Rule::tilde).is_some();
                    Kind::Observation { name: self.name(&name), drawn, value: self.next_expression(parts) }
                }
                None => Kind::ObservationMatrix(self.wrapped(parts, Rule::selector), self.next_expression(parts)),
            },
            Rule::allow => {
                let actions = parts.optional(Rule::allowed).map(|part| self.expressions(part));
                Kind::Allow(actions.unwrap_or_default(), self.next_expression(parts))
            }
            Rule::initial => Kind::Initial(self.body(parts)),
            Rule::random => {
                let (name, dimensions) = (self.next_name(parts), self.dimensions(parts));
                parts.optional(Rule::tilde);
                Kind::Random(name, dimensions, self.next_expression(parts))
            }
            Rule::transition => Kind::Transition(self.wrapped(parts, Rule::selector), self.body(parts)),
            Rule::amount => Kind::Amount(self.next_name(parts), self.optional_expression(parts)),
            Rule::policy => Kind::Policy(self.body(parts)),
            Rule::report => Kind::Report(self.next_name(parts), self.next_expression(parts)),
            Rule::expect => Kind::Expect {
                name: parts.optional(Rule::name).map(|name| self.name(&name)),
                value: self.next_expression(parts),
                within: self.optional_expression(parts),
            },
            Rule::regime => {
                Kind::Regime(self.next_expression(parts), parts.map(|part| self.declaration(part)).collect())
            }
            Rule::population => Kind::Population(self.next_expression(parts)),
            Rule::objective => {
                Kind::Objective { maximize: keyword.text == "maximize", measure: self.next_expression(parts) }
            }
            Rule::constraint => Kind::Constraint(self.next_name(parts), self.next_expression(parts)),
            Rule::find => Kind::Find(self.next_expression(parts)),
            _ => Kind::Algorithm(self.algorithm(parts)),
        };
        Declaration { kind, span, head }
    }

    fn next_name(&self, parts: &mut Parts) -> Name {
        self.name(&parts.required())
    }

    fn names(&self, pair: Pair) -> Vec<Name> {
        Parts::of(pair).map(|part| self.name(&part)).collect()
    }

    fn next_expression(&mut self, parts: &mut Parts) -> Expr {
        self.expression(parts.required())
    }

    fn optional_expression(&mut self, parts: &mut Parts) -> Option<Expr> {
        parts.optional(Rule::expression).map(|part| self.expression(part))
    }

    /// The one expression inside an optional part.
    fn wrapped(&mut self, parts: &mut Parts, rule: Rule) -> Option<Expr> {
        parts.optional(rule).and_then(|part| self.expressions(part).pop())
    }

    fn dimensions(&mut self, parts: &mut Parts) -> Vec<Expr> {
        let indices = parts.optional(Rule::dimensions).into_iter().flat_map(Parts::of);
        indices.flat_map(|index| self.expressions(index)).collect()
    }

    fn variable(&mut self, keyword: Name, parts: &mut Parts) -> Box<Variable> {
        let role = match keyword.text.trim_end_matches('s') {
            "state" => Role::State,
            "action" => Role::Action,
            "observation" => Role::Observation,
            _ => Role::Param,
        };
        if keyword.text.ends_with('s') {
            let name = Name { text: role.word().into(), span: keyword.span };
            let domain = Domain::Listed(parts.map(|part| self.expression(part)).collect());
            return Box::new(Variable { role, name, dimensions: Vec::new(), domain, start: None, bounds: None });
        }
        let (name, dimensions) = (self.next_name(parts), self.dimensions(parts));
        let domain = match parts.optional(Rule::value_names) {
            Some(names) => Domain::Names(self.names(names)),
            None => self.optional_expression(parts).map_or(Domain::Real, Domain::Expr),
        };
        let start = self.wrapped(parts, Rule::start);
        let bounds = parts.next().and_then(|part| self.expressions(part).try_into().ok());
        Box::new(Variable { role, name, dimensions, domain, start, bounds })
    }

    fn algorithm(&mut self, parts: &mut Parts) -> Algorithm {
        let first = self.next_name(parts);
        let (label, kind) = match parts.optional(Rule::name) {
            Some(kind) => (Some(first), self.name(&kind)),
            None => (None, first),
        };
        let settings = parts.flat_map(Parts::of).filter(|part| part.as_rule() == Rule::setting);
        Algorithm { label, kind, settings: settings.map(|part| self.setting(part)).collect() }
    }

    pub fn setting(&mut self, pair: Pair) -> Setting {
        let parts = &mut Parts::of(pair);
        Setting { name: self.next_name(parts), value: self.next_expression(parts) }
    }

    fn body(&mut self, parts: &mut Parts) -> Body {
        match parts.optional(Rule::block) {
            Some(block) => Body::Block(self.block(block)),
            None => Body::Expr(self.next_expression(parts)),
        }
    }

    /// A block, or a lone statement as one.
    fn block(&mut self, pair: Pair) -> Block {
        match pair.as_rule() {
            Rule::block => Parts::of(pair).map(|part| self.statement(part)).collect(),
            _ => vec![self.statement(pair)],
        }
    }

    fn statement(&mut self, pair: Pair) -> Statement {
        let (span, rule) = (self.span(&pair), pair.as_rule());
        let parts = &mut Parts::of(pair);
        match rule {
            Rule::branch => {
                let mut arms = Vec::new();
                while let Some(condition) = self.optional_expression(parts) {
                    arms.push((condition, self.block(parts.required())));
                }
                Statement::If(arms, parts.next().map(|part| self.block(part)).unwrap_or_default())
            }
            Rule::repeat => {
                Statement::For(self.next_name(parts), self.next_expression(parts), self.block(parts.required()))
            }
            Rule::choose => Statement::Choose(self.span(&parts.required()), parts.map(|part| self.arm(part)).collect()),
            Rule::abbreviation => {
                parts.required();
                Statement::Let(self.next_name(parts), self.next_expression(parts))
            }
            Rule::stay => Statement::Stay,
            Rule::assignment => {
                let variable = self.next_name(parts);
                let (mut indices, mut primed, mut drawn) = (Vec::new(), false, false);
                loop {
                    let part = parts.required();
                    match part.as_rule() {
                        Rule::index => indices.extend(self.expressions(part)),
                        Rule::prime => primed = true,
                        Rule::tilde => drawn = true,
                        _ => {
                            let value = self.expression(part);
                            return Statement::Assign(Assignment { variable, indices, primed, drawn, value, span });
                        }
                    }
                }
            }
            _ => Statement::Broken(self.lost_abbreviation(span)),
        }
    }

    fn arm(&mut self, pair: Pair) -> Arm {
        let span = self.span(&pair);
        let cut_out = pair.as_str().starts_with('\u{1}').then_some(Expr { kind: ExprKind::Broken, span });
        let parts = &mut Parts::of(pair);
        let (probability, condition) = (self.optional_expression(parts).or(cut_out), self.optional_expression(parts));
        Arm { probability, condition, body: self.block(parts.required()), span }
    }
}

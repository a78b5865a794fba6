//! Modules and commands as one state, one set of actions and their transitions.
//!
//! A move is one of PRISM's choices, or several that are never enabled together: a group of one module's commands with no
//! action, or for an action a group from each module that has it. In an MDP each move is an action of ours. In a DTMC those
//! that are enabled are equally likely.

use super::exclusion::Prover;
use super::functions;
use super::parse::{Branch, Command, Model, Module, Reward, Variable};
use super::scope::{Renaming, Scope};
use crate::diagnostic::{Code, Diagnostic, Diagnostics, Span, words};
use crate::import::{ConstantType, TypedConstant};
use crate::syntax::ast::{
    self, Arm, Assignment, Body, Case, Declaration, DeclarationKind, Domain, Expr, ExprKind, Name, Number, Operator,
    Role, Setting, Statement,
};
use crate::syntax::build::At;
use hashbrown::HashMap;

const MOST_MOVES: usize = 20_000;

struct Move {
    name: String,
    action: Option<String>,
    /// The name of the condition under which it is enabled.
    enabled: String,
    body: Vec<Statement>,
    span: Span,
}

pub struct Translation<'m, 'd> {
    pub model: &'m Model,
    pub scope: Scope<'m>,
    pub diagnostics: &'d mut Diagnostics,
    pub declarations: Vec<Declaration>,
    /// By our names.
    pub typed_constants: HashMap<String, TypedConstant>,
    /// With our names.
    pub variables: Vec<Variable>,
    /// Our name for each reward structure.
    pub rewards: Vec<String>,
    /// The condition of the label "init".
    pub first_states: Expr,
    prover: Prover,
    is_sound: bool,
}

impl<'m, 'd> Translation<'m, 'd> {
    pub fn new(model: &'m Model, set: &mut Vec<Setting>, diagnostics: &'d mut Diagnostics) -> Option<Self> {
        let (declarations, variables, rewards, prover) = Default::default();
        let mut own = Self {
            model,
            scope: Scope::new(model),
            diagnostics,
            declarations,
            typed_constants: HashMap::new(),
            variables,
            rewards,
            first_states: At(model.span).integer(0),
            prover,
            is_sound: true,
        };
        own.require_distinct("module", model.modules.iter().map(|module| &module.name));
        own.require_distinct("reward structure", model.rewards.iter().map(|(name, _)| name));
        own.require_distinct("label", model.labels.iter().map(|(name, _)| name));
        own.warn_of_ignored_starts();
        own.constants(set);
        let globals = own.variables(&model.globals, &Renaming::new());
        let modules: Vec<Vec<Command>> = model.modules.iter().map(|module| own.module(module, &globals)).collect();
        for (name, body) in model.formulas.iter().chain(&model.labels) {
            let is_formula = model.formulas.iter().any(|own| own.0.span == name.span);
            let text = if is_formula { &own.scope.values } else { &own.scope.labels }[&*name.text].clone();
            let body = own.expr(body, &Renaming::new());
            own.prover.formulas.insert(text.clone(), body.clone());
            own.declare(name.span, DeclarationKind::Let(At(name.span).name(&text), body));
        }
        if own.variables.is_empty() {
            own.fail(
                Diagnostic::new(Code::Missing, "this model has no variables")
                    .label(model.span, "in this file")
                    .help("add a `module` with one"),
            );
        }
        own.initial();
        let moves = own.is_sound.then(|| own.moves(&modules))??;
        own.dynamics(moves);
        own.is_sound.then_some(own)
    }

    pub fn finish(self) -> (Vec<Declaration>, String) {
        let names = words::quoted_list(&self.prover.used, 12);
        let remark = format!(
            "# Commands whose guards exclude one another share an `if`. That was worked out with these values of\n# {names}; after changing them, convert again.\n"
        );
        (self.declarations, if self.prover.used.is_empty() { String::new() } else { remark })
    }

    pub fn fail(&mut self, fault: Diagnostic) {
        (self.is_sound, _) = (false, self.diagnostics.push(fault));
    }

    pub fn declare(&mut self, span: Span, kind: DeclarationKind) {
        self.declarations.push(Declaration { kind, span, head: span });
    }

    /// Declares a formula, and gives its name.
    pub fn define(&mut self, wanted: &str, body: Expr) -> String {
        let name = self.scope.names.fresh(wanted);
        self.declare(body.span, DeclarationKind::Let(At(body.span).name(&name), body));
        name
    }

    pub fn expr(&mut self, expr: &Expr, renaming: &Renaming) -> Expr {
        self.scope
            .translated(expr, renaming)
            .map_err(|fault| self.fail(fault))
            .unwrap_or(At(expr.span).expr(ExprKind::Broken))
    }

    fn constants(&mut self, set: &mut Vec<Setting>) {
        let mut open = Vec::new();
        for constant in &self.model.constants {
            let given = set
                .extract_if(.., |setting| setting.name.text == constant.name.text)
                .last()
                .map(|setting| setting.value);
            let Some(value) = given.or_else(|| constant.value.as_ref().map(|value| self.expr(value, &Renaming::new())))
            else {
                open.push(&constant.name);
                continue;
            };
            let (name, at) = (At(constant.name.span).name(&self.scope.values[&*constant.name.text]), At(value.span));
            let typed = TypedConstant { name: constant.name.clone(), ty: constant.ty, value: value.clone() };
            self.typed_constants.insert(name.text.clone(), typed);
            let is_real = constant.ty == ConstantType::Double;
            let value = match value.kind {
                ExprKind::Number(Number::Integer(n)) if is_real => at.real(n as f64),
                ExprKind::Number(_) => value,
                ExprKind::Chain(_, ref rest) if rest.iter().any(|own| own.0 == Operator::Divide) => value,
                _ if is_real => at.binary(at.real(1.0), Operator::Multiply, value),
                _ => value,
            };
            self.prover.constants.insert(name.text.clone(), value.clone());
            self.declare(name.span, DeclarationKind::Const(name, value));
        }
        if !open.is_empty() {
            let (names, flags) = (
                words::quoted_list(open.iter().map(|name| &name.text), 12),
                open.iter().take(12).map(|name| format!("--set {}=...", name.text)),
            );
            let fault = Diagnostic::new(Code::Missing, format!("the file leaves {names} open"))
                .help(format!("pass `{}`", flags.collect::<Vec<_>>().join(" ")));
            self.fail(open.iter().take(12).fold(fault, |fault, name| fault.label(name.span, "needs a value")));
        }
    }

    /// Declares them, and gives our names.
    fn variables(&mut self, variables: &[Variable], renaming: &Renaming) -> Vec<String> {
        let one = |variable: &Variable| {
            let (word, at) = (
                self.expr(&At(variable.name.span).word(&variable.name.text), renaming),
                At(renaming.get(&*variable.name.text).map_or(variable.name.span, |new| new.span)),
            );
            let (name, start) = (
                at.name(word.as_name().unwrap_or_default()),
                variable.start.as_ref().map(|own| self.expr(own, renaming)),
            );
            let range = variable.range.as_ref().map(|ends| ends.each_ref().map(|end| self.expr(end, renaming)));
            if let Some(first) = self.variables.iter().find(|own| own.name.text == name.text).map(|own| own.name.span) {
                let fault = Diagnostic::new(Code::Duplicate, format!("the variable `{}` is declared twice", name.text))
                    .label(name.span, "again here");
                self.fail(
                    fault.label(first, "first here").help("a copy of a module must rename each of its variables"),
                );
            }
            let domain =
                range.clone().map_or(at.word("bool"), |[low, high]| At(low.span.to(high.span)).range(low, high));
            let own = ast::Variable {
                role: Role::State,
                name: name.clone(),
                dimensions: Vec::new(),
                domain: Domain::Expr(domain),
                start: start.clone(),
                bounds: None,
            };
            self.declare(name.span, DeclarationKind::Variable(Box::new(own)));
            self.prover.variables.insert(name.text.clone());
            self.variables.push(Variable { name: name.clone(), range, start });
            name.text
        };
        variables.iter().map(one).collect()
    }

    /// Declares its variables, and gives its commands with our names.
    fn module(&mut self, module: &'m Module, globals: &[String]) -> Vec<Command> {
        let (mut base, mut renaming, mut actions) = (module, Renaming::new(), HashMap::new());
        if let Some((name, pairs)) = &module.copy {
            let originals = self.model.modules.iter().filter(|own| own.copy.is_none());
            let Some(original) = originals.clone().find(|own| own.name.text == name.text) else {
                let fault = Diagnostic::new(
                    Code::UnknownName,
                    format!("there is no module called `{}` that is written out", name.text),
                )
                .label(name.span, "cannot be copied");
                self.fail(fault.help(words::suggest(&name.text, originals.map(|own| &*own.name.text))));
                return Vec::new();
            };
            base = original;
            for (old, new) in pairs {
                if actions.insert(&*old.text, new).is_some() {
                    self.fail(
                        Diagnostic::new(Code::Duplicate, format!("`{}` is renamed twice", old.text))
                            .label(old.span, "again here")
                            .help("keep one"),
                    );
                }
                self.review_renaming(old, new, base, pairs);
                let is_value = self.scope.values.contains_key(&*old.text);
                let ours = if is_value { self.scope.values.get(&*new.text) } else { None };
                renaming.insert(&old.text, At(new.span).word(ours.unwrap_or(&new.text)));
            }
        }
        let own = self.variables(&base.variables, &renaming);
        let command = |command: &Command| {
            let mut branch = |branch: &Branch| {
                let update = |(name, value, span): &(Name, Expr, Span)| {
                    let word = self.expr(&At(name.span).word(&name.text), &renaming);
                    if let Some(other) =
                        word.as_name().filter(|&word| !own.iter().chain(globals).any(|own| own == word))
                    {
                        let message = format!("the module `{}` cannot set `{other}`", module.name.text);
                        self.fail(
                            Diagnostic::new(Code::Assignment, message)
                                .label(name.span, "not its own")
                                .help("a module sets only its own variables and the `global`s"),
                        );
                    }
                    (At(name.span).name(word.as_name().unwrap_or_default()), self.expr(value, &renaming), *span)
                };
                Branch {
                    updates: branch.updates.iter().map(update).collect(),
                    probability: branch.probability.as_ref().map(|own| self.expr(own, &renaming)),
                }
            };
            let branches = command.branches.iter().map(&mut branch).collect();
            let action = command.action.as_ref().map(|own| actions.get(&*own.text).copied().unwrap_or(own).clone());
            Command { action, guard: self.expr(&command.guard, &renaming), branches, span: command.span }
        };
        base.commands.iter().map(command).collect()
    }

    /// Warns of a renaming that PRISM refuses, and of an unused one that looks like a slip for a name left as it is.
    fn review_renaming(&mut self, old: &Name, new: &Name, base: &Module, pairs: &[(Name, Name)]) {
        let actions = base.commands.iter().filter_map(|command| command.action.as_ref());
        let is_action = actions.clone().any(|action| action.text == old.text);
        if self.model.formulas.iter().any(|(name, _)| name.text == old.text) {
            let message = format!("the formula `{}` is replaced by `{}`, which PRISM refuses", old.text, new.text);
            let help =
                "PRISM expands formulas before it renames: rename the variables and constants that this one reads";
            self.diagnostics.push(Diagnostic::new(Code::Lenient, message).label(old.span, "a formula").help(help));
        } else if !is_action && !self.scope.values.contains_key(&*old.text) && !functions::NAMES.contains(&&*old.text) {
            let is_other_action = |command: &Command| command.action.as_ref().is_some_and(|name| name.text == old.text);
            if self.model.modules.iter().flat_map(|module| &module.commands).any(is_other_action) {
                return;
            }
            let values = self.scope.values.keys().copied();
            let known = values.chain(actions.map(|name| &*name.text)).chain(functions::NAMES.iter().copied());
            let is_left = |name: &&str| pairs.iter().all(|(from, to)| from.text != *name && to.text != *name);
            let Some(meant) = words::closest(&old.text, known.filter(is_left)) else { return };
            let warning =
                Diagnostic::new(Code::Lenient, format!("nothing is called `{}`, so nothing is renamed", old.text))
                    .label(old.span, "unknown name");
            self.diagnostics.push(warning.help(format!("did you mean `{meant}`?")));
        }
    }

    /// PRISM refuses a variable's own `init` beside `init ... endinit`.
    fn warn_of_ignored_starts(&mut self) {
        let Some(initial) = &self.model.initial else { return };
        for variable in self.model.modules.iter().flat_map(|module| &module.variables).chain(&self.model.globals) {
            let Some(start) = &variable.start else { continue };
            // The parser gives an unbounded `int` a start of 0, at the place of its type.
            if variable.range.as_ref().is_some_and(|[low, _]| low.span == start.span) {
                continue;
            }
            let message = format!("the start of `{}` is ignored, since there is an `init` block", variable.name.text);
            let warning = Diagnostic::new(Code::Lenient, message).label(start.span, "ignored");
            self.diagnostics.push(warning.label(initial.span, "this counts").help("move it into the block"));
        }
    }

    /// Of two with one name, a property or a copy would silently take the first.
    fn require_distinct(&mut self, what: &str, names: impl Iterator<Item = &'m Name>) {
        let mut seen = HashMap::new();
        for name in names.filter(|name| !name.text.is_empty()) {
            if let Some(first) = seen.insert(&name.text, name.span) {
                let error = Diagnostic::new(Code::Duplicate, format!("the {what} `{}` is declared twice", name.text));
                self.fail(error.label(name.span, "again here").label(first, "first here").help("rename one of them"));
            }
        }
    }

    fn moves(&mut self, modules: &[Vec<Command>]) -> Option<Vec<Move>> {
        // For each action, and each module's commands with none: the name, and the commands of each module that takes part.
        let (mut kinds, mut places) = (Vec::<(&str, Option<&str>, Vec<Vec<&Command>>)>::new(), HashMap::new());
        for (at, (commands, module)) in modules.iter().zip(&self.model.modules).enumerate() {
            for command in commands {
                let action = command.action.as_ref().map(|own| &*own.text);
                let (place, last) = places.entry(action.ok_or(at)).or_insert((kinds.len(), None));
                kinds
                    .extend((*place == kinds.len()).then(|| (action.unwrap_or(&module.name.text), action, Vec::new())));
                kinds[*place].2.extend((last.replace(at) != Some(at)).then(Vec::new));
                kinds[*place].2.last_mut()?.push(command);
            }
        }
        let mut moves = Vec::new();
        for (name, action, parties) in kinds {
            let groups = |commands: &Vec<&Command>| self.prover.layers(commands.iter().map(|own| &own.guard));
            let (layers, at): (Vec<_>, _) = (parties.iter().map(groups).collect(), At(parties[0][0].span));
            let count = layers.iter().fold(1usize, |count, own| count.saturating_mul(own.len()));
            if moves.len().saturating_add(count) > MOST_MOVES {
                let message = format!(
                    "the combinations of commands for `{name}` are past the limit of {}",
                    words::grouped(MOST_MOVES as u64)
                );
                self.fail(Diagnostic::new(Code::Limit, message).label(at.0, "too many").help(
                    "where guards exclude one another, let that show as a comparison of one variable with numbers",
                ));
                return None;
            }
            for mut position in 0..count {
                let pick = |(commands, layers): (&Vec<&Command>, &Vec<Vec<usize>>)| {
                    let (layer, rest) = (&layers[position % layers.len()], position / layers.len());
                    position = rest;
                    let guard = at.fold(Operator::Or, layer.iter().map(|&own| commands[own].guard.clone()));
                    let arms = layer.iter().map(|&own| (commands[own].guard.clone(), effect(commands[own])));
                    (
                        guard,
                        if let [only] = layer[..] {
                            effect(commands[only])
                        } else {
                            vec![Statement::If(arms.collect(), Vec::new())]
                        },
                    )
                };
                let (guards, bodies): (Vec<Expr>, Vec<Vec<Statement>>) = parties.iter().zip(&layers).map(pick).unzip();
                let (name, guard) = (self.scope.names.fresh(name), at.fold(Operator::And, guards));
                let enabled = self.define(&format!("can_{name}"), guard.clone());
                self.prover.formulas.insert(enabled.clone(), guard);
                moves.push(Move { name, action: action.map(String::from), enabled, body: bodies.concat(), span: at.0 });
            }
        }
        Some(moves)
    }

    fn dynamics(&mut self, moves: Vec<Move>) {
        let at = At(self.model.span);
        let enabled: Vec<Expr> = moves.iter().map(|own| At(own.span).word(&own.enabled)).collect();
        let stuck = self.define("deadlock", at.not(at.fold(Operator::Or, enabled.clone())));
        self.scope.labels.entry("deadlock").or_insert(stuck.clone());
        let is_exclusive = self.model.is_chain && self.prover.are_exclusive(enabled.iter());
        let count = (self.model.is_chain && !is_exclusive)
            .then(|| at.word(&self.define("enabled", at.fold(Operator::Add, enabled.clone()))));
        for (name, items) in &self.model.rewards {
            let amounts: Vec<Expr> = items.iter().map(|item| self.reward(item, &moves, count.as_ref())).collect();
            let (at, own) =
                (At(name.span), self.scope.names.fresh(if name.text.is_empty() { "payoff" } else { &name.text }));
            self.declare(name.span, DeclarationKind::Amount(at.name(&own), Some(at.fold(Operator::Add, amounts))));
            self.rewards.push(own);
        }
        let bodies = moves.iter().map(|own| own.body.clone());
        if self.model.is_chain {
            let chance = |count: &Expr| Some(at.binary(at.integer(1), Operator::Divide, count.clone()));
            let arm = |(condition, body): (Expr, _)| Arm {
                probability: count.as_ref().and_then(chance),
                span: condition.span,
                condition: Some(condition),
                body,
            };
            let (arms, stay) = (
                enabled.into_iter().zip(bodies),
                Arm { probability: None, condition: None, body: Vec::new(), span: at.0 },
            );
            let step = if is_exclusive {
                Statement::If(arms.collect(), Vec::new())
            } else {
                Statement::Choose(at.0, arms.map(arm).chain([stay]).collect())
            };
            return self.declare(
                at.0,
                DeclarationKind::Transition(None, Body::Block(if moves.is_empty() { Vec::new() } else { vec![step] })),
            );
        }
        let idle = self.scope.names.fresh("idle");
        let names: Vec<Expr> = moves.iter().map(|own| At(own.span).word(&own.name)).chain([at.word(&idle)]).collect();
        let actions = ast::Variable {
            role: Role::Action,
            name: at.name("action"),
            dimensions: Vec::new(),
            domain: Domain::Listed(names.clone()),
            start: None,
            bounds: None,
        };
        self.declare(at.0, DeclarationKind::Variable(Box::new(actions)));
        let cases = names
            .iter()
            .zip(enabled.into_iter().chain([at.word(&stuck)]))
            .map(|(name, value)| Case { patterns: vec![name.clone()], value });
        self.declare(
            at.0,
            DeclarationKind::Allow(Vec::new(), at.expr(ExprKind::Match(Box::new(at.word("action")), cases.collect()))),
        );
        for (name, body) in names.into_iter().zip(bodies.chain([Vec::new()])) {
            self.declare(name.span, DeclarationKind::Transition(Some(name), Body::Block(body)));
        }
    }

    /// In a DTMC, an action's reward counts by the chance of that action.
    fn reward(&mut self, Reward { action, guard, value }: &Reward, moves: &[Move], count: Option<&Expr>) -> Expr {
        let (at, guard, value) =
            (At(guard.span.to(value.span)), self.expr(guard, &Renaming::new()), self.expr(value, &Renaming::new()));
        let Some(action) = action else { return at.when(guard, value) };
        let own: Vec<&Move> =
            moves.iter().filter(|own| own.action.as_ref() == action.as_ref().map(|name| &name.text)).collect();
        if let Some(name) = action.as_ref().filter(|_| own.is_empty()) {
            let warning = Diagnostic::new(
                Code::Assumption,
                format!("no command has the action `{}`, so this is never earned", name.text),
            )
            .label(name.span, "unknown action");
            self.diagnostics
                .push(warning.help(words::suggest(&name.text, moves.iter().filter_map(|own| own.action.as_deref()))));
        }
        let taken = || {
            own.iter().map(|own| {
                if self.model.is_chain {
                    at.word(&own.enabled)
                } else {
                    at.equal(at.word("action"), at.word(&own.name))
                }
            })
        };
        let condition = at.fold(
            Operator::And,
            [at.fold(Operator::Or, taken())]
                .into_iter()
                .chain(Some(guard).filter(|own| !matches!(own.kind, ExprKind::Bool(true)))),
        );
        let share = count.map(|count| at.binary(at.fold(Operator::Add, taken()), Operator::Divide, count.clone()));
        at.when(condition, at.fold(Operator::Multiply, [value].into_iter().chain(share)))
    }
}

fn effect(command: &Command) -> Vec<Statement> {
    let assignment = |(variable, value, span): &(Name, Expr, Span)| {
        Statement::Assign(Assignment {
            variable: variable.clone(),
            indices: Vec::new(),
            primed: true,
            drawn: false,
            value: value.clone(),
            span: *span,
        })
    };
    let is_sure = |own: &Expr| matches!(own.kind, ExprKind::Number(Number::Integer(1) | Number::Real(1.0)));
    let arm = |own: &Branch| Arm {
        probability: own.probability.clone(),
        condition: None,
        body: own.updates.iter().map(assignment).collect(),
        span: command.span,
    };
    match &command.branches[..] {
        [only] if only.probability.as_ref().is_none_or(is_sure) => arm(only).body,
        branches => vec![Statement::Choose(command.span, branches.iter().map(arm).collect())],
    }
}

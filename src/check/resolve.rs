//! Looks up every name, in branches never taken too.

use super::order::{Order, order};
use super::symbols::{Symbol, Symbols, Text, defined_name};
use crate::catalog::calls;
use crate::catalog::{self, Form, Kind};
use crate::diagnostic::{Code, Diagnostic, Diagnostics, Span, words};
use crate::source::Sources;
use crate::syntax::ast::{
    Block, Body, Declaration, DeclarationKind, Domain, Expr, ExprKind, Name, Role, Setting, Statement,
};
use hashbrown::{HashMap, HashSet};

/// Names that need no declaration. A declaration hides them.
const BUILT_IN: [&str; 8] = ["pi", "π", "inf", "uniform", "identity", "likelihood", "bool", "real"];

/// A `let` in a block that nothing reads.
pub struct Unused {
    pub name: Name,
    /// Whether it hides another name, as one meant to update that would.
    pub hides: bool,
}

struct Resolver<'a, 'b> {
    text: &'b Text<'a>,
    symbols: &'b Symbols<'a>,
    sources: &'b Sources,
    diagnostics: &'b mut Diagnostics,
    locals: Vec<&'a str>,
    /// Each `let` of the open blocks that nothing has read yet, by its position in `locals`.
    unread: HashMap<usize, &'a Name>,
    unused: Vec<Unused>,
    uses: Vec<usize>,
    /// Names already reported, once each.
    unknown: HashSet<&'a str>,
    quiet: bool,
    has_agents: bool,
}

pub fn resolve<'a>(
    text: &Text<'a>,
    symbols: &Symbols<'a>,
    sources: &Sources,
    diagnostics: &mut Diagnostics,
) -> (Order, Vec<Unused>) {
    let syntax = text.syntax;
    let settings = text.declarations.iter().flat_map(|declaration| match &declaration.kind {
        DeclarationKind::Algorithm(algorithm) => &algorithm.settings[..],
        _ => &[],
    });
    let has_agents = settings.chain(&syntax.options).any(|setting| setting.name.text == "agents");
    let quiet = text.with_keyword("use").next().is_some();
    let (locals, unread, unused, uses, unknown) = Default::default();
    let mut resolver =
        Resolver { text, symbols, sources, diagnostics, locals, unread, unused, uses, unknown, quiet, has_agents };
    let uses: Vec<Vec<usize>> = text.declarations.iter().map(|declaration| resolver.uses_of(declaration)).collect();
    let any_spec = |name: &str| catalog::KINDS.iter().find_map(|kind| kind.spec(name)).map(|spec| spec.form);
    syntax.options.iter().for_each(|option| resolver.setting(option, any_spec(&option.name.text)));
    let mut used: HashSet<usize> = uses.iter().flatten().chain(&resolver.uses).copied().collect();
    let unused = std::mem::take(&mut resolver.unused);
    resolver.quiet = true;
    for declaration in &syntax.replaced {
        used.extend(resolver.uses_of(declaration));
    }
    for declaration in
        text.declarations.iter().filter(|d| defined_name(d).is_some_and(|name| text.set.contains_key(&*name.text)))
    {
        resolver.declaration(declaration, false);
    }
    used.extend(resolver.uses);

    (order(text, &uses, &used, diagnostics), unused)
}

impl<'a> Resolver<'a, '_> {
    fn uses_of(&mut self, declaration: &'a Declaration) -> Vec<usize> {
        self.declaration(declaration, true);
        std::mem::take(&mut self.uses)
    }

    fn declaration(&mut self, declaration: &'a Declaration, overridden: bool) {
        use DeclarationKind::*;
        let set =
            defined_name(declaration).and_then(|name| self.text.set.get(&*name.text).copied()).filter(|_| overridden);
        match &declaration.kind {
            Title(_) | UseFile(_) | UseModule(_) | Broken { .. } => {}
            Const(_, value) => self.expression(set.unwrap_or(value)),
            Let(_, value) | Report(_, value) | Population(value) | Constraint(_, value) | Find(value) => {
                self.expression(value)
            }
            Observation { value, .. } | Objective { measure: value, .. } => self.expression(value),
            Function(_, parameters, body) => {
                self.locals.extend(parameters.iter().map(|name| &*name.text));
                self.expression(body);
            }
            Variable(variable) => {
                match &variable.domain {
                    Domain::Listed(items) if items.len() == 1 => self.all(items),
                    Domain::Expr(domain) => self.expression(domain),
                    _ => {}
                }
                let start = set.filter(|_| variable.role == Role::Param).or(variable.start.as_ref());
                self.all(
                    variable.dimensions.iter().chain(start).chain(variable.bounds.iter().flat_map(|bounds| &**bounds)),
                );
            }
            Allow(list, value) | Random(_, list, value) => self.all(list.iter().chain([value])),
            Initial(body) | Policy(body) => self.body(body),
            Transition(selector, body) => {
                self.all(selector);
                self.body(body);
            }
            Amount(_, value) => self.all(value),
            ObservationMatrix(selector, value) => self.all(selector.iter().chain([value])),
            Expect { value, within, .. } => self.all(within.iter().chain([value])),
            Regime(from, changes) => {
                self.expression(from);
                changes.iter().for_each(|change| self.declaration(change, false));
            }
            Algorithm(algorithm) => {
                let kind: Option<&Kind> = catalog::kind(&algorithm.kind.text);
                for setting in &algorithm.settings {
                    self.setting(setting, kind.and_then(|kind| kind.spec(&setting.name.text)).map(|spec| spec.form));
                }
            }
        }
        self.locals.clear();
    }

    fn setting(&mut self, setting: &'a Setting, form: Option<Form>) {
        match form {
            None | Some(Form::Word(_)) => {}
            Some(Form::Probe) => self.all(setting.value.as_call().iter().flat_map(|call| &call.arguments)),
            Some(form) => {
                self.locals.extend((form == Form::Schedule).then_some("n"));
                self.expression(&setting.value);
                self.locals.clear();
            }
        }
    }

    fn body(&mut self, body: &'a Body) {
        match body {
            Body::Expr(value) => self.expression(value),
            Body::Block(block) => self.block(block),
        }
    }

    fn block(&mut self, block: &'a Block) {
        let outer = self.locals.len();
        for statement in block {
            match statement {
                Statement::Assign(assignment) => {
                    self.name(&assignment.variable.text, assignment.variable.span);
                    self.all(assignment.indices.iter().chain([&assignment.value]));
                }
                Statement::Let(name, value) => {
                    self.expression(value);
                    self.unread.insert(self.locals.len(), name);
                    self.locals.push(&name.text);
                }
                Statement::If(arms, otherwise) => {
                    for (condition, body) in arms {
                        self.expression(condition);
                        self.block(body);
                    }
                    self.block(otherwise);
                }
                Statement::For(variable, over, body) => {
                    self.expression(over);
                    self.locals.push(&variable.text);
                    self.block(body);
                    self.locals.pop();
                }
                Statement::Choose(_, arms) => arms.iter().for_each(|arm| {
                    self.all(arm.probability.iter().chain(&arm.condition));
                    self.block(&arm.body);
                }),
                Statement::Stay => {}
                Statement::Broken(declared) => self.locals.extend(declared.as_deref()),
            }
        }
        for at in outer..self.locals.len() {
            if let Some(name) = self.unread.remove(&at).filter(|_| self.unused.len() < Diagnostics::MOST) {
                let hides = self.locals[..at].contains(&&*name.text) || self.symbols.values.contains_key(&*name.text);
                self.unused.extend((!name.text.starts_with('_')).then(|| Unused { name: name.clone(), hides }));
            }
        }
        self.locals.truncate(outer);
    }

    fn all(&mut self, expressions: impl IntoIterator<Item = &'a Expr>) {
        expressions.into_iter().for_each(|expression| self.expression(expression));
    }

    fn expression(&mut self, expression: &'a Expr) {
        use ExprKind::*;
        match &expression.kind {
            Number(_) | Numbers(_) | Bool(_) | Text(_) | Broken => {}
            Name(name) | Next(name) => self.name(name, expression.span),
            Array(elements) => self.all(elements),
            Generator(body, clauses) => {
                for clause in clauses {
                    self.expression(&clause.over);
                    self.locals.push(&clause.variable.text);
                    self.all(&clause.condition);
                }
                self.expression(body);
                self.locals.truncate(self.locals.len() - clauses.len());
            }
            Index(array, indices) => self.all([&**array].into_iter().chain(indices)),
            Call(call) => {
                self.function(&call.function.text, call.function.span);
                self.all(call.arguments.iter().chain(call.named.iter().map(|named| &named.value)));
            }
            Negate(operand) | Not(operand) => self.expression(operand),
            Chain(first, rest) => self.all([&**first].into_iter().chain(rest.iter().map(|link| &link.1))),
            Range(low, high) => self.all([&**low, high]),
            If(arms, otherwise) => self.all(arms.iter().flat_map(|(a, b)| [a, b]).chain([&**otherwise])),
            Match(subject, cases) => {
                self.all(
                    [&**subject]
                        .into_iter()
                        .chain(cases.iter().flat_map(|case| case.patterns.iter().chain([&case.value]))),
                );
            }
        }
    }

    fn is_news(&mut self, name: &'a str) -> bool {
        !self.quiet && !self.diagnostics.is_full() && !self.symbols.doubtful.contains(name) && self.unknown.insert(name)
    }

    fn name(&mut self, name: &'a str, span: Span) {
        if let Some(at) = self.locals.iter().rposition(|&local| local == name) {
            self.unread.remove(&at);
            return;
        }
        match self.symbols.values.get(name) {
            Some(&(Symbol::Definition(at), _)) => self.uses.push(at),
            Some(_) => {}
            None if BUILT_IN.contains(&name) || (name == "agent" && self.has_agents) => {}
            None if self.is_news(name) => {
                let message = format!("{} is not declared", words::quoted(name));
                let help = self.name_advice(name, span);
                self.diagnostics
                    .push(Diagnostic::new(Code::UnknownName, message).label(span, "unknown name").help(help));
            }
            None => {}
        }
    }

    fn name_advice(&self, name: &str, span: Span) -> String {
        let known = self.locals.iter().copied().chain(self.symbols.values.keys().copied()).chain(BUILT_IN);
        let before = self.sources.text(span.file)[..span.start as usize].trim_end();
        let variables = |role| {
            let declared = self.text.with_keyword(role).filter_map(defined_name).map(|name| &name.text);
            words::quoted_list(declared, 6)
        };
        let is_report = |d: &Declaration| matches!(&d.kind, DeclarationKind::Report(own, _) if own.text == name);
        let names_action = ["transition[", "observation[", "allow"].iter().any(|head| before.ends_with(head));
        let actions = self.actions();
        match (name, words::closest(name, known)) {
            _ if self.text.with_keyword("report").any(is_report) => {
                format!(
                    "a `report` is only printed, and cannot be read: declare `cost {name} = ...` or `let {name} = ...`"
                )
            }
            _ if names_action && !actions.is_empty() => words::suggest(name, actions),
            ("True" | "TRUE" | "False" | "FALSE", _) => format!("write `{}`", name.to_lowercase()),
            (_, Some(near)) => format!("did you mean `{near}`?"),
            _ if before.ends_with("//") => "`//` divides and rounds down; a comment starts with `#`".into(),
            _ if before.ends_with('%') => "`%` is the remainder; a comment starts with `#`".into(),
            _ if self.symbols.functions.contains_key(name) || calls::names().any(|own| own == name) => {
                format!("`{name}` is a function: call it as `{name}(...)`")
            }
            ("state", _) if !variables("state").is_empty() => {
                format!("this model's state is in {}", variables("state"))
            }
            ("action", _) if !variables("action").is_empty() => {
                format!("this model's action is in {}", variables("action"))
            }
            ("state" | "action" | "observation", _) => format!("declare it, as in `{name}s a, b`"),
            ("e", _) => "for Euler's number write `exp(1)`".into(),
            ("int" | "integer", _) => "give an integer's range, as in `0..9`".into(),
            ("float" | "double", _) => "write `real`".into(),
            _ => format!("declare it, as in `const {} = ...`", words::excerpt(name, 40)),
        }
    }

    /// The named values of the action variables.
    fn actions(&self) -> Vec<&str> {
        let positions =
            (0..self.text.declarations.len()).filter(|&at| self.text.declarations[at].kind.keyword() == "action");
        let lists = positions.filter_map(|at| self.symbols.list_of.get(&at));
        lists.flat_map(|&list| self.symbols.lists.names(list).iter().map(String::as_str)).collect()
    }

    fn function(&mut self, name: &'a str, span: Span) {
        if let Some(&(at, _)) = self.symbols.functions.get(name) {
            self.uses.push(at);
        } else if !calls::names().any(|own| own == name) && self.is_news(name) {
            let message = format!("there is no function called {}", words::quoted(name));
            let help = self.function_advice(name);
            self.diagnostics
                .push(Diagnostic::new(Code::UnknownName, message).label(span, "unknown function").help(help));
        }
    }

    fn function_advice(&self, name: &str) -> String {
        match name {
            _ if self.locals.contains(&name) || self.symbols.values.contains_key(name) => {
                format!("`{name}` is a value: index an array as `{name}[i]`, from 0, or multiply as `{name} * (...)`")
            }
            "range" => "write `0..n - 1`: a range includes both ends".into(),
            "pow" => "write `x^y`".into(),
            "mod" | "rem" => "write `a % b`".into(),
            "ln" => "write `log`".into(),
            "eye" => "write `identity`".into(),
            "zeros" | "ones" => "write `[0 for i in 1..n]`".into(),
            "length" | "size" | "numel" => "write `len`".into(),
            "int" => "write `floor`, `ceil` or `round`".into(),
            "avg" => "write `average`".into(),
            "prod" => "write `product`".into(),
            "rand" | "random" | "randint" => {
                "declare a draw, as in `random u ~ uniform(1..6)`, and use its name".into()
            }
            _ => match words::closest(
                name,
                self.symbols.functions.keys().copied().chain(calls::names().map(|own| -> &str { own })),
            ) {
                Some(near) => format!("did you mean `{near}`?"),
                None => format!("declare it, as in `fn {}(x) = ...`", words::excerpt(name, 40)),
            },
        }
    }
}

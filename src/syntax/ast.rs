//! The syntax tree.

use crate::diagnostic::Span;

#[derive(Clone, Debug)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub enum Number {
    Integer(i64),
    Real(f64),
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Number(Number),
    /// Several elements of an array.
    Numbers(Vec<Number>),
    Bool(bool),
    Text(String),
    Name(String),
    /// `x'`
    Next(String),
    Array(Vec<Expr>),
    /// `e for i in a..b if c`, as an argument or in square brackets.
    Generator(Box<Expr>, Vec<Clause>),
    Index(Box<Expr>, Vec<Expr>),
    Call(Box<Call>),
    Negate(Box<Expr>),
    Not(Box<Expr>),
    /// Operators applied from the left. It is flat so that a long sum is not a deep tree.
    Chain(Box<Expr>, Vec<(Operator, Expr)>),
    Range(Box<Expr>, Box<Expr>),
    If(Vec<(Expr, Expr)>, Box<Expr>),
    Match(Box<Expr>, Vec<Case>),
    /// An error was reported here.
    Broken,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    FloorDivide,
    Modulo,
    Power,
    Compare(Comparison),
    And,
    Or,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

#[derive(Clone, Debug)]
pub struct Call {
    pub function: Name,
    pub arguments: Vec<Expr>,
    pub named: Vec<Setting>,
}

#[derive(Clone, Debug)]
pub struct Clause {
    pub variable: Name,
    pub over: Expr,
    pub condition: Option<Expr>,
}

/// An arm of a `match`; `else` has no patterns.
#[derive(Clone, Debug)]
pub struct Case {
    pub patterns: Vec<Expr>,
    pub value: Expr,
}

#[derive(Clone, Debug)]
pub struct Setting {
    pub name: Name,
    pub value: Expr,
}

pub type Block = Vec<Statement>;

#[derive(Clone, Debug)]
pub enum Statement {
    Assign(Assignment),
    Let(Name, Expr),
    If(Vec<(Expr, Block)>, Block),
    For(Name, Expr, Block),
    /// The span is the keyword's.
    Choose(Span, Vec<Arm>),
    Stay,
    /// It did not parse. If it was a `let`, this is the name.
    Broken(Option<String>),
}

#[derive(Clone, Debug)]
pub struct Assignment {
    pub variable: Name,
    pub indices: Vec<Expr>,
    pub primed: bool,
    /// `~` in place of `=`.
    pub drawn: bool,
    pub value: Expr,
    pub span: Span,
}

/// An arm of a `choose`; `else` has no probability.
#[derive(Clone, Debug)]
pub struct Arm {
    pub probability: Option<Expr>,
    pub condition: Option<Expr>,
    pub body: Block,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    State,
    Action,
    Observation,
    Param,
}

impl Role {
    pub fn word(self) -> &'static str {
        match self {
            Role::State => "state",
            Role::Action => "action",
            Role::Observation => "observation",
            Role::Param => "param",
        }
    }
}

#[derive(Debug)]
pub enum Domain {
    /// What follows `states`, `actions` or `observations`: names or a count.
    Listed(Vec<Expr>),
    Names(Vec<Name>),
    /// A range, `bool` or `real`.
    Expr(Expr),
    /// A `param` without one.
    Real,
}

#[derive(Debug)]
pub struct Variable {
    pub role: Role,
    pub name: Name,
    pub dimensions: Vec<Expr>,
    pub domain: Domain,
    pub start: Option<Expr>,
    pub bounds: Option<Box<[Expr; 2]>>,
}

#[derive(Debug)]
pub enum Body {
    Expr(Expr),
    Block(Block),
}

#[derive(Debug)]
pub struct Algorithm {
    pub label: Option<Name>,
    pub kind: Name,
    pub settings: Vec<Setting>,
}

#[derive(Debug)]
pub struct Declaration {
    pub kind: DeclarationKind,
    pub span: Span,
    /// The keyword.
    pub head: Span,
}

#[derive(Debug)]
pub enum DeclarationKind {
    Title(String),
    UseFile(Name),
    UseModule(Vec<Name>),
    Const(Name, Expr),
    Let(Name, Expr),
    Function(Name, Vec<Name>, Expr),
    Variable(Box<Variable>),
    Allow(Vec<Expr>, Expr),
    Initial(Body),
    Random(Name, Vec<Expr>, Expr),
    Transition(Option<Expr>, Body),
    /// A `cost` or a `reward`.
    Amount(Name, Option<Expr>),
    ObservationMatrix(Option<Expr>, Expr),
    Observation {
        name: Name,
        drawn: bool,
        value: Expr,
    },
    Policy(Body),
    Report(Name, Expr),
    Expect {
        name: Option<Name>,
        value: Expr,
        within: Option<Expr>,
    },
    Regime(Expr, Vec<Declaration>),
    Population(Expr),
    Objective {
        maximize: bool,
        measure: Expr,
    },
    Constraint(Name, Expr),
    Find(Expr),
    Algorithm(Algorithm),
    /// It did not parse. Its likely keyword and the names that it may declare keep echoes away.
    Broken {
        keyword: &'static str,
        names: Vec<String>,
    },
}

impl DeclarationKind {
    /// What this declares, by the keyword that stands for its kind.
    pub fn keyword(&self) -> &'static str {
        match self {
            Self::Title(_) => "model",
            Self::UseFile(_) | Self::UseModule(_) => "use",
            Self::Const(..) => "const",
            Self::Let(..) => "let",
            Self::Function(..) => "fn",
            Self::Variable(variable) => variable.role.word(),
            Self::Allow(..) => "allow",
            Self::Initial(_) => "initial",
            Self::Random(..) => "random",
            Self::Transition(..) => "transition",
            Self::Amount(..) => "cost",
            Self::ObservationMatrix(..) | Self::Observation { .. } => "observation",
            Self::Policy(_) => "policy",
            Self::Report(..) => "report",
            Self::Expect { .. } => "expect",
            Self::Regime(..) => "regime",
            Self::Population(_) => "population",
            Self::Objective { .. } | Self::Find(_) => "minimize",
            Self::Constraint(..) => "constraint",
            Self::Algorithm(_) => "algorithm",
            Self::Broken { keyword, .. } => match *keyword {
                "states" => "state",
                "actions" => "action",
                "observations" => "observation",
                "reward" => "cost",
                "maximize" | "find" => "minimize",
                other => other,
            },
        }
    }
}

impl Expr {
    pub fn as_name(&self) -> Option<&str> {
        match &self.kind {
            ExprKind::Name(name) => Some(name),
            _ => None,
        }
    }

    pub fn as_call(&self) -> Option<&Call> {
        match &self.kind {
            ExprKind::Call(call) => Some(call),
            _ => None,
        }
    }
}

//! The text of declarations that were made and not written: those of a model in another language.

use super::ast::*;

const WIDTH: usize = 116;

/// How tightly an operator binds.
fn level(operator: Operator) -> u8 {
    match operator {
        Operator::Or => 1,
        Operator::And => 2,
        Operator::Compare(_) => 4,
        Operator::Add | Operator::Subtract => 5,
        Operator::Power => 8,
        _ => 6,
    }
}

fn symbol(operator: Operator) -> &'static str {
    use {Comparison::*, Operator::*};
    let symbols = [
        (Add, "+"),
        (Subtract, "-"),
        (Multiply, "*"),
        (Divide, "/"),
        (FloorDivide, "//"),
        (Modulo, "%"),
        (Power, "^"),
        (And, "and"),
        (Or, "or"),
    ];
    let comparisons = [(Equal, "=="), (Unequal, "!="), (Less, "<"), (AtMost, "<="), (Greater, ">"), (AtLeast, ">=")]
        .map(|(own, text)| (Compare(own), text));
    symbols.into_iter().chain(comparisons).find(|entry| entry.0 == operator).map_or("", |entry| entry.1)
}

fn number(number: &Number) -> String {
    match number {
        Number::Integer(n) => n.to_string(),
        Number::Real(x) => format!("{x:?}"),
    }
}

fn joined<T>(items: &[T], text: impl Fn(&T) -> String) -> String {
    items.iter().map(text).collect::<Vec<_>>().join(", ")
}

pub fn expression(expr: &Expr) -> String {
    within(expr, 0)
}

/// In brackets if it binds less tightly than `least`.
fn within(expr: &Expr, least: u8) -> String {
    let (text, own) = match &expr.kind {
        ExprKind::Number(own) => (number(own), if number(own).starts_with('-') { 7 } else { 9 }),
        ExprKind::Numbers(all) => (joined(all, number), 9),
        ExprKind::Bool(holds) => (holds.to_string(), 9),
        ExprKind::Text(text) => (format!("\"{text}\""), 9),
        ExprKind::Name(name) => (name.clone(), 9),
        ExprKind::Next(name) => (format!("{name}'"), 9),
        ExprKind::Array(items) => (format!("[{}]", joined(items, expression)), 9),
        ExprKind::Generator(body, clauses) => {
            let clause = |Clause { variable, over, condition }: &Clause| {
                format!(
                    " for {} in {}{}",
                    variable.text,
                    expression(over),
                    condition.as_ref().map_or(String::new(), |own| format!(" if {}", within(own, 1)))
                )
            };
            (format!("[{}{}]", within(body, 1), clauses.iter().map(clause).collect::<String>()), 9)
        }
        ExprKind::Index(array, indices) => (format!("{}[{}]", within(array, 9), joined(indices, expression)), 9),
        ExprKind::Call(call) => {
            let named = call.named.iter().map(|own| format!("{} = {}", own.name.text, expression(&own.value)));
            (
                format!(
                    "{}({})",
                    call.function.text,
                    call.arguments.iter().map(expression).chain(named).collect::<Vec<_>>().join(", ")
                ),
                9,
            )
        }
        ExprKind::Negate(inner) => (format!("-{}", within(inner, 9)), 7),
        ExprKind::Not(inner) => (format!("not {}", within(inner, 9)), 3),
        ExprKind::Chain(first, rest) => {
            let mut own = level(rest[0].0);
            let mut text = within(first, own + u8::from(matches!(own, 4 | 8)));
            for (at, (operator, operand)) in rest.iter().enumerate() {
                if at > 0 && (level(*operator) > own || matches!(level(*operator), 4 | 8)) {
                    text = format!("({text})");
                }
                own = level(*operator);
                text += &format!(" {} {}", symbol(*operator), within(operand, own + 1));
            }
            (text, own)
        }
        ExprKind::Range(low, high) => (format!("{}..{}", within(low, 5), within(high, 5)), 0),
        ExprKind::If(arms, otherwise) => {
            let arm = |(condition, value): &(Expr, Expr)| {
                format!("if {} then {} else ", within(condition, 1), within(value, 1))
            };
            (arms.iter().map(arm).collect::<String>() + &within(otherwise, 1), 0)
        }
        ExprKind::Match(subject, cases) => {
            let case = |Case { patterns, value }: &Case| {
                format!(
                    "  {} => {}\n",
                    if patterns.is_empty() { "else".into() } else { joined(patterns, expression) },
                    expression(value)
                )
            };
            (format!("match {} {{\n{}}}", within(subject, 9), cases.iter().map(case).collect::<String>()), 0)
        }
        ExprKind::Broken => ("?".into(), 9),
    };
    if own < least { format!("({text})") } else { text }
}

fn indented(text: &str) -> String {
    text.lines().map(|line| format!("  {line}\n")).collect()
}

/// On one line, if that is short.
fn block(statements: &[Statement]) -> String {
    let all: Vec<String> = statements.iter().map(statement).collect();
    match all.join("; ") {
        line if line.is_empty() => "{ stay }".into(),
        line if line.len() <= 70 && !line.contains(['\n', '{']) => format!("{{ {line} }}"),
        _ => format!("{{\n{}}}", indented(&all.join("\n"))),
    }
}

fn statement(own: &Statement) -> String {
    match own {
        Statement::Assign(Assignment { variable, indices, primed, drawn, value, .. }) => {
            let index = if indices.is_empty() { String::new() } else { format!("[{}]", joined(indices, expression)) };
            format!(
                "{}{}{index} {} {}",
                variable.text,
                if *primed { "'" } else { "" },
                if *drawn { '~' } else { '=' },
                expression(value)
            )
        }
        Statement::Let(name, value) => format!("let {} = {}", name.text, expression(value)),
        Statement::If(arms, otherwise) => {
            let arms = arms.iter().map(|(condition, body)| format!("if {} {}", within(condition, 1), block(body)));
            arms.chain((!otherwise.is_empty()).then(|| block(otherwise))).collect::<Vec<_>>().join("\nelse ")
        }
        Statement::For(name, over, body) => format!("for {} in {} {}", name.text, expression(over), block(body)),
        Statement::Choose(_, arms) => {
            let arm = |Arm { probability, condition, body, .. }: &Arm| {
                let (chance, condition) = (
                    probability.as_ref().map_or("else".into(), |own| within(own, 1)),
                    condition.as_ref().map(|own| format!(" if {}", within(own, 1))),
                );
                indented(&format!("{chance}{} => {}", condition.unwrap_or_default(), block(body)))
            };
            format!("choose {{\n{}}}", arms.iter().map(arm).collect::<String>())
        }
        Statement::Stay | Statement::Broken(_) => "stay".into(),
    }
}

/// `None` for the kinds that no other language gives rise to.
fn declaration(kind: &DeclarationKind) -> Option<String> {
    let named = |keyword: &str, name: &Name, sign: &str, value: &Expr| {
        format!("{keyword} {}{sign} {}", name.text, expression(value))
    };
    Some(match kind {
        DeclarationKind::Const(name, value) => named("const", name, " =", value),
        DeclarationKind::Let(name, value) => named("let", name, " =", value),
        DeclarationKind::Amount(name, Some(value)) => named("reward", name, " =", value),
        DeclarationKind::Random(name, _, law) => named("random", name, " ~", law),
        DeclarationKind::Constraint(name, bound) => named("constraint", name, ":", bound),
        DeclarationKind::Variable(own) => match &own.domain {
            Domain::Listed(items) => format!("{}s {}", own.role.word(), joined(items, expression)),
            Domain::Expr(domain) => {
                named(own.role.word(), &own.name, ":", domain)
                    + &own.start.as_ref().map_or(String::new(), |start| format!(" = {}", expression(start)))
            }
            _ => return None,
        },
        DeclarationKind::Allow(_, condition) => format!("allow when {}", expression(condition)),
        DeclarationKind::Initial(Body::Block(body)) => format!("initial {}", block(body)),
        DeclarationKind::Transition(action, Body::Block(body)) => {
            format!(
                "transition{} {}",
                action.as_ref().map_or(String::new(), |own| format!("[{}]", expression(own))),
                block(body)
            )
        }
        DeclarationKind::Objective { maximize, measure } => {
            format!("{} {}", if *maximize { "maximize" } else { "minimize" }, expression(measure))
        }
        _ => return None,
    })
}

/// A long line goes on after an operator or a comma.
fn wrapped(line: &str) -> String {
    let (indent, mut rest, mut text) = (" ".repeat(line.len() - line.trim_start().len() + 4), line, String::new());
    while rest.len() + indent.len() > WIDTH {
        let head = &rest[..rest.floor_char_boundary(WIDTH.saturating_sub(indent.len()).max(40))];
        let Some(end) =
            [" or ", " + ", " and ", ", "].into_iter().filter_map(|mark| Some(head.rfind(mark)? + mark.len())).max()
        else {
            break;
        };
        text += &format!("{}\n{indent}", rest[..end].trim_end());
        rest = &rest[end..];
    }
    text + rest + "\n"
}

/// A blank line parts each kind from the next, and each long declaration.
pub fn declarations(all: &[Declaration]) -> String {
    let (mut text, mut last) = (String::new(), None);
    for (kind, own) in all.iter().filter_map(|own| Some((own.kind.keyword(), declaration(&own.kind)?))) {
        let is_long = own.contains('\n');
        text +=
            if last.replace((kind, is_long)).is_some_and(|last| last != (kind, false) || is_long) { "\n" } else { "" };
        text.extend(own.lines().map(wrapped));
    }
    text
}

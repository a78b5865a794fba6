//! Constants to which another language gives a type. Ours infers types, so a value that does not fit would pass.

use super::checker::Checker;
use super::value::Type;
use crate::diagnostic::{Checked, Code, Diagnostic, words};
use crate::import::ConstantType;

impl Checker<'_, '_> {
    /// A whole real such as `4/2` may stand for an integer, since it can mean nothing else.
    pub fn require_declared_type(&mut self, name: &str) -> Checked<()> {
        let syntax = self.text.syntax;
        let Some(constant) = syntax.typed_constants.get(name) else { return Ok(()) };
        let value = self.scalar(&constant.value)?;
        let number = value.term.number();
        let (fits, keyword, help) = match constant.ty {
            ConstantType::Unstated => return Ok(()),
            ConstantType::Int => (
                value.ty != Type::Bool && number.is_none_or(|x| x.fract() == 0.0),
                "an `int`",
                "give it a whole number, round it with `floor` or `ceil`, or declare it with another type",
            ),
            ConstantType::Double => (value.ty != Type::Bool, "a `double`", "give it a number"),
            ConstantType::Bool => (value.ty == Type::Bool, "a `bool`", "give it `true` or `false`"),
        };
        if fits {
            return Ok(());
        }
        let found = match number {
            Some(x) if value.ty != Type::Bool => words::number(x),
            _ => self.describe_type(value.ty),
        };
        let message = format!("the constant `{}` is {keyword}, but its value is {found}", constant.name.text);
        let error = Diagnostic::new(Code::Type, message).label(constant.value.span, format!("not {keyword}"));
        self.fail(error.label(constant.name.span, "declared here").help(help))
    }
}

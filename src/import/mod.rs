//! Other tools' models, as declarations of our own language. Formats are told apart by their content.

mod arrays;
mod cassandra;
mod names;
mod prism;
mod tabular;
mod unexpected;

pub use arrays::{is_archive, text as archive_text};
pub use names::Names;

use crate::diagnostic::Diagnostics;
use crate::limits::Limits;
use crate::source::{Origin, Sources};
use crate::syntax::ast::{Declaration, Expr, Name, Setting};
use crate::syntax::parser::parse_file;
use crate::syntax::print;
use hashbrown::HashMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Cassandra,
    Prism,
    Arrays,
}

/// What the command line says of a model that is taken in.
pub struct Request<'a> {
    pub set: &'a mut Vec<Setting>,
    /// The file that holds a PRISM property.
    pub property: Option<u32>,
    /// Whether the model's own objective is to be left out, and whether its text is wanted.
    pub has_objective: bool,
    pub is_printed: bool,
}

#[derive(Default)]
pub struct Imported {
    pub declarations: Vec<Declaration>,
    /// The model in our language, where that was asked for.
    pub text: String,
    /// For each named value that we cannot spell as the file does: our name and the file's.
    pub spellings: Vec<(String, String)>,
    /// By our names.
    pub typed_constants: HashMap<String, TypedConstant>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ConstantType {
    Int,
    Double,
    Bool,
    /// PRISM takes such a constant for an `int`, but any value that it is given can only have been meant.
    Unstated,
}

/// A constant as its file declares it, for the checker to hold its value against its type.
#[derive(Debug)]
pub struct TypedConstant {
    pub name: Name,
    pub ty: ConstantType,
    pub value: Expr,
}

impl Format {
    /// `None` for our own language.
    pub fn of(text: &str) -> Option<Self> {
        let lines = || {
            text.lines()
                .map(|line| line.split('#').next().unwrap_or_default().split("//").next().unwrap_or_default().trim())
                .filter(|line| !line.is_empty())
        };
        let first = lines().next()?;
        if cassandra::is_format_of(lines()) {
            return Some(Self::Cassandra);
        }
        let words = |line| str::split(line, |c: char| !c.is_alphanumeric() && c != '_' && c != '"');
        let has_module = text.contains("endmodule")
            && lines().any(|line| !line.starts_with("model") && words(line).any(|word| word == "endmodule"));
        let is_typed = words(first).next().is_some_and(|word| {
            ["mdp", "dtmc", "ctmc", "pta", "pomdp", "module", "nondeterministic", "probabilistic"].contains(&word)
        });
        (has_module || (is_typed && text.contains("module"))).then_some(Self::Prism)
    }

    /// `None` where the file has faults that leave nothing to check.
    pub fn read(
        self,
        file: u32,
        request: Request,
        sources: &mut Sources,
        limits: &Limits,
        diagnostics: &mut Diagnostics,
    ) -> Option<Imported> {
        let name = crate::diagnostic::words::excerpt(&sources.origin(file).name(), 200);
        if self == Self::Prism {
            let model = prism::read(file, request.set, request.property, sources, diagnostics)?;
            let text = if request.is_printed {
                format!("# From PRISM: {name}\n{}\n{}", model.text, print::declarations(&model.declarations))
            } else {
                String::new()
            };
            return Some(Imported { text, ..model });
        }
        let mut model = cassandra::read(file, sources.text(file), limits, diagnostics)?;
        model.discount = model.discount.filter(|_| !request.has_objective);
        let (text, spellings) = model.text(&format!("Cassandra's format: {name}"));
        let own = sources.add(Origin::Given(format!("{name}, in our language")), &text);
        let declarations = parse_file(own, sources.text(own), limits, diagnostics);
        Some(Imported { declarations, text, spellings, ..Imported::default() })
    }
}

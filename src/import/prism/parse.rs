//! A PRISM file as its items. One that does not parse is reported, and the next is read.

use super::expression::{Reader, describe, parts, require_shallow};
use super::{Grammar, Rule};
use crate::diagnostic::{Code, Diagnostic, Diagnostics, Span};
use crate::import::ConstantType;
use crate::import::unexpected::unexpected;
use crate::syntax::ast::{Expr, Name};
use crate::syntax::build::At;
use pest::Parser;
use pest::iterators::Pair;

pub struct Constant {
    pub name: Name,
    pub ty: ConstantType,
    pub value: Option<Expr>,
}

#[derive(Clone)]
pub struct Variable {
    pub name: Name,
    /// `None` for a bool.
    pub range: Option<[Expr; 2]>,
    pub start: Option<Expr>,
}

#[derive(Clone)]
pub struct Branch {
    pub probability: Option<Expr>,
    /// Each variable, its next value and the place of both.
    pub updates: Vec<(Name, Expr, Span)>,
}

#[derive(Clone)]
pub struct Command {
    pub action: Option<Name>,
    pub guard: Expr,
    pub branches: Vec<Branch>,
    pub span: Span,
}

pub struct Module {
    pub name: Name,
    pub variables: Vec<Variable>,
    pub commands: Vec<Command>,
    /// The module that it is a copy of, with the old and the new names.
    pub copy: Option<(Name, Vec<(Name, Name)>)>,
}

pub struct Reward {
    /// `None` for a state's reward; `Some(None)` for commands with no action.
    pub action: Option<Option<Name>>,
    pub guard: Expr,
    pub value: Expr,
}

#[derive(Default)]
pub struct Model {
    pub is_chain: bool,
    /// Of its type, or else of the file.
    pub span: Span,
    pub constants: Vec<Constant>,
    pub formulas: Vec<(Name, Expr)>,
    pub labels: Vec<(Name, Expr)>,
    pub globals: Vec<Variable>,
    pub modules: Vec<Module>,
    /// A structure with no name has an empty one.
    pub rewards: Vec<(Name, Vec<Reward>)>,
    pub initial: Option<Expr>,
}

pub fn model(file: u32, text: &str, diagnostics: &mut Diagnostics) -> Option<Model> {
    require_shallow(file, text).map_err(|fault| diagnostics.push(fault)).ok()?;
    let (mut model, mut context, mut offset, mut is_sound) =
        (Model { span: Span::new(file, 0..0), ..Model::default() }, Rule::top_item, 0, true);
    while !diagnostics.is_full() {
        let reader = Reader { file, offset };
        let fault = match Grammar::parse(context, &text[offset..]).map(|mut pairs| pairs.next()) {
            Ok(Some(pair)) if pair.as_rule() != Rule::EOI => {
                offset = reader.span(&pair).end as usize;
                context = match pair.as_rule() {
                    Rule::module => Rule::module_item,
                    Rule::rewards => Rule::reward_item,
                    Rule::endmodule | Rule::endrewards => Rule::top_item,
                    _ => context,
                };
                let Err(fault) = model.add(reader, pair) else { continue };
                fault
            }
            Ok(_) => break,
            Err(error) => {
                let fault = unexpected(&error, (file, text, offset), describe);
                let at = fault.span().map_or(text.len(), |span| span.start as usize).max(offset);
                let help = match context {
                    Rule::module_item => {
                        "a module has variables, as in `x : [0..9] init 0;`, and commands, as in `[go] x<9 -> 0.5 : (x'=x+1) + 0.5 : true;`, and then `endmodule`"
                    }
                    Rule::reward_item => {
                        "rewards are `guard : value;` or `[action] guard : value;`, and then `endrewards`"
                    }
                    _ => "a PRISM file has a type, `const`s, `formula`s, `label`s, `global`s, `module`s and `rewards`",
                };
                (offset, context) = resume(text, (offset, at), context);
                fault.help(help)
            }
        };
        let is_final = fault.code == Code::Unsupported || text[offset..].trim().is_empty();
        (is_sound, _) = (false, diagnostics.push(fault));
        if is_final {
            break;
        }
    }
    is_sound.then_some(model)
}

/// Where to go on after a fault at `at`: past the next `;`, or at the next word that opens or closes a block.
fn resume(text: &str, (began, at): (usize, usize), context: Rule) -> (usize, Rule) {
    let is_word = |c: char| c.is_ascii_alphanumeric() || c == '_';
    let mut offset = at;
    for line in text[at..].split_inclusive('\n') {
        for token in line.split("//").next().unwrap_or_default().split_inclusive(|c| !is_word(c)) {
            let (word, start) =
                (token.trim_end_matches(|c| !is_word(c)), offset + (token.as_ptr() as usize - line.as_ptr() as usize));
            match word {
                "endmodule" | "endrewards" | "endinit" => return (start + word.len(), Rule::top_item),
                "module" | "rewards" | "const" | "formula" | "label" | "global"
                    if context != Rule::top_item || text[began..start].contains(|c: char| !c.is_whitespace()) =>
                {
                    return (start, Rule::top_item);
                }
                _ if token.ends_with(';') => return (start + token.len(), context),
                _ => {}
            }
        }
        offset += line.len();
    }
    (text.len(), context)
}

fn variable(reader: Reader, pair: Pair<Rule>) -> Result<Variable, Diagnostic> {
    let all: Vec<_> = parts(pair).collect();
    let ends = parts(all[1].clone()).map(|own| reader.expression(own)).collect::<Result<Vec<Expr>, _>>()?;
    let (at, is_unbounded) = (At(reader.span(&all[1])), all[1].as_str() == "int");
    let range =
        if is_unbounded { Some([i32::MIN, i32::MAX].map(|end| at.integer(end.into()))) } else { ends.try_into().ok() };
    let start =
        all.get(2).map(|own| reader.expression(own.clone())).transpose()?.or(is_unbounded.then(|| at.integer(0)));
    Ok(Variable { name: reader.name(&all[0]), range, start })
}

fn command(reader: Reader, pair: Pair<Rule>) -> Result<Command, Diagnostic> {
    let (span, all): (_, Vec<_>) = (reader.span(&pair), parts(pair).collect());
    let assignment = |pair: Pair<Rule>| {
        let (span, both): (_, Vec<_>) = (reader.span(&pair), parts(pair).collect());
        Ok((reader.name(&both[0]), reader.expression(both[1].clone())?, span))
    };
    let branch = |pair: &Pair<Rule>| {
        let mut both: Vec<_> =
            if pair.as_rule() == Rule::branch { parts(pair.clone()).collect() } else { vec![pair.clone()] };
        let updates = both.pop().into_iter().flat_map(parts).map(assignment).collect::<Result<_, Diagnostic>>()?;
        Ok(Branch { probability: both.pop().map(|own| reader.expression(own)).transpose()?, updates })
    };
    let (action, guard) =
        (parts(all[0].clone()).next().map(|own| reader.name(&own)), reader.expression(all[1].clone())?);
    Ok(Command { action, guard, branches: all[2..].iter().map(branch).collect::<Result<_, Diagnostic>>()?, span })
}

impl Model {
    fn add(&mut self, reader: Reader, pair: Pair<Rule>) -> Result<(), Diagnostic> {
        let (span, word, all): (_, _, Vec<_>) = (reader.span(&pair), pair.as_str(), parts(pair.clone()).collect());
        let (name, expression) = (|at: usize| reader.name(&all[at]), |at: usize| reader.expression(all[at].clone()));
        let refusal = |message: String, help: &str| {
            Err(Diagnostic::new(Code::Unsupported, message).label(span, "has no method").help(help))
        };
        match pair.as_rule() {
            Rule::model_type if !["mdp", "nondeterministic", "dtmc", "probabilistic"].contains(&word) => {
                return refusal(
                    format!("PRISM's `{word}` models are not read"),
                    "only `dtmc` and `mdp` are; a POMDP can be written in our language or in Cassandra's format",
                );
            }
            Rule::model_type => (self.is_chain, self.span) = (matches!(word, "dtmc" | "probabilistic"), span),
            Rule::system => {
                return refusal(
                    "`system ... endsystem` is not read".into(),
                    "without it, all modules run side by side and synchronise on the actions that they share",
                );
            }
            Rule::constant => {
                let first = usize::from(all[0].as_rule() != Rule::name);
                let value = (all.len() > first + 1).then(|| expression(first + 1)).transpose()?;
                let ty = match all[0].as_str() {
                    _ if first == 0 => ConstantType::Unstated,
                    "int" => ConstantType::Int,
                    "bool" => ConstantType::Bool,
                    _ => ConstantType::Double,
                };
                self.constants.push(Constant { name: name(first), ty, value });
            }
            Rule::formula => self.formulas.push((name(0), expression(1)?)),
            Rule::label => self.labels.push((name(0), expression(1)?)),
            Rule::global => self.globals.push(variable(reader, all[0].clone())?),
            Rule::module | Rule::copy => {
                let renaming = |own: &Pair<Rule>| parts(own.clone()).map(|own| reader.name(&own)).collect::<Vec<_>>();
                let copy = (all.len() > 1).then(|| {
                    (name(1), all[2..].iter().map(renaming).map(|both| (both[0].clone(), both[1].clone())).collect())
                });
                self.modules.push(Module { name: name(0), variables: Vec::new(), commands: Vec::new(), copy });
            }
            Rule::variable if let Some(module) = self.modules.last_mut() => {
                module.variables.push(variable(reader, pair)?)
            }
            Rule::command if let Some(module) = self.modules.last_mut() => module.commands.push(command(reader, pair)?),
            Rule::rewards => self.rewards.push((if all.is_empty() { At(span).name("") } else { name(0) }, Vec::new())),
            Rule::reward if let Some(structure) = self.rewards.last_mut() => {
                let action = (all.len() == 3).then(|| parts(all[0].clone()).next().map(|own| reader.name(&own)));
                structure.1.push(Reward {
                    action,
                    guard: expression(all.len() - 2)?,
                    value: expression(all.len() - 1)?,
                });
            }
            Rule::init if let Some(first) = &self.initial => {
                return Err(Diagnostic::new(Code::Duplicate, "`init` is given twice")
                    .label(span, "again here")
                    .label(first.span, "first here")
                    .help("join them with `&`"));
            }
            Rule::init => self.initial = Some(expression(0)?),
            _ => {}
        }
        Ok(())
    }
}

//! The PRISM language: the model's own variables, and a command for each choice.

use super::{Export, lost, number};
use crate::diagnostic::Diagnostic;
use crate::exact::Judge;
use crate::import::Names;
use crate::model::tables::Columns;
use crate::program::measure::{Measure, MeasureKind, Relation};
use crate::program::space::Domain;
use std::io::{self, Write};

const RESERVED: &str = "A C E F G I P R S T U W X LRA Pmin Pmax Rmin Rmax bool clock const ctmc ctmdp double dtmc endinit endinvariant \
    endmodule endobservables endrewards endsystem false filter floor ceil round pow mod log formula func global init int invariant label \
    ma max mdp min module multi nondeterministic observable observables of pomdp popta prob probabilistic pta rate rewards smg player \
    endplayer stochastic system true deadlock main";

/// A measure, and the names of its rewards and of its two sets.
struct Asked<'a> {
    measure: &'a Measure,
    columns: &'a Columns,
    names: [String; 3],
    /// A name for the negated rewards, where never arriving is worth -inf. PRISM can say that only of a least total.
    negated: Option<String>,
}

impl Asked<'_> {
    /// `None` where PRISM has no property for it. `question` is `min=?` or a bound.
    fn property(&self, question: &str, rewards: &str) -> Option<String> {
        let (measure, [_, target, avoided]) = (self.measure, &self.names);
        let steps = measure.steps.map_or(String::new(), |steps| format!("<={steps}"));
        let path = match (measure.kind, &measure.target, measure.steps) {
            (MeasureKind::Probability, ..) if measure.avoiding.is_some() => {
                return Some(format!("P{question} [ !\"{avoided}\" U{steps} \"{target}\" ]"));
            }
            (MeasureKind::Probability, ..) => return Some(format!("P{question} [ F{steps} \"{target}\" ]")),
            _ if measure.discount != 1.0 || measure.last.is_some() => return None,
            (MeasureKind::Average, ..) => "S".into(),
            (MeasureKind::Total, Some(_), None) => format!("F \"{target}\""),
            (MeasureKind::Total, None, Some(_)) => format!("C{steps}"),
            _ => return None,
        };
        Some(format!("R{{\"{rewards}\"}}{question} [ {path} ]"))
    }
}

impl Export<'_> {
    /// Each measure. One whose amount is a cost takes that one's name.
    fn asked(&self) -> Vec<Asked<'_>> {
        let (program, mut names) = (self.program, Names::without("init deadlock"));
        let costs: Vec<String> = program.reports.iter().map(|report| names.fresh(&report.0)).collect();
        let first = program.measures().count() - costs.len();
        let own = program
            .objective
            .iter()
            .map(|_| "objective")
            .chain(program.constraints.iter().map(|own| &*own.name))
            .chain(costs.iter().map(String::as_str));
        let is_open_ended =
            |own: &Measure| own.kind == MeasureKind::Total && own.target.is_some() && own.steps.is_none();
        let must_arrive = program.objective.as_ref().is_some_and(|own| is_open_ended(&own.measure))
            && Judge::new(program, self.tables, self.limits).never(0) < 0.0;
        let term = |measure: &Measure| measure.amount.as_ref().map(|own| own.term);
        let one = |(at, ((measure, columns), name)): (usize, ((_, _), &str))| {
            let cost = at
                .checked_sub(first)
                .or_else(|| program.reports.iter().position(|report| term(&report.1) == term(measure)));
            let rewards = cost.map_or_else(|| names.fresh(name), |cost| costs[cost].clone());
            Asked {
                measure,
                columns,
                negated: (at == 0 && must_arrive).then(|| names.fresh(&format!("{rewards}_negated"))),
                names: [rewards, names.fresh(&format!("{name}_target")), names.fresh(&format!("{name}_avoided"))],
            }
        };
        program.measures().zip(&self.tables.columns).zip(own).enumerate().map(one).collect()
    }

    /// The property that asks what the model does.
    pub fn property(&self) -> Option<String> {
        self.property_of(&self.asked(), None)
    }

    /// With `negated` rewards, it asks for the least total of those.
    fn property_of(&self, asked: &[Asked], negated: Option<&str>) -> Option<String> {
        let objective = self.program.objective.as_ref()?;
        let question = if self.program.actions.slots.is_empty() {
            "=?"
        } else if objective.maximize && negated.is_none() {
            "max=?"
        } else {
            "min=?"
        };
        let mut all = vec![asked[0].property(question, negated.unwrap_or(&asked[0].names[0]))?];
        for (own, constraint) in asked[1..].iter().zip(&self.program.constraints) {
            for relation in [Relation::AtMost, Relation::AtLeast]
                .into_iter()
                .filter(|&own| [own, Relation::Equal].contains(&constraint.relation))
            {
                all.push(own.property(&format!("{}{}", relation.symbol(), number(constraint.bound)), &own.names[0])?);
            }
        }
        Some(if let [only] = &all[..] { only.clone() } else { format!("multi({})", all.join(", ")) })
    }

    pub(super) fn prism_losses(&self) -> Vec<Diagnostic> {
        let (asked, mut all) = (self.asked(), Vec::new());
        let lacking = asked.iter().filter(|own| own.property("", "").is_none());
        all.extend(lacking.map(|own| {
            lost(
                "this measure",
                Some(own.measure.span),
                "PRISM has no property for it; its amount is written as rewards",
            )
        }));
        let negative = asked.iter().find(|own| own.columns.amount.iter().any(|&amount| amount < 0.0));
        all.extend(negative.map(|own| {
            lost(
                "a negative reward",
                Some(own.measure.span),
                "it is written as it is: sarl reads it, and PRISM itself refuses it",
            )
        }));
        if let Some(Asked { measure, negated: Some(negated), .. }) = asked.first()
            && let Some(property) = self.property_of(&asked, Some(negated))
        {
            let instead = format!("PRISM and Storm make it +inf, so ask them `{property}` and change the sign");
            all.push(lost("that never arriving is worth -inf", Some(measure.span), &instead));
        }
        let instead =
            "each state that it can start in is written as initial, and sarl would read them as equally likely";
        all.extend(
            (self.tables.start.len() > 1)
                .then(|| lost("the probabilities of a start", Some(self.program.initial.span), instead)),
        );
        all
    }

    pub(super) fn prism(&self, out: &mut dyn Write) -> io::Result<()> {
        let (program, tables, mdp, mut names) = (self.program, self.tables, &self.tables.mdp, Names::without(RESERVED));
        let (slots, is_chain) = (&program.states.slots, program.actions.slots.is_empty());
        let variables: Vec<String> = slots.iter().map(|slot| names.fresh(&slot.name)).collect();
        let actions: Vec<String> = self
            .actions
            .iter()
            .map(|&own| {
                if is_chain {
                    String::new()
                } else {
                    names.fresh(&program.actions.key(&program.actions.point(own.into())).replace('-', "m"))
                }
            })
            .collect();
        let action = |choice: usize| &actions[self.actions.partition_point(|&own| own < tables.actions[choice])];
        let value = |at: usize, word: u64| {
            if slots[at].domain == Domain::Bool { (word == 1).to_string() } else { (word as i64).to_string() }
        };
        let joined = |parts: Vec<String>, between: &str, none: &str| {
            if parts.is_empty() { none.into() } else { parts.join(between) }
        };
        let guard = |state: usize| {
            joined(
                tables
                    .states
                    .point(state)
                    .iter()
                    .enumerate()
                    .map(|(at, &word)| format!("{}={}", variables[at], value(at, word)))
                    .collect(),
                " & ",
                "true",
            )
        };
        let any = |states: &mut dyn Iterator<Item = usize>| {
            joined(states.map(|state| format!("({})", guard(state))).collect(), "\n  | ", "false")
        };

        writeln!(out, "// {}", self.title())?;
        self.property().map(|property| writeln!(out, "// {property}")).transpose()?;
        writeln!(out, "\n{}\n\nmodule main", if is_chain { "dtmc" } else { "mdp" })?;
        let first = (tables.start.len() == 1).then(|| tables.states.point(tables.start[0].0 as usize));
        for (at, slot) in slots.iter().enumerate() {
            let values = self.order.iter().map(|&state| tables.states.point(state)[at] as i64);
            let (low, high) = values.fold((i64::MAX, i64::MIN), |ends, own| (ends.0.min(own), ends.1.max(own)));
            let domain =
                if slot.domain == Domain::Bool { "bool".into() } else { format!("[{low}..{}]", high.max(low + 1)) };
            let start = first.as_ref().map_or(String::new(), |first| format!(" init {}", value(at, first[at])));
            let meaning = if let Domain::Named(_) = slot.domain {
                format!(" // from 0: {}", slot.domain.describe())
            } else {
                String::new()
            };
            writeln!(out, "  {} : {domain}{start};{meaning}", variables[at])?;
        }
        if slots.is_empty() {
            writeln!(out, "  {} : bool;", names.fresh("unused"))?;
        }
        writeln!(out)?;
        for &state in &self.order {
            let here = tables.states.point(state);
            let branch = |(next, chance): (usize, f64)| {
                let changes = tables.states.point(next).into_iter().enumerate().filter(|&(at, word)| word != here[at]);
                format!(
                    "{} : {}",
                    number(chance),
                    joined(
                        changes.map(|(at, word)| format!("({}'={})", variables[at], value(at, word))).collect(),
                        " & ",
                        "true"
                    )
                )
            };
            for choice in mdp.choices(state) {
                writeln!(
                    out,
                    "  [{}] {} -> {};",
                    action(choice),
                    guard(state),
                    mdp.row(choice).map(branch).collect::<Vec<_>>().join(" + ")
                )?;
            }
        }
        writeln!(out, "endmodule")?;
        if first.is_none() {
            writeln!(out, "\ninit {}\nendinit", any(&mut tables.start.iter().map(|own| own.0 as usize)))?;
        }
        let mut written = Vec::new();
        for Asked { columns, names: [rewards, target, avoided], negated, .. } in self.asked() {
            for (name, set) in
                [(target, &columns.target), (avoided, &columns.avoiding)].into_iter().filter(|own| !own.1.is_empty())
            {
                writeln!(
                    out,
                    "\nlabel \"{name}\" = {};",
                    any(&mut self.order.iter().copied().filter(|&state| set[state]))
                )?;
            }
            for (name, sign) in [(rewards, 1.0)].into_iter().chain(negated.map(|name| (name, -1.0))) {
                if columns.amount.is_empty() || written.contains(&name) {
                    continue;
                }
                writeln!(out, "\nrewards \"{name}\"")?;
                // Storm wants an item.
                if columns.amount.iter().all(|&amount| amount == 0.0) {
                    writeln!(out, "  true : 0;")?;
                }
                for &state in &self.order {
                    let is_even = columns.amount[mdp.choices(state)].windows(2).all(|pair| pair[0] == pair[1]);
                    let choices = mdp.choices(state).take(if is_even { 1 } else { usize::MAX });
                    for choice in choices.filter(|&choice| columns.amount[choice] != 0.0) {
                        let label = if is_even { String::new() } else { format!("[{}] ", action(choice)) };
                        writeln!(out, "  {label}{} : {};", guard(state), number(sign * columns.amount[choice]))?;
                    }
                }
                writeln!(out, "endrewards")?;
                written.push(name);
            }
        }
        Ok(())
    }
}

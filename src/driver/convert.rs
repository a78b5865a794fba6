//! A model from one format to another.

use super::model::{Model, check};
use super::{Error, load};
use crate::diagnostic::{Code, Diagnostic};
use crate::export::{Export, lost};
use crate::hidden::sight::Sight;
use crate::import::Format;
use crate::load::{Overrides, Purpose};
use crate::model::Model as Lowered;
use crate::plan::hidden;
use crate::program::measure::{Measure, MeasureKind};
use crate::program::{Formula, Program};
use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;

/// A checked model that is ready to be written. Its warnings say what will be lost.
pub struct Conversion {
    pub model: Model,
    target: Target,
}

enum Target {
    Ours(String),
    Graph,
    Theirs(Format, Box<Lowered>, Option<Arc<Sight>>),
}

/// `format` is `None` for our own language.
pub fn convert(file: &Path, overrides: Overrides, format: Option<Format>) -> Result<Conversion, Error> {
    let mut source = load(file, &Overrides { purpose: Purpose::Convert, ..overrides.clone() })?;
    let mut text = std::mem::take(&mut source.syntax.translation);
    let mut model = check(source)?;
    let Some(format) = format else {
        if text.is_empty() {
            let fault = Diagnostic::new(Code::Usage, "this model is in our language already");
            return Err(
                model.error(fault.help("name an output that ends in `.pomdp`, `.prism` or `.npz`, or pass `--to`"))
            );
        }
        let constraints = overrides
            .constraints
            .iter()
            .map(|own| format!("constraint {}", own.trim_start().trim_start_matches("constraint ")));
        overrides.objective.iter().cloned().chain(constraints).for_each(|line| text += &format!("{line}\n"));
        return Ok(Conversion { model, target: Target::Ours(text) });
    };
    if format != Format::Prism {
        model.require_every_step("this format")?;
    }
    warn_of_stand_ins(&mut model);
    let whole = &model.lowered.program;
    let last = whole.under_each_regime().last().unwrap_or(whole);
    let report = |cost: &Formula| {
        (
            cost.name.clone(),
            Measure { amount: Some(cost.clone()), ..Measure::new(MeasureKind::Average, String::new(), cost.span) },
        )
    };
    let program = Program {
        reports: last.costs.iter().map(report).chain(last.reports.clone()).collect(),
        regimes: Vec::new(),
        ..last.clone()
    };
    let regime = whole
        .regimes
        .first()
        .map(|own| lost("a regime", Some(own.span), "the model is written as it is under the last one"));
    let mut faults = model.warnings.clone();
    let lowered = Lowered::new(program, &model.limits, &mut faults).map_err(|_| model.saying(faults))?;
    let prepare = || {
        let (tables, observations) = (lowered.tables()?, &lowered.program.observations);
        let is_hidden =
            format == Format::Cassandra && !observations.slots.is_empty() && observations.real_slot().is_none();
        let sight = is_hidden.then(|| hidden::sight(&lowered, &model.limits)).transpose()?;
        Export::new(&lowered.program, tables, sight.as_deref(), &model.limits)
            .losses(format)
            .map(|losses| (losses, sight))
    };
    let (losses, sight) = prepare().map_err(|fault| model.error(fault))?;
    losses.into_iter().chain(regime).for_each(|loss| model.warnings.push_apart(loss));
    Ok(Conversion { model, target: Target::Theirs(format, Box::new(lowered), sight) })
}

fn warn_of_stand_ins(model: &mut Model) {
    if model.lowered.tables().is_ok_and(|tables| !tables.stand_ins.is_empty()) {
        let instead = "it is written as staying put at no cost, which changes nothing within the horizon";
        let span = model.lowered.program.transition.span;
        model.warnings.push_apart(lost("a state that has no step after the horizon", Some(span), instead));
    }
}

/// A picture, which is not meant to be read back.
pub fn graph(file: &Path, overrides: &Overrides) -> Result<Conversion, Error> {
    let mut model = check(load(file, overrides)?)?;
    warn_of_stand_ins(&mut model);
    let fits = model
        .lowered
        .tables()
        .and_then(|tables| Export::new(&model.lowered.program, tables, None, &model.limits).require_small());
    fits.map_err(|fault| model.error(fault))?;
    Ok(Conversion { model, target: Target::Graph })
}

impl Conversion {
    fn export(&self) -> Option<(Format, Export<'_>)> {
        let Target::Theirs(format, lowered, sight) = &self.target else { return None };
        Some((*format, Export::new(&lowered.program, lowered.at_last().1, sight.as_deref(), &self.model.limits)))
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        match &self.target {
            Target::Ours(text) => out.write_all(text.as_bytes()),
            Target::Graph => {
                let last = self.model.lowered.at_last();
                Export::new(last.0, last.1, None, &self.model.limits).dot(out)
            }
            Target::Theirs(..) => self.export().map_or(Ok(()), |(format, export)| export.write(format, out)),
        }
    }

    /// For PRISM, the property that asks what the model did.
    pub fn property(&self) -> Option<String> {
        self.export().filter(|own| own.0 == Format::Prism)?.1.property()
    }
}

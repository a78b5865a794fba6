//! Parameters with their analysis, and populations beside their mean field, as text and as JSON.

use super::figures::columns;
use super::json::{matrix, number};
use super::solution::Graded;
use crate::approximate::analysis::Analysis;
use crate::approximate::mean_field::MeanField;
use crate::diagnostic::words::{self, significant};
use crate::outside::protocol;
use crate::program::Program;
use crate::program::space::{Domain, Slot};
use serde_json::{Value, json};

/// More rows than this are left to the JSON.
const MOST_ROWS: usize = 16;

/// A number for each entry of each `param`, by name. An array is a flat list.
pub fn by_param(program: &Program, numbers: &[f64]) -> Value {
    let mut numbers = numbers.iter();
    let mut value = |slot: &Slot| match (&slot.domain, numbers.next().copied().unwrap_or(f64::NAN)) {
        (Domain::Real, x) => number(x),
        (Domain::Bool, x) => json!(slot.domain.show(slot.word(x))),
        (domain, x) => protocol::json(domain, slot.word(x)),
    };
    let variables = program.params.variables();
    variables
        .map(|(name, slots, is_array)| {
            (name, if is_array { slots.iter().map(&mut value).collect() } else { value(&slots[0]) })
        })
        .collect()
}

fn standard_errors(analysis: &Analysis) -> Option<Vec<f64>> {
    analysis.covariance.as_ref().map(|own| own.diag().iter().map(|variance| variance.max(0.0).sqrt()).collect())
}

pub fn analysis_json(program: &Program, analysis: &Analysis) -> Value {
    json!({
        "jacobian": matrix(&analysis.jacobian),
        "eigenvalues": analysis.eigenvalues.iter().map(|&(real, imaginary)| json!([number(real), number(imaginary)])).collect::<Value>(),
        "stable": analysis.is_stable,
        "covariance": analysis.covariance.as_ref().map(matrix),
        "standard_errors": standard_errors(analysis).map(|errors| by_param(program, &errors)),
        "remaining": analysis.remaining.as_ref().map(|own| by_param(program, &own.0)),
    })
}

pub fn params(program: &Program, run: &Graded) -> String {
    let (analysis, errors) = (run.analysis.as_deref(), run.analysis.as_deref().and_then(standard_errors));
    let row = |(at, (slot, &value)): (usize, (&Slot, &f64))| {
        let error = errors.as_ref().map(|errors| errors[at]).filter(|&error| error > 0.0);
        let digits =
            error.map_or(5.0, |error| (value.abs().log10().floor() - error.log10().floor() + 2.0).clamp(1.0, 9.0));
        let shown = if slot.domain == Domain::Real {
            significant(value, digits as usize)
        } else {
            slot.domain.show(slot.word(value))
        };
        let off = analysis
            .and_then(|own| own.remaining.as_ref())
            .filter(|(step, doubt)| errors.as_ref().is_none_or(|own| step[at].abs() > 4.0 * own[at] + doubt[at]))
            .map(|(step, doubt)| match step[at].abs() > doubt[at] {
                true => format!("off by about {}", significant(step[at].abs(), 2)),
                false => format!("off by less than {}", significant(2.0 * doubt[at], 2)),
            });
        let agents = run.agents.iter().map(|own| own[at]);
        let agents = agents.clone().reduce(f64::min).zip(agents.reduce(f64::max));
        let agents = agents
            .map(|(least, most)| format!("the agents end from {} to {}", significant(least, 4), significant(most, 4)));
        let remarks: Vec<String> =
            [error.map(|error| format!("standard error {}", significant(error, 2))), off, agents]
                .into_iter()
                .flatten()
                .collect();
        vec![slot.name.clone(), shown, remarks.join("; ")]
    };
    let rows: Vec<_> = program.params.slots.iter().zip(&run.params).enumerate().map(row).collect();
    columns(&rows, |column| column == 1) + &analysis.map_or(String::new(), stability)
}

fn stability(analysis: &Analysis) -> String {
    let value = |&(real, imaginary): &(f64, f64)| match imaginary {
        0.0 => significant(real, 3),
        _ => format!(
            "{} {} {}i",
            significant(real, 3),
            if imaginary < 0.0 { '-' } else { '+' },
            significant(imaginary.abs(), 3)
        ),
    };
    let (verdict, values) = (
        if analysis.is_stable { "stable" } else { "not stable" },
        words::list(analysis.eigenvalues.iter().map(value), 6),
    );
    let rows: Vec<Vec<String>> = analysis
        .jacobian
        .outer_iter()
        .map(|row| [String::new()].into_iter().chain(row.iter().map(|&x| significant(x, 3))).collect())
        .collect();
    let jacobian = if rows.len() <= 4 {
        format!(" Its Jacobian is\n{}", columns(&rows, |_| true))
    } else {
        " `--json` gives its Jacobian.\n".into()
    };
    match analysis.eigenvalues.len() {
        0 => "\nBounds and constraints leave the parameters no freedom here.\n".into(),
        count => format!(
            "\nThe mean ODE is {verdict} here, with the eigenvalue{} {values}.{jacobian}",
            if count > 1 { "s" } else { "" }
        ),
    }
}

pub fn mean_field_json(found: &MeanField) -> Value {
    let MeanField { simulated, limit, distance, fixed_point, is_stable, .. } = found;
    json!({ "simulated": simulated, "limit": limit, "distance": distance, "fixed_point": fixed_point, "stable": is_stable })
}

pub fn mean_field(program: &Program, found: &MeanField) -> String {
    let lists = [Some(&found.shares), Some(&found.simulated), Some(&found.limit), found.fixed_point.as_ref()];
    let heads = ["share", "second half", "last step", "mean field", "fixed point"]
        .into_iter()
        .take(1 + lists.iter().flatten().count());
    let mut rows = vec![heads.map(String::from).collect::<Vec<_>>()];
    let row = |state: usize| {
        let name = words::excerpt(&program.states.key(&program.states.point(state as u64)), 40);
        [name].into_iter().chain(lists.iter().flatten().map(|own| format!("{:.4}", own[state].max(0.0)))).collect()
    };
    rows.extend(
        (0..found.shares.len())
            .filter(|&state| found.shares.len() <= MOST_ROWS || found.shares[state] > 0.0)
            .take(MOST_ROWS)
            .map(row),
    );
    let rest =
        if rows.len() <= found.shares.len() { " Some states are left out: `--json` gives them all." } else { "" };
    let point = match (&found.fixed_point, found.is_stable) {
        (None, _) => " No fixed point was found.",
        (_, Some(true)) => " The fixed point is stable.",
        (_, Some(false)) => " The fixed point is not stable, so the population need not settle there.",
        (_, None) => "",
    };
    format!(
        "{}\nThe population kept within {} of its mean field.{point}{rest}\n",
        columns(&rows, |column| column > 0),
        significant(found.distance, 2)
    )
}

//! Writes a case as `.mdp` text. Numbers are written with `{:?}`, so they are read back as the same doubles.

use crate::case::{Amount, Case, DRAW_PROBABILITIES, Form, Measure, Model, Notation, OUTCOMES, Relation, Row};

pub fn model_text(case: &Case) -> String {
    let model = &case.model;
    let action_counts: Vec<usize> = model.rows.iter().map(Vec::len).collect();
    let mut lines = vec![format!("states {}", model.states()), format!("actions {}", model.actions())];
    if action_counts.iter().any(|&count| count < model.actions()) {
        lines.push(format!("allow when action < {action_counts:?}[state]"));
    }
    lines.push(format!("initial = {:?}", model.start));
    lines.extend(match case.notation {
        Notation::Matrices => matrices(model),
        Notation::Statements => statements(model),
    });
    if case.measures.iter().filter_map(Measure::amount).any(|amount| amount.form == Form::ByDraw) {
        lines.push(format!("random draw ~ categorical({DRAW_PROBABILITIES:?})"));
    }
    for (index, measure) in case.measures.iter().enumerate() {
        lines.extend(measure.amount().and_then(|amount| amount_declaration(amount, index)));
    }
    let direction = if case.maximize { "maximize" } else { "minimize" };
    lines.push(format!("{direction} {}", measure_text(&case.measures[0], 0)));
    for constraint in &case.constraints {
        let index = constraint.measure;
        let measure = measure_text(&case.measures[index], index);
        let relation = match constraint.relation {
            Relation::AtMost => "<=",
            Relation::AtLeast => ">=",
            Relation::Equal => "==",
        };
        lines.push(format!("constraint k{index}: {measure} {relation} {:?}", constraint.bound));
    }
    lines.join("\n") + "\n"
}

fn matrices(model: &Model) -> Vec<String> {
    let dense_row = |state: usize, action: usize| {
        let mut entries = vec!["0".to_string(); model.states()];
        for (next, probability) in model.padded_row(state, action).distribution(state) {
            entries[next] = format!("{:?}", probability.to_f64().value());
        }
        format!("  [{}],\n", entries.join(", "))
    };
    let matrix = |action: usize| {
        let rows: String = (0..model.states()).map(|state| dense_row(state, action)).collect();
        format!("transition[{action}] = [\n{rows}]")
    };
    (0..model.actions()).map(matrix).collect()
}

fn statements(model: &Model) -> Vec<String> {
    let mut lines = vec!["transition {".to_string()];
    let mut keyword = "if";
    for (state, rows) in model.rows.iter().enumerate() {
        for (action, row) in rows.iter().enumerate() {
            lines.push(format!("  {keyword} state == {state} and action == {action} {{ {} }}", choose(row)));
            keyword = "else if";
        }
    }
    lines.push("}".to_string());
    lines
}

fn choose(row: &Row) -> String {
    if row.moves.is_empty() {
        return "stay".to_string();
    }
    let mut arms: Vec<String> =
        row.moves.iter().map(|(next, probability)| format!("{probability:?} => state' = {next}")).collect();
    let staying = row.staying_probability().to_f64().value();
    if 0.0 < staying && staying <= row.moves.len() as f64 * f64::EPSILON {
        // The language gives an `else` nothing where rounding alone could have left so little.
        arms.push(format!("{staying:?} => stay"));
    } else if staying != 0.0 {
        arms.push("else => stay".to_string());
    }
    format!("choose {{ {} }}", arms.join("; "))
}

fn amount_declaration(amount: &Amount, index: usize) -> Option<String> {
    let by_outcome = |outcome: &str| {
        format!("const table{index} = {:?}\ncost c{index} = table{index}[state][action][{outcome}]", amount.values)
    };
    match amount.form {
        Form::Formula(_) => None,
        Form::Table => {
            let table: Vec<Vec<f64>> =
                amount.values.iter().map(|row| row.iter().map(|outcomes| outcomes[0]).collect()).collect();
            Some(format!("cost c{index} = {table:?}"))
        }
        Form::ByNextState => Some(by_outcome(&format!("state' % {OUTCOMES}"))),
        Form::ByDraw => Some(by_outcome("draw")),
    }
}

fn measure_text(measure: &Measure, index: usize) -> String {
    let cost = match measure.amount().map(|amount| &amount.form) {
        Some(Form::Formula(formula)) => formula.clone(),
        _ => format!("c{index}"),
    };
    match measure {
        Measure::Average { .. } => format!("average({cost})"),
        Measure::Discounted { discount, .. } => format!("discounted({cost}, {discount:?})"),
        Measure::Total { until, .. } => format!("total({cost}, until = {})", membership(until)),
        Measure::Horizon { steps, until, discount, final_amounts, .. } => {
            let mut arguments = vec![cost, format!("steps = {steps}")];
            if !until.is_empty() {
                arguments.push(format!("until = {}", membership(until)));
            }
            if *discount != 1.0 {
                arguments.push(format!("discount = {discount:?}"));
            }
            arguments.extend(final_amounts.as_ref().map(|amounts| format!("final = {amounts:?}[state]")));
            format!("total({})", arguments.join(", "))
        }
        Measure::Probability { target, avoiding, steps } => {
            let mut arguments = vec![membership(target)];
            if !avoiding.is_empty() {
                arguments.push(format!("avoiding = {}", membership(avoiding)));
            }
            arguments.extend(steps.map(|steps| format!("steps = {steps}")));
            format!("probability({})", arguments.join(", "))
        }
    }
}

fn membership(states: &[usize]) -> String {
    states.iter().map(|state| format!("state == {state}")).collect::<Vec<_>>().join(" or ")
}

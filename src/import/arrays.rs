//! NumPy's `.npz` archives, laid out as pymdptoolbox and QuantEcon take an MDP.

use super::tabular::{Axis, Tabular};
use crate::diagnostic::{Code, Diagnostic, words};
use crate::limits::{Limit, Limits};
use crate::program::law::MOST_SLACK;
use crate::source::npy;
use hashbrown::HashMap;
use ndarray::ArrayD;
use std::io::{Cursor, Read};

const LAYOUTS: &str = "save `P` (actions by states by states) and `R`, or `Q` (states by actions by states) and `R`, and `discount` or `beta`";
const KNOWN: [&str; 10] = ["P", "Q", "R", "discount", "beta", "s_indices", "a_indices", "initial", "available", "sign"];

pub fn is_archive(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") && bytes.windows(4).take(300).any(|own| own == b".npy")
}

fn members(bytes: &[u8], limits: &Limits, ignored: &mut Vec<String>) -> Result<HashMap<String, ArrayD<f64>>, String> {
    let (mut archive, mut arrays) =
        (zip::ZipArchive::new(Cursor::new(bytes)).or(Err("it is damaged"))?, HashMap::new());
    for at in 0..archive.len() {
        let (member, mut bytes) =
            (archive.by_index(at).or(Err("it is damaged, or packed in a way that NumPy does not use"))?, Vec::new());
        let name = String::from_utf8_lossy(member.name_raw()).trim_end_matches(".npy").to_string();
        if !KNOWN.contains(&&*name) {
            ignored.push(name);
            continue;
        }
        let most = limits.get(Limit::Elements);
        if member.take(8 * most).read_to_end(&mut bytes).or(Err("it is damaged"))? as u64 == 8 * most {
            return Err(format!("`{name}` is past the limit `elements` of {}", words::grouped(most)));
        }
        arrays.insert(
            name.clone(),
            npy::read(&bytes).map_err(|reason| format!("`{name}` cannot be read, as {reason}"))?.values,
        );
    }
    Ok(arrays)
}

fn tabular(arrays: &HashMap<String, ArrayD<f64>>, limits: &Limits) -> Result<Tabular, String> {
    let (rewards, scalar) =
        (arrays.get("R").ok_or("it has no `R`")?, |name: &str| arrays.get(name).and_then(|own| own.first().copied()));
    let (name, chances) =
        ["P", "Q"].into_iter().find_map(|name| Some((name, arrays.get(name)?))).ok_or("it has neither `P` nor `Q`")?;
    let whole = |own: &ArrayD<f64>| {
        own.iter()
            .map(|&x| (x >= 0.0 && x.fract() == 0.0 && x < 1e9).then_some(x as usize))
            .collect::<Option<Vec<usize>>>()
    };
    let indices = arrays.get("s_indices").and_then(whole).zip(arrays.get("a_indices").and_then(whole));
    // For each row of probabilities, its state and its action.
    let (states, pairs): (usize, Vec<(usize, usize)>) = match (name, chances.shape(), indices) {
        ("P", &[actions, states, width], _) if states == width => {
            (states, (0..actions * states).map(|at| (at % states, at / states)).collect())
        }
        ("Q", &[states, actions, width], _) if states == width => {
            (states, (0..actions * states).map(|at| (at / actions, at % actions)).collect())
        }
        ("Q", &[rows, states], Some((own, taken)))
            if own.len() == rows && taken.len() == rows && own.iter().all(|&state| state < states) =>
        {
            (states, own.into_iter().zip(taken).collect())
        }
        (_, shape, _) => return Err(format!("`{name}` has the shape {shape:?}")),
    };
    let actions = pairs.iter().map(|pair| pair.1 + 1).max().ok_or(format!("`{name}` is empty"))?;
    if (states * actions) as u64 > limits.get(Limit::Elements) {
        return Err("its states and actions are past the limit `elements`".into());
    }
    let (flat, sign) =
        (chances.iter().copied().collect::<Vec<f64>>(), if scalar("sign") == Some(-1.0) { -1.0 } else { 1.0 });
    let mask = arrays.get("available").filter(|own| own.shape() == [states, actions]);
    let (mut rows, mut amounts) = (vec![None; states * actions], vec![0.0; states * actions]);
    for (at, (row, &(state, action))) in flat.chunks(states).zip(&pairs).enumerate() {
        let mut row: Vec<(u32, f64)> = (0..).zip(row.iter().copied()).filter(|entry| entry.1 != 0.0).collect();
        let reward = match *rewards.shape() {
            [length] if chances.ndim() == 2 && length == pairs.len() => rewards[[at]],
            [length] if length == states => rewards[[state]],
            [s, a] if (s, a) == (states, actions) => rewards[[state, action]],
            _ if name == "P" && rewards.shape() == chances.shape() => {
                row.iter().map(|&(next, chance)| chance * rewards[[action, state, next as usize]]).sum()
            }
            _ => {
                return Err(format!(
                    "`R` has the shape {:?}, which does not fit {:?}",
                    rewards.shape(),
                    chances.shape()
                ));
            }
        };
        if reward == f64::NEG_INFINITY || mask.is_some_and(|mask| mask[[state, action]] == 0.0) {
            continue;
        }
        let (sum, place) = (row.iter().map(|entry| entry.1).sum::<f64>(), format!("state {state} and action {action}"));
        if !((sum - 1.0).abs() <= MOST_SLACK && row.iter().all(|entry| entry.1 > 0.0) && reward.is_finite()) {
            return Err(format!(
                "for {place}, `{name}` sums to {} and `R` is {}, but they must be a distribution and finite",
                words::number(sum),
                words::number(reward)
            ));
        }
        row.iter_mut().for_each(|entry| entry.1 /= sum);
        if rows[action * states + state].replace(row).is_some() {
            return Err(format!("{place} are given twice"));
        }
        amounts[action * states + state] = sign * reward;
    }
    let counted = |size| Axis { size, names: Vec::new() };
    let mut model = Tabular {
        states: counted(states),
        actions: counted(actions),
        amounts,
        is_cost: sign < 0.0,
        is_averaged: rewards.ndim() == 3,
        ..Tabular::default()
    };
    model.available = rows.contains(&None).then(|| rows.iter().map(Option::is_some).collect());
    rows.iter()
        .enumerate()
        .for_each(|(at, row)| model.transitions.push(row.as_deref().unwrap_or(&[((at % states) as u32, 1.0)])));
    model.discount = scalar("discount").or(scalar("beta")).filter(|&discount| discount != 1.0);
    model.start = match arrays.get("initial") {
        Some(start) if start.shape() != [states] => return Err(format!("`initial` has the shape {:?}", start.shape())),
        start => start.map(|start| (0..).zip(start.iter().copied()).filter(|entry| entry.1 != 0.0).collect()),
    };
    Ok(model)
}

/// The model in our language, and a warning if there are arrays that mean nothing here.
pub fn text(
    name: &str,
    bytes: &[u8],
    has_objective: bool,
    limits: &Limits,
) -> Result<(String, Option<Diagnostic>), Diagnostic> {
    let mut ignored = Vec::new();
    let read = members(bytes, limits, &mut ignored).and_then(|arrays| tabular(&arrays, limits));
    let model =
        read.map_err(|reason| Diagnostic::new(Code::Data, format!("`{name}` is not an MDP: {reason}")).help(LAYOUTS))?;
    let warning = (!ignored.is_empty()).then(|| {
        Diagnostic::new(
            Code::Lost,
            format!("`{name}` also holds {}, which is not read", words::quoted_list(&ignored, 6)),
        )
        .help(LAYOUTS)
    });
    let model = Tabular { discount: model.discount.filter(|_| !has_objective), ..model };
    Ok((model.text(&format!("NumPy's arrays: {}", words::excerpt(name, 200))).0, warning))
}

//! Valid models, damaged at random: there is never a panic, and every message points into its file.

use crate::common::*;
use rand::RngExt;
use rand::seq::IndexedRandom;
use sarl::{Overrides, Run};

#[rustfmt::skip]
const SCRAPS: &[&str] = &[
    "(", ")", "[", "]", "{", "}", "\n", ";", ",", "'", "\"", "#", "=", "~", "=>", "..", "-", "^", "/", "//", "%", " if ", " else ", " for ",
    "0", "-1", "0.5", "1e308", "1e-320", "9223372036854775807", "inf", "true", "[]", "[[]]", "state", "action", "uniform", "identity",
    "é", "𝜇", "−", "“", "≤", "²", "\u{a0}", "\u{1}", "\r", "\t", "1/0", "(0/0)", "min()", "sum(i for i in 0..state)",
];

/// Words, and every other character alone.
fn tokens(text: &str) -> Vec<String> {
    let chars: Vec<char> = text.chars().collect();
    chars
        .chunk_by(|a, b| [a, b].iter().all(|c| c.is_alphanumeric() || **c == '_'))
        .map(|run| run.iter().collect())
        .collect()
}

#[test]
fn damaged_models_never_panic() {
    let rounds = std::env::var("SARL_MUTATIONS").map_or(6000, |rounds| rounds.parse().unwrap());
    let (mut rng, mut overrides) = (rng(8), Overrides::default());
    overrides.limits =
        ["expansion=1e5", "states=2000", "transitions=1e5", "branches=2000", "work=3e6", "code=1e4", "elements=1e5"]
            .map(String::from)
            .into();
    overrides.algorithm = Some("auto".into());
    let texts = models_in("models")
        .into_iter()
        .chain(models_in("tests/wrong"))
        .map(|(_, text)| text.replace("use \"", "use \"models:").replace("N = 99", "N = 5").replace("100_003", "11"));
    let models: Vec<Vec<String>> = texts.map(|text| tokens(&text)).collect();
    let (mut solved, mut refused) = (0, 0);
    for _ in 0..rounds {
        let mut model = models.choose(&mut rng).unwrap().clone();
        for _ in 0..rng.random_range(1..=2) {
            let (at, other) = (rng.random_range(0..model.len()), model.choose(&mut rng).unwrap().clone());
            match rng.random_range(0..6) {
                0 => model[at].clear(),
                1 => model[at] = other,
                2 => model[at] += &other,
                3 => model[at] += SCRAPS.choose(&mut rng).unwrap(),
                _ => model[at] = SCRAPS.choose(&mut rng).unwrap().to_string(),
            }
        }
        let text = model.concat();
        let outcome = std::panic::catch_unwind(|| {
            let model = sarl::load_text(&text, &overrides).and_then(sarl::check)?;
            let (plan, mut run) = (sarl::plan(&model)?, Run::default());
            // Exact methods must end by themselves; the others would use their whole budgets.
            run.time_limit = (plan.algorithm() != "auto").then_some(std::time::Duration::from_millis(10));
            sarl::solve(&plan, &run).map(|solution| solution.to_string() + &solution.to_json())
        });
        match outcome.unwrap_or_else(|_| panic!("on this model:\n{text}")) {
            Ok(printed) => {
                assert!(!printed.contains("NaN"), "{text}\n{printed}");
                solved += 1;
            }
            Err(error) => {
                assert!(error.to_string().contains("error[E"), "{text}");
                let lines: Vec<&str> = text.split(['\n', '\r']).collect();
                for message in error.messages() {
                    let is_inside = |place: &sarl::Place| {
                        place.file != "<text>"
                            || text.contains('\r')
                            || place.column <= lines[place.line - 1].chars().count() + 1
                    };
                    assert!(
                        !message.help.is_empty() && message.place.iter().chain(&message.related).all(is_inside),
                        "{text}\n{message:?}"
                    );
                }
                refused += 1;
            }
        }
    }
    assert!(solved > rounds / 100 && refused > rounds / 2);
}

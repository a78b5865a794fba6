//! What `sarl check` says of a model's structure.

use crate::common::*;
use crate::small::Small;
use serde_json::json;

#[test]
fn the_verdict_matches_enumeration_and_its_witness_is_true() {
    let (mut rng, folder) = (rng(7), Folder::new());
    let models: Vec<Small> = (0..1500).map(|_| Small::random(&mut rng, 6)).collect();
    models.iter().enumerate().for_each(|(at, model)| folder.write(&format!("{at}.mdp"), model.text()));
    let result = folder.json(&(0..models.len()).fold("check".to_string(), |line, at| format!("{line} {at}.mdp")));
    for (model, file) in models.iter().zip(result["files"].as_array().unwrap()) {
        let (structure, classes): (_, Vec<_>) =
            (&file["structure"], model.policies().iter().map(|policy| model.chain(policy).classes()).collect());
        let is_unichain = classes.iter().all(|classes| classes.len() == 1);
        assert_eq!(structure["unichain"], if is_unichain { "yes" } else { "no" }, "{}", model.text());
        assert_eq!(
            structure["recurrent"],
            (0..model.size()).filter(|state| classes.iter().flatten().any(|class| class.contains(state))).count()
        );
        if !is_unichain {
            let index = |key: &serde_json::Value| number(key) as usize;
            let sets = [0, 1].map(|at| {
                structure["witness"]["classes"][at].as_array().unwrap().iter().map(index).collect::<Vec<_>>()
            });
            assert!(sets.iter().all(|set| !set.is_empty()) && sets[0].iter().all(|state| !sets[1].contains(state)));
            for (set, &state) in sets.iter().flat_map(|set| set.iter().map(move |state| (set, state))) {
                let row = &model.tenths[state][index(&structure["witness"]["policy"][state.to_string()])];
                assert_eq!(set.iter().map(|&next| row[next]).sum::<i128>(), 10, "{}", model.text());
            }
        }
    }
}

#[test]
fn unichain_without_a_common_state_and_communicating_without_unichain() {
    let structure = |size| {
        Folder::with(format!(
            "states {size}; actions {size}; allow when action != state; transition {{ state' = action }}"
        ))
        .json("check m.mdp")["structure"]
            .clone()
    };
    assert_eq!(structure(3)["unichain"], "yes");
    assert_eq!((&structure(4)["unichain"], &structure(4)["communicating"]), (&json!("no"), &json!(true)));
}

#[test]
fn periods_and_transient_states_are_counted() {
    let result = Folder::with("states 7; transition { state' = [1, 2, 3, 1, 5, 4, 6][state] }").json("check m.mdp");
    let wanted =
        json!({ "communicating": false, "recurrent": 6, "transient": 1, "end_components": 3, "periods": [1, 2, 3] });
    assert!(wanted.as_object().unwrap().iter().all(|(key, value)| result["structure"][key] == *value), "{result:#}");
}

#[test]
fn a_million_states_need_no_stack() {
    let result = sarl("check models:tandem --set N=999");
    assert_eq!((&result["model"]["states"], &result["structure"]["unichain"]), (&json!(1_000_000), &json!("yes")));
    let line = "state x: 0..999_999 = 1; actions wait, bet; transition { if action == bet and x > 0 { choose { 0.5 => x' = min(x + 1, 999_999); else => x' = x - 1 } } }";
    assert_eq!(Folder::with(line).json("check m.mdp")["structure"]["end_components"], 1_000_000);
}

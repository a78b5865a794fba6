//! What only a large or a dear model meets gives the same answers.

use crate::common::*;

/// Forty independent coins make a step dear. Each is up with the chance `p`, and `c` and `k` have the means 0.7 and `e^w / (1 + e^w)`.
const DEAR: &str =
    "const p = 0.3; state up[40]: bool; state c: 0..2; state d: 0..9; action k: 0..1; param w = 1 in [-3, 3]
    transition {
      for i in 0..39 { up[i]' ~ bernoulli(if up[i] and k == 1 then p else p + 0 * d) }
      choose { 0.3 => c' = 1; 0.2 => c' = 2; else => c' = 0 }
      d' ~ binomial(9, 0.5)
    }
    policy { k ~ softmax([0, w]) }
    report coins = sum(up[i] for i in 0..39); report arms = c; report count = d\n";

#[test]
fn trajectories_abreast_draw_every_law_and_find_the_optimum() {
    let folder = Folder::with(format!("{DEAR}minimize average(k + (w - 0.25)^2 / 2 + 0.01 * up[0])"));
    let result = folder.json("evaluate m.mdp --option steps=400000");
    // Each tolerance is five standard errors over 360,000 independent steps.
    within(&result["value"], 1.0 / (1.0 + (-1f64).exp()) + 0.281_25 + 0.003, 0.004);
    [("coins", 12.0, 0.025), ("arms", 0.7, 0.007), ("count", 4.5, 0.013)]
        .into_iter()
        .for_each(|(name, mean, tolerance)| within(&result["reports"][name], mean, tolerance));
    assert!(folder.run("plan m.mdp").out.contains("16 trajectories"));
    // The slope σ(w) (1 − σ(w)) + w − 0.25 is 0 at 0.
    within(&folder.json("solve m.mdp --option steps=400000")["params"]["w"], 0.0, 0.03);
}

#[test]
fn a_fault_in_one_lane_is_explained() {
    // The first is met only after `w` has moved, and the second about once in 50,000 steps.
    let rare = "d' = 9 + (sum(up[i] for i in 0..39) > 24)";
    for (change, code) in [("d' ~ bernoulli(1.5 - w)", "E202"), (rare, "E203")] {
        let model = DEAR.replace("d' ~ binomial(9, 0.5)", change) + "minimize average(k + 3 * w)";
        let result = Folder::with(model).json("solve m.mdp --option steps=2e6");
        assert!(said(&result).contains(code) && said(&result).contains("up[0]="), "{result}");
    }
}

#[test]
fn large_lattices_are_proved_alike_on_any_number_of_threads() {
    // The values are those of policy iteration and of HiGHS in SciPy; the last is known to five digits.
    for (line, value, tolerance) in [
        ("models:tandem_discounted --set N=249", 562.031_188, 2e-6),
        ("models:tandem --set N=149", 9.489_624_635, 1e-6),
        ("models:tandem --constraint 'crew: average(action == first) <= 0.2'", 10.229_33, 1e-4),
    ] {
        let [one, three] = [1, 3].map(|threads| sarl(&format!("solve {line} --threads {threads}")));
        assert_eq!((&one["status"], &one["bounds"]), (&"optimal".into(), &three["bounds"]), "{line}");
        near(&one["value"], value, tolerance);
    }
}

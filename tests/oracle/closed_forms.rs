//! Tests of the oracle itself: it finds known optima, and it rejects answers that are wrong.

use crate::answer::Answer;
use crate::case::{Amount, Case, Constraint, Form, Measure, Model, Notation, OUTCOMES, Relation, Row};
use crate::checks::check;
use crate::exact::number::Extended;
use crate::exact::optimum::signed_optimum;
use crate::exact::process::Process;
use crate::failure::Kind;
use crate::generate::{METHODS, capped_ring};
use crate::policy::Policy;
use dashu_ratio::RBig;
use serde_json::{Value, json};
use std::time::Duration;

fn case(model: Model, maximize: bool, measures: Vec<Measure>) -> Case {
    Case {
        family: String::new(),
        model,
        maximize,
        measures,
        constraints: Vec::new(),
        method: METHODS[0],
        notation: Notation::Matrices,
        is_ordinary: true,
    }
}

fn optimum(case: &Case) -> Extended {
    signed_optimum(case, &Process::new(&case.model, &case.measures)).value.negated_if(case.maximize)
}

fn fraction(numerator: i64, denominator: u64) -> Extended {
    Extended::Finite(RBig::from_parts(numerator.into(), denominator.into()))
}

fn constant(model: &Model, value: f64) -> Amount {
    Amount::formula(model, format!("{value:?}"), |_| value)
}

/// A gambler has 3 coins, and bets one at a time until he has 0 or 10. A bet is won with probability 1/2 or 1/4.
fn gambler() -> Model {
    let bets = |coins: usize| match coins {
        0 | 10 => vec![Row { moves: Vec::new() }],
        _ => [0.5, 0.25].map(|win| Row { moves: vec![(coins + 1, win), (coins - 1, 1.0 - win)] }).to_vec(),
    };
    Model { rows: (0..=10).map(bets).collect(), start: (0..=10).map(|coins| f64::from(coins == 3)).collect() }
}

/// In state 0 one may stay, or leave for state 1 for good.
fn one_way_door() -> Model {
    let stay = Row { moves: Vec::new() };
    Model { rows: vec![vec![stay.clone(), Row { moves: vec![(1, 1.0)] }], vec![stay]], start: vec![1.0, 0.0] }
}

/// The least share of time beyond the door is 3/4, which takes one toss of a coin.
fn coin_toss() -> Case {
    let model = one_way_door();
    let measures = [1, 0].map(|state| Measure::Average { amount: Amount::indicator(&model, state) }).to_vec();
    let constraints = vec![Constraint { measure: 1, relation: Relation::AtMost, bound: 0.25 }];
    Case { constraints, ..case(model, false, measures) }
}

#[test]
fn gamblers_ruin() {
    let win = Measure::Probability { target: vec![10], avoiding: Vec::new(), steps: None };
    assert_eq!(optimum(&case(gambler(), true, vec![win.clone()])), fraction(3, 10));
    // With odds of r against, the probability is (r^3 − 1) / (r^10 − 1).
    assert_eq!(optimum(&case(gambler(), false, vec![win])), fraction(26, 59_048));
    let share_rich = Measure::Average { amount: Amount::indicator(&gambler(), 10) };
    assert_eq!(optimum(&case(gambler(), true, vec![share_rich])), fraction(3, 10));
    let early_ruin = Measure::Probability { target: vec![0], avoiding: Vec::new(), steps: Some(3) };
    assert_eq!(optimum(&case(gambler(), true, vec![early_ruin])), fraction(27, 64));
}

#[test]
fn geometric_sums() {
    let amount = Amount::indicator(&one_way_door(), 1);
    let endless = Measure::Discounted { amount: amount.clone(), discount: 0.75 };
    assert_eq!(optimum(&case(one_way_door(), true, vec![endless])), fraction(3, 1));
    let final_amounts = Some(vec![0.0, 8.0]);
    let finite = Measure::Horizon { amount, steps: 3, until: Vec::new(), discount: 0.5, final_amounts };
    assert_eq!(optimum(&case(one_way_door(), true, vec![finite])), fraction(7, 4));
}

#[test]
fn totals_that_can_be_put_off() {
    let total = |maximize: bool, amount: f64| {
        let measure = Measure::Total { amount: constant(&one_way_door(), amount), until: vec![1] };
        optimum(&case(one_way_door(), maximize, vec![measure]))
    };
    assert_eq!(total(false, 1.0), fraction(1, 1));
    assert_eq!(total(false, -1e-300), Extended::MinusInfinity);
    assert_eq!(total(true, 0.0), Extended::Infinity);
    assert_eq!(total(true, -1.0), fraction(-1, 1));
}

#[test]
fn ring_with_eight_caps() {
    // The shares of time in two states can differ by any factor up to 7/3. At the optimum states 0 to 7 are at their
    // cap, and the rest of the time goes to the lowest of the other states as far as that factor allows.
    assert!((optimum(&capped_ring(16, 8, 0.08125)).to_f64() - 6.075).abs() < 1e-12);
    assert_eq!(optimum(&capped_ring(16, 16, 0.0625)), fraction(15, 2));
    assert_eq!(optimum(&capped_ring(16, 16, 0.0625_f64.next_down())), Extended::Infinity);
}

#[test]
fn a_policy_can_count_in_its_memory() {
    // This policy waits twice and then leaves, so the run is beyond the door from step 3: 1/8 + 1/16 + ... = 1/4.
    let text = "state,action,probability,memory,initial,next_memory\n\
        0,0,1,0,1,1\n0,0,1,1,0,2\n0,1,1,2,0,2\n1,0,1,2,0,2\n";
    let measure = Measure::Discounted { amount: Amount::indicator(&one_way_door(), 1), discount: 0.5 };
    let evaluation = Policy::read(text).unwrap().evaluate(&Process::new(&one_way_door(), &[measure])).unwrap();
    assert_eq!(evaluation.values[0].clone().map(Extended::Finite), Some(fraction(1, 4)));
}

#[test]
fn only_a_nearly_free_loop_may_be_taken_as_free() {
    let is_accepted = |gain: f64| {
        // States 0 and 1 lead to each other for 1 and −1 − gain, or to the end for nothing.
        let rows = |other: usize| [other, 2].map(|next| Row { moves: vec![(next, 1.0)] }).to_vec();
        let model = Model { rows: vec![rows(1), rows(0), vec![Row { moves: Vec::new() }]], start: vec![1.0, 0.0, 0.0] };
        let costs = [[1.0, 0.0], [-1.0 - gain, 0.0], [0.0, 0.0]];
        let amount =
            Amount { values: model.table(|state, action| [costs[state][action]; OUTCOMES]), form: Form::Table };
        let case = case(model, false, vec![Measure::Total { amount, until: vec![2] }]);
        let process = Process::new(&case.model, &case.measures);
        let json = json!({"status": "optimal", "value": 0.0, "bounds": [0.0, 0.0], "diagnostics": [{"code": "W015"}]});
        let answer = Answer { json, policy_csv: None, time: Duration::ZERO };
        check(&case, &process, &signed_optimum(&case, &process), &answer).failures.is_empty()
    };
    assert!(is_accepted(1e-15));
    assert!(!is_accepted(1e-12));
}

#[test]
fn wrong_answers_are_rejected() {
    const HEADER: &str = "memory,state,action,probability,initial,next_memory\n";
    const TOSS: &str = "0,0,0,1,1,0\n1,0,1,1,3,1\n1,1,0,1,3,1\n";
    const ALWAYS_STAY: &str = "0,0,0,1,1,0\n";

    let case = coin_toss();
    let process = Process::new(&case.model, &case.measures);
    let minimum = signed_optimum(&case, &process);
    let failures = |field: &str, replacement: Value, policy: &str| {
        let constraints = json!([{"value": 0.25, "multiplier": 1.0}]);
        let mut json = json!({"status": "optimal", "value": 0.75, "bounds": [0.75, 0.75], "constraints": constraints});
        json[field] = replacement;
        let answer = Answer { json, policy_csv: Some(format!("{HEADER}{policy}")), time: Duration::ZERO };
        check(&case, &process, &minimum, &answer).failures.iter().map(|failure| failure.kind).collect::<Vec<_>>()
    };
    let above = 0.75_f64.next_up();
    let below = 0.75_f64.next_down();
    assert_eq!(failures("value", json!(0.75), TOSS), []);
    assert_eq!(failures("bounds", json!([above, above]), TOSS), [Kind::FalseDualBound]);
    assert_eq!(failures("bounds", json!([below, below]), TOSS), [Kind::FalsePrimalBound]);
    assert_eq!(failures("bounds", json!([0.7, 0.8]), TOSS), [Kind::WideBounds]);
    assert_eq!(failures("value", json!(0.7501), TOSS), [Kind::WrongValue]);
    assert_eq!(failures("status", json!("infeasible"), TOSS), [Kind::FalseInfeasible]);
    assert_eq!(failures("status", json!("limit"), TOSS), [Kind::OrdinaryLimit]);
    assert_eq!(failures("diagnostics", json!([{"code": "W015"}]), TOSS), [Kind::NeedlessRounding]);
    assert_eq!(failures("constraints", json!([{"multiplier": 2.0}]), TOSS), [Kind::WrongMultipliers]);
    assert_eq!(failures("value", json!(0.75), "0,0,1,1,1,0\n"), [Kind::BrokenPolicy]);
    assert_eq!(
        failures("value", json!(0.75), ALWAYS_STAY),
        [Kind::WrongValue, Kind::SuboptimalPolicy, Kind::ViolatedConstraint]
    );
}

//! The PRISM language. Each value is worked out by hand beside its model.

use crate::common::*;
use serde_json::Value;

/// Each toss costs 1 and wins with chance `p`, or else a sure step costs 3. Two wins end it.
pub const GAME: &str = r#"mdp
const double p; const last = 2;
formula open = wins < last;
label "done" = !open;
module game
  wins : [0..last];
  [toss] open -> p : (wins'=wins+1) + 1-p : true;
  [buy] open -> (wins'=wins+1);
endmodule
rewards "spent" [toss] true : 1; [buy] true : 3; endrewards
rewards "steps" open : 1; endrewards
"#;

fn ask(model: &str, property: &str) -> Value {
    Folder::with(model)
        .json(&format!("solve m.mdp --property '{property}' {}", if model == GAME { "--set p=0.5" } else { "" }))
}

#[test]
fn each_kind_of_property_is_answered() {
    for (property, value) in [
        (r#"Pmin=? [ F "done" ]"#, 1.0),
        (r#"Pmin=? [ F<=3 "done" ]"#, 0.5),
        (r#"Pmax=? [ wins=0 U "done" ]"#, 0.0),
        ("Pmin=? [ wins=0 U<=2 wins=1 ]", 0.75),
        (r#"Rmin=? [ F "done" ]"#, 4.0),
        (r#"R{"spent"}max=? [ F !open ]"#, 6.0),
        (r#"R{"steps"}max=? [ C<=3 ]"#, 2.75),
        (r#"R{"steps"}max=? [ S ]"#, 0.0),
        (r#"LRAmin=? [ "done" ]"#, 1.0),
        // A win bought saves a step and costs 1 more.
        (r#"multi(R{"spent"}min=? [ F "done" ], R{"steps"}<=2.5 [ F "done" ])"#, 5.5),
    ] {
        near(&ask(GAME, property)["value"], value, 1e-6);
    }
}

#[test]
fn modules_compose_as_the_manual_says() {
    for (model, property, value) in [
        // Renaming is simultaneous, and `mod` is never negative.
        (
            "dtmc module one x : [0..2]; [t] true -> (x'=mod(y-1, 3)); endmodule module two = one [x=y, y=x] endmodule",
            "P=? [ F<=1 x=2 & y=2 ]",
            1.0,
        ),
        // Synchronised probabilities multiply.
        (
            "dtmc module one x : bool; [t] true -> 0.5 : (x'=true) + 0.5 : true; endmodule module two = one [x=y] endmodule",
            "P=? [ F<=1 x & y ]",
            0.25,
        ),
        // A chain averages what is enabled, and stays where nothing is.
        (
            "dtmc module m x : [0..3]; [] x=0 -> (x'=1); [] x=0 -> (x'=2); [] x<1 -> (x'=3); endmodule",
            "S=? [ x=2 ]",
            1.0 / 3.0,
        ),
        // An action needs every module that has it.
        (
            "mdp module a x : bool; [t] true -> (x'=true); endmodule module b y : bool; [t] y -> true; endmodule",
            "Pmax=? [ F x ]",
            0.0,
        ),
        (
            "mdp global g : [0..2]; module a x : bool; [] !x -> (g'=g+1) & (x'=true); endmodule module b = a [x=y] endmodule",
            "Pmin=? [ F g=2 ]",
            1.0,
        ),
        // `/` is real, and `!` is looser than `=`.
        (
            "dtmc module m x : [0..2]; [] !x=1 & x/2<0.6 -> 1/4 : (x'=1) + 3/4 : (x'=2); endmodule",
            "P=? [ F x=1 ]",
            0.25,
        ),
        ("dtmc module m x : [0..3]; [] true -> true; endmodule init x>0 endinit", "P=? [ F x=3 ]", 1.0 / 3.0),
    ] {
        near(&ask(model, property)["value"], value, 1e-9);
    }
    let stuck =
        "dtmc module m x : [0..2]; [] x=0 -> 0.5 : (x'=1) + 0.5 : (x'=2); endmodule rewards true : 1; endrewards";
    assert_eq!(ask(stuck, "R=? [ F x=1 ]")["value"], "inf");
}

#[test]
fn a_renaming_reaches_functions_and_formulas() {
    for (definitions, next, renaming, value) in [
        ("", "floor(1.5)", "floor=ceil", 2),
        ("", "min(1, 3) + max(0, 2)", "min=max, max=min", 3),
        ("", "func(mod, 3, 2)", "mod=pow", 9),
        ("", "round(1.7)", "floor=ceil", 2),
        ("formula f = floor(1.5);", "f", "floor=ceil", 2),
        ("formula f = 1; formula g = 7;", "f", "f=g", 7),
        ("formula f = 1; formula g = 7; formula h = f + 1;", "h", "f=g", 8),
    ] {
        let model = format!(
            "dtmc {definitions} module one a : [0..9]; [go] a=0 -> (a'={next}); endmodule
            module two = one [a=b, {renaming}] endmodule"
        );
        proved(&ask(&model, &format!("P=? [ F b={value} ]")), 1.0);
    }
    for (renaming, says) in
        [("floor=flor", "not a function"), ("floor=min", "2 arguments"), ("flor=ceil", "nothing is renamed")]
    {
        let model = format!(
            "dtmc module one a : [0..9]; [] a=0 -> (a'=floor(1.5)); endmodule module two = one [a=b, {renaming}] endmodule"
        );
        assert!(said(&ask(&model, "P=? [ F b=1 ]")).contains(says), "{renaming}");
    }
}

#[test]
fn a_value_must_have_its_declared_type() {
    let run = |constant: &str, variable: &str, next: &str, flags: &str| {
        let model = format!("dtmc {constant} module m x : {variable}; [] x=0 -> (x'={next}); endmodule");
        Folder::with(model).json(&format!("solve m.mdp --property 'P=? [ F x=1 ]' {flags}"))
    };
    for (constant, flags) in [
        ("const int K = 2.5;", ""),
        ("const N = 5; const int K = N/2;", ""),
        ("const int K;", "--set K=2.5"),
        ("const int K = true;", ""),
        ("const double K;", "--set K=true"),
        ("const double K = 1 < 2;", ""),
        ("const bool K = 1;", ""),
        ("const bool K;", "--set K=0.5"),
    ] {
        let result = run(constant, "[0..1]", "1", flags);
        assert!(result["ok"] == false && said(&result).contains("the constant `K`"), "{constant}: {result:#}");
    }
    for (variable, next) in [("[0..1] init 0.5", "1"), ("[0..1.5]", "1"), ("[0..1]", "1/2"), ("[0..1]", "x+0.5")] {
        assert_eq!(run("", variable, next, "")["ok"], false, "{variable}, {next}");
    }
    proved(&run("const K = 2.5;", "[0..1]", "K > 2 ? 1 : 0", ""), 1.0);
    proved(&run("const int K = 4/2; const double p = 1; const bool b = p > 0;", "[0..K]", "b ? 1 : 0", ""), 1.0);
}

#[test]
fn what_is_given_twice_is_named() {
    let module = "module m x : [0..1] init 1; [] true -> true; endmodule";
    for (more, says) in [
        ("init x=0 endinit", "the start of `x` is ignored"),
        (r#"label "a" = x=0; label "a" = x=1;"#, "label `a` is declared twice"),
        (r#"rewards "r" true : 1; endrewards rewards "r" true : 2; endrewards"#, "`r` is declared twice"),
    ] {
        assert!(said(&ask(&format!("dtmc {module} {more}"), "P=? [ F x=1 ]")).contains(says), "{more}");
    }
}

#[test]
fn what_has_no_method_is_refused_by_name() {
    let module = "module m x : [0..1]; [] true -> (x'=1); endmodule";
    for (model, property, words) in [
        (&*format!("ctmc {module}"), "S=? [ x=1 ]", "ctmc"),
        ("pta\nmodule m x : clock; [] x>1 -> (x'=0); endmodule", "Pmax=? [ F x>1 ]", "pta"),
        (&format!("dtmc const K; {module}"), "P=? [ F x=K ]", "--set"),
        (&format!("dtmc {module}"), "P=? [ G x=0 ]", "`G`"),
        (&format!("mdp {module}"), "P=? [ F x=1 ]", "Pmin"),
        ("dtmc module m x : [0..1]; [] true -> (x'=x+1); endmodule", "P=? [ F x=1 ]", "E203"),
    ] {
        let result = ask(model, property);
        assert!(result["ok"] == false && said(&result).contains(words), "{model}: {result}");
    }
}

#[test]
fn a_learner_runs_on_a_prism_model() {
    let line =
        r#"solve m.mdp --set p=0.5 --property 'Rmin=? [ F "done" ]' --algorithm q_learning --option steps=100000"#;
    near(&Folder::with(GAME).json(line)["value"], 4.0, 1e-6);
}

#[test]
fn a_long_chain_with_short_loops_is_swept_in_order() {
    // Each of 3,000 rounds tosses until it wins, with two steps for each loss, or fails for good with chance 1e-4.
    let model = "dtmc module m n : [0..3000]; s : [0..2]; [] s=0 & n<3000 -> 0.4999 : (n'=n+1) + 0.5 : (s'=1) + 0.0001 : (s'=2); [] s=1 -> (s'=0); endmodule";
    proved(&ask(model, "P=? [ F n=3000 ]"), 0.9998f64.powi(3000));
}

#[test]
fn an_unused_pair_in_a_renaming_draws_no_warning() {
    let model = "dtmc module one x : [0..1]; [] true -> (x'=1); endmodule module two = one [x=y, foo=bar] endmodule";
    let result = ask(model, "P=? [ F y=1 ]");
    proved(&result, 1.0);
    assert!(!said(&result).contains("W013"), "{result:#}");
}

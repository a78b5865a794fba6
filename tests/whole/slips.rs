//! Slips that could pass for something else: each is read as it was meant, or is named once.

use crate::common::*;
use serde_json::Value;

const COUNTER: &str = "state x: 0..3; transition { x' = (x + 1) % 4 }\n";

fn with_data(amount: &str, text: &str, flags: &str) -> Value {
    let folder = Folder::with(format!(
        "states lo, hi; transition = [[0.75, 0.25], [0.75, 0.25]]; const t = csv(\"t.csv\"); minimize average({amount})"
    ));
    folder.write("t.csv", text);
    folder.json(&format!("solve m.mdp {flags}"))
}

fn with_policy(text: &str) -> Value {
    let folder = Folder::with("states lo, hi; actions a, b; transition = uniform; minimize average(action)");
    folder.write("p.csv", text);
    folder.json("evaluate m.mdp --policy p.csv")
}

fn checked(model: &str) -> Value {
    Folder::with(model).json("check m.mdp")
}

fn codes(result: &Value) -> Vec<&str> {
    result["diagnostics"].as_array().unwrap().iter().map(|d| d["code"].as_str().unwrap()).collect()
}

#[test]
fn a_bad_cell_is_neither_a_comment_nor_a_header() {
    for (text, line, column) in [
        ("#N/A\n2\n#DIV/0!\n4\n", 1, 1),
        ("2\n#DIV/0!\n4\n", 2, 1),
        ("1;2\n#N/A;3\n4;5\n", 2, 1),
        ("1;2\n4;5\n#WERT!;3\n", 3, 1),
        ("#N/A,1\n2,3\n", 1, 1),
        ("1,2\n3,#NAME?\n", 2, 3),
        ("NA,1\n2,3\n4,5\n", 1, 1),
        ("NA,NA\n2,3\n", 1, 1),
        ("oops,1\n2,3\n4,5\n", 1, 1),
        (",0.5\n2,3\n4,5\n", 1, 1),
        ("lo,NA\nhi,2\n", 1, 4),
        ("NaN\n2\n4\n", 1, 1),
        ("1.5x\n2\n4\n", 1, 1),
        ("A title\nnull\n2\n", 2, 1),
    ] {
        let result = with_data("len(t)", text, "");
        let fault = &result["diagnostics"][0];
        assert!(fault["code"] == "E005" && fault["line"] == line && fault["column"] == column, "{text}\n{result:#}");
    }
}

#[test]
fn headers_and_comments_are_still_told_from_data() {
    for text in [
        "x1\n2\n4\n",
        "2024 prices\n2\n4\n",
        "#NOTE\n2\n# no more!\n4\n",
        "NA,EU\n1,2\n3,4\n",
        "NA,1\nEU,2\n",
        "0-9,10-19\n1,2\n3,4\n",
        ",0\n0,5\n1,6\n",
        "from,2020,2021\n5,1,2\n7,3,4\n",
    ] {
        assert_eq!(with_data("len(t)", text, "")["value"], 2.0, "{text}");
    }
}

#[test]
fn names_in_a_comment_are_a_header() {
    for text in
        ["# hi,lo\n8,4\n", "# hi,lo\n8 4\n", "# hi lo\n8\n4\n", "# Hi;Lo\n# in euros\n8;4\n", "# lo price\n4 8\n"]
    {
        near(&with_data("t", text, "")["value"], 5.0, 1e-9);
    }
    near(&with_data("t[lo][lo]", "# from,hi,lo\nlo,1,2\nhi,3,4\n", "")["value"], 2.0, 1e-9);
    assert!(said(&with_data("t[0][0]", "# hi,lo\n1,2\n3,4\n", "")).contains("another order"));
}

#[test]
fn cells_kept_as_text_count_against_the_limit_on_memory() {
    let labelled: String = (0..20_000).map(|row| format!("r{row},0\n")).collect();
    for text in ["0,".repeat(20_000), "0 ".repeat(20_000), labelled] {
        assert!(said(&with_data("len(t)", &text, "--limit memory=1")).contains("limit"));
    }
    assert_eq!(with_data("len(t)", &"0\n".repeat(20_000), "--limit memory=1")["value"], 20_000.0);
}

#[test]
fn a_draw_over_a_loop_gives_its_variable() {
    for (law, mean) in [
        ("categorical(0.5 for i in 2..3)", 2.5),
        ("softmax(state * 0 for i in -3..-1)", -2.0),
        ("categorical(0.5 for i in 0..5 if i % 4 == 1)", 3.0),
        ("categorical([0.5 for i in 2..3])", 0.5),
    ] {
        proved(&solve(&format!("states 1; transition = identity; random d ~ {law}; minimize average(d)")), mean);
    }
    let named = "states a, b, c; transition { state' ~ softmax(0 for s in b..c) }; minimize average(state)";
    proved(&solve(named), 1.5);
}

#[test]
fn a_let_in_a_block_that_nothing_reads_is_warned_of() {
    let block = |text: &str| checked(&format!("state x: 0..3; transition {{ {text} }}"));
    for text in ["let t = 0; for i in 0..2 { let t = t + 1 }; x' = t", "let t = 0; if x == 0 { let t = 1 }; x' = t"] {
        assert!(codes(&block(text)).contains(&"W002") && said(&block(text)).contains("outer"), "{text}");
    }
    assert!(!codes(&block("let t = 0; let t = t + 1; let _u = 2; x' = t")).contains(&"W002"));
}

#[test]
fn a_policys_weights_are_never_passed_over() {
    assert!(said(&with_policy("state,action,p\nlo,a,1\nhi,b,.5\n")).contains("call it `probability`"));
    assert!(said(&with_policy("state,action\nlo,a\nhi,b,.5\n")).contains("no name"));
    near(&with_policy(",state,action,value,note\n0,lo,a,0.5,x\n1,hi,b,7,y\n")["value"], 0.5, 1e-9);
}

#[test]
fn every_bad_row_of_a_policy_is_told() {
    for (text, second) in [
        ("state,action\nlo,c\nmid,b\n", "`mid`"),
        ("state,action,probability\nlo,a,\nhi,b,nan\n", "`nan`"),
        ("state,action,probability\nlo,a,0.5\nhi,b,0.25\n", "0.25"),
    ] {
        let said = said(&with_policy(text));
        assert!(said.contains("2 rows") && said.contains(second), "{said}");
    }
}

#[test]
fn long_rows_of_numbers_mean_what_short_ones_do() {
    let sum = |row: &str| format!("states 1; transition = identity; const t = [{row}]; minimize average(sum(t))");
    proved(&solve(&sum("1., .5, -2e0, 25E-2, 1 / 4, -3/2, 1e+1, 7")), 15.5);
    proved(&solve(&sum("1_000, 1, 1, 1, 1, 1, 1, 1, 1, 2 - 1,")), 1009.0);
    for slip in ["1 2", "1.2.3", "1e", ".", "1/0", "99999999999999999999", "\u{3}1]"] {
        assert!(!errors(&sum(&format!("1, 1, 1, 1, 1, 1, 1, 1, 1, {slip}"))).is_empty(), "{slip}");
    }
}

/// The limit on work is far below the square of the count.
#[test]
fn many_matrices_and_arms_take_work_in_proportion() {
    let matrix = |a| if a % 3 == 0 { "uniform".into() } else { format!("[[1 - 1/{a}, 1/{a}], [1, 0]]") };
    let matrices: String = (0..2000).map(|a| format!("transition[{a}] = {}\n", matrix(a))).collect();
    let arms: String = (0..2000).map(|s| format!("{} => {}\n", 7 * s, 7 * ((s + 1) % 2000))).collect();
    for (model, value) in [
        (format!("states 2; actions 2000; {matrices}minimize average(state)"), 1.0 / 2000.0),
        (
            format!("state x: 0..14000; transition {{ x' = match x {{ {arms}else => 1 }} }}; minimize average(x)"),
            6996.5,
        ),
    ] {
        proved(&Folder::with(model).json("solve m.mdp --limit work=2000000"), value);
    }
}

#[test]
fn a_long_match_finds_each_arm_and_else() {
    let arms: String = (0..21).rev().map(|k| format!("{}, {} => [{k}, 0.5]; ", 3 * k, -1 - k)).collect();
    let amount = format!("(match state - 30 {{ {arms}else => [100, 0] }})[0]");
    proved(&solve(&format!("states 100; transition = uniform; minimize average({amount})")), 62.2);
}

#[test]
fn a_row_of_zeros_is_blamed_on_its_own_matrix() {
    let result = checked(
        "states 2; actions a, b; allow a when true\ntransition[a] = [[0, 1], [1, 0]]\ntransition[b] = [[1, 0], [0, 0]]",
    );
    assert_eq!(result["diagnostics"][0]["line"], 3, "{result:#}");
}

#[test]
fn a_model_that_unfolds_slowly_is_refused_only_past_the_limit() {
    let walk = |top: &str| {
        let model = format!("state x: 0..10^12; transition {{ x' = min(x + 1, {top}) }}; minimize discounted(x, 0)");
        Folder::with(model).json("check m.mdp --limit states=150000")
    };
    assert!(said(&walk("10^12")).contains("--limit states") && !said(&walk("149_999")).contains("limit"));
    let dear = |top: u32| {
        let amount = "sum(1 / i for i in 1..min(x, 1000))";
        let model = format!("state x: 0..10^6; transition {{ x' = min(x + 1, {top}) }}; minimize average({amount})");
        Folder::with(model).json("check m.mdp --limit work=1000000")
    };
    assert!(said(&dear(100_000)).contains("--limit work") && !said(&dear(50)).contains("limit"));
}

#[test]
fn one_fault_is_one_error_and_hides_no_other() {
    const TWO: &str = "states 2; transition = uniform\n";
    const OFF: &str = "\nstates 2; transition = [[0.5, 0.6], [1, 0]]";
    for (model, wanted) in [
        (format!("{TWO}cost d = c + 1; cost c = [1, inf]; report r = d; minimize average(d)"), &["E205"][..]),
        (format!("{TWO}cost c = inf; cost d = c + state; minimize average(c)"), &["E205"]),
        (format!("{TWO}cost c = [1, inf]; cost d = [2, inf]"), &["E205", "E205"]),
        (format!("/* two\n (lines */{OFF}"), &["E002", "E201"]),
        (format!("\"\"\"two\nlines\"\"\"{OFF}"), &["E002", "E201"]),
        (format!("% one\n% two{OFF}"), &["E002", "E201"]),
        (format!("// one{OFF}"), &["E002", "E201"]),
        (format!("{TWO}cost c = 1 + \\\n 2 \\\n + 3"), &["E002"]),
        (format!("{TWO}cost c = 1 + ...\n 2"), &["E002"]),
        (format!("{TWO}cost c = (7\n % 4\n // 2)"), &[]),
        ("// a\nmdp\nconst int N = 3;\nmodule m\n x : [0..N] init 0;\nendmodule".into(), &[]),
    ] {
        assert_eq!(codes(&checked(&model)), wanted, "{model}");
    }
    assert_eq!(errors(&format!("{TWO}initial = [1, 2]\nexpect foo = 3")).len(), 2);
    assert_eq!(errors(&format!("{TWO}report foo = *\nexpect foo = 3")).len(), 1);
}

#[test]
fn a_slip_is_told_what_to_write() {
    for (model, says) in [
        (format!("{COUNTER}state d: {{up, down}}; cost c = x == down"), "a value of `d`"),
        (format!("{COUNTER}state d: {{up, down}}; cost c = match x {{ down => 1; else => 0 }}"), "a value of `d`"),
        (format!("{COUNTER}expect 1 within -1"), "negative"),
        (format!("{COUNTER}cost c = clamp(x, 3, 0)"), "lower bound first"),
        (format!("{COUNTER}minimize average(x); constraint c: average(x) < 2"), "`average(x) <= 2`"),
        (format!("{COUNTER}report r = x; minimize average(r)"), "cannot be read"),
        ("states 2; transition = [[.9, .1]\n [.2, .8]]".into(), "comma is missing"),
        ("states a b c; transition = uniform".into(), "with commas"),
        ("state s: {a b}; transition = uniform".into(), "with commas"),
        ("state x: 0..3; transition { x' ~ uniform(0, 3) }".into(), "`uniform(0..3)`"),
        ("states 2; actions a, b; transition = uniform; transition[c] = identity".into(), "`a` and `b`"),
        ("states 3; transition { choose { .333 => stay; .333 => state' = 1; .333 => state' = 2 } }".into(), "`1/3`"),
        ("states 2; transition = uniform; cost c = [1,5, 2]".into(), "decimal"),
    ] {
        let result = checked(&model);
        assert!(codes(&result).len() == 1 && said(&result).contains(says), "{model}\n{}", said(&result));
    }
    assert!(!said(&checked("states 2; transition = uniform; cost c = [1,2,3]")).contains("decimal"));
}

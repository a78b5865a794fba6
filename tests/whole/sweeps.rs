//! `sarl sweep`

use crate::common::*;
use std::io::{BufRead, BufReader};

/// Its value is p / (p + 0.5), times the scale.
const CHAIN: &str =
    "const p = 0.5; const scale = 1; states 2; transition = [[1 - p, p], [0.5, 0.5]]; minimize average(scale * state)";

fn column(text: &str, name: &str) -> Vec<String> {
    let mut reader = csv::Reader::from_reader(text.as_bytes());
    let at = reader.headers().unwrap().iter().position(|own| own == name).unwrap();
    reader.records().map(|row| row.unwrap()[at].to_string()).collect()
}

#[test]
fn every_combination_comes_in_order() {
    let output = Folder::new().feed("sweep - --vary p=0.1..0.3:0.1 --vary scale=2..1:-1", CHAIN);
    assert_eq!(column(&output.out, "p"), ["0.1", "0.1", "0.2", "0.2", "0.3", "0.3"]);
    for (value, wanted) in
        column(&output.out, "value").iter().zip([2.0 / 6.0, 1.0 / 6.0, 4.0 / 7.0, 2.0 / 7.0, 0.75, 0.375])
    {
        near(&value.as_str().into(), wanted, 1e-9);
    }
    assert_eq!(output.exit, 0);
}

#[test]
fn a_bad_point_spoils_only_its_row_and_is_no_formula() {
    let output = Folder::with(CHAIN).run("sweep m.mdp --vary p=0.5,-1,=1+1,@x,-p;=2,1");
    assert_eq!(column(&output.out, "status"), ["optimal", "error", "error", "error", "error", "optimal"]);
    assert_eq!(column(&output.out, "p"), ["0.5", "-1", "'=1+1", "'@x", "'-p,=2", "1"]);
    assert!(column(&output.out, "error")[1].starts_with("E202") && output.exit == 1);
}

#[test]
fn a_row_is_what_solve_gives_on_any_number_of_threads() {
    let line = "sweep models:two_state --vary steps=2e4,3e4 --vary estimator=gpomdp,critic --runs 2 --seed 5";
    let [one, two] = [1, 2].map(|threads| sarl(&format!("{line} --threads {threads}"))["rows"].clone());
    let alone = sarl("solve models:two_state --option steps=3e4 --option estimator=gpomdp --seed 6");
    assert_eq!((&one[5]["value"], &one[5]["b2_multiplier"]), (&alone["value"], &alone["constraints"][1]["multiplier"]));
    (0..8).for_each(|at| assert_eq!(number(&one[at]["value"]), number(&two[at]["value"])));
}

#[test]
fn a_sweep_that_makes_no_sense_is_refused_before_it_starts() {
    for (vary, words) in [
        ("q=1", "`p`"),
        ("p", "no values"),
        ("p=0.1..0.5", "no range"),
        ("p=1..2:0", "no range"),
        ("p=3..1", "no range"),
        ("p=1..1e9", "no range"),
        ("p=1 --vary p=2", "twice"),
        ("p=1..2000 --vary scale=1..2000", "million"),
        ("seed=x", "whole"),
    ] {
        let output = Folder::with(CHAIN).run(&format!("sweep m.mdp --vary {vary}"));
        assert!(output.exit != 0 && output.out.is_empty() && output.err.contains(words), "{vary}: {output:?}");
    }
}

#[test]
fn rows_come_as_they_finish_and_a_closed_pipe_ends_the_sweep() {
    let folder = Folder::with(CHAIN);
    let mut child = folder.command("sweep m.mdp --vary scale=1..1000000").spawn().unwrap();
    assert!(BufReader::new(child.stdout.take().unwrap()).lines().nth(2).unwrap().unwrap().starts_with("2,optimal"));
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
}

//! Reports, graphs, completions and help.

use crate::common::*;

fn report(model: &str, line: &str) -> String {
    let folder = Folder::with(model);
    let output = folder.run(&format!("{line} --report r.html"));
    assert_eq!(output.exit, 0, "{output:?}");
    let page = folder.read("r.html");
    assert!(page.len() < 1_000_000 && !page.contains("<script") && !page.contains("src=") && !page.contains("NaN"));
    page
}

#[test]
fn a_report_has_the_answer_the_plots_and_how_to_repeat_it() {
    let model = "model \"<script>alert(1)</script> & co\"\n# </pre><script>\nuse \"models:two_state\"";
    let page =
        report(model, "solve m.mdp --option steps=100000 --runs 3 --seed 7 --constraint 'c: average(first) <= 9'");
    for part in [
        "&lt;script&gt;alert(1)&lt;/script&gt; &amp; co",
        "optimum -111.79",
        "<polygon",
        "\nmultiplier\n",
        "\nsteps\n",
        "--constraint 'c: average(first) &lt;= 9'",
        "seed 7",
        "transition[a0]",
    ] {
        assert!(page.contains(part), "{part}");
    }
    // The value, three constraints with their multipliers, the policy and the states' values.
    assert_eq!(page.matches("<svg").count(), 9);
}

#[test]
fn a_report_changes_no_result() {
    for model in ["two_state", "service_rate", "degree_mode"] {
        let line = format!("solve models:{model} --option steps=50000");
        assert_eq!(
            number(&sarl(&line)["value"]),
            number(&sarl(&format!("{line} --report r.html"))["value"]),
            "{model}"
        );
    }
}

#[test]
fn each_kind_of_result_has_its_picture() {
    for (line, parts) in [
        ("solve models:inventory", &["\nstock\n", "\nprobability\n", "13.429"][..]),
        ("solve models:tandem", &["\nq1\n", "\nq2\n", "second"]),
        ("solve models:tiger", &["listen", "19.37"]),
        ("evaluate models:two_state", &["evaluated exactly"]),
        (
            "compare models:two_state --algorithm auto --algorithm primal_dual --option steps=50000",
            &["Policy of primal_dual", "worst gap"],
        ),
        ("gradient models:two_state_gradient --runs 20 --estimator gpomdp", &["\ngradient\n", "gpomdp"]),
    ] {
        let page = report("", line);
        parts.iter().for_each(|part| assert!(page.contains(part), "{line}: {part}"));
    }
}

#[test]
fn a_huge_source_and_a_ragged_map_still_fit() {
    let ragged = "state x: 0..299; state y: 0..299; action a: 0..3; initial { x ~ uniform(0..299); y ~ uniform(0..299) }\n\
        transition { stay }; minimize discounted(abs(a - (x * x + 7 * y * y + x * y) % 11 % 4), 0.5)\n";
    assert!(
        report(&(ragged.to_string() + &"# <<<<&&&&\n".repeat(200_000)), "solve m.mdp").contains("the rest is left out")
    );
}

#[test]
fn a_graph_has_each_transition_and_keeps_a_title_as_text() {
    let folder = Folder::with(
        "model \"a\\\"\nstates up, down; actions go; transition = [[0.25, 0.75], [1, 0]]; minimize average(3 * state)",
    );
    let graph = folder.run("convert m.mdp - --to dot").out;
    for part in [
        "label=\"a\\\\. In",
        "s0 [label=\"up\", peripheries=2]",
        "c0 -> s1 [label=\"0.75\"",
        "s1 -> s0 [label=\"go (3)\"]",
    ] {
        assert!(graph.contains(part), "{graph}");
    }
    assert!(folder.run("convert models:tandem g.dot").err.contains("E301") && !folder.path("g.dot").exists());
}

#[test]
fn every_command_has_an_example_and_every_shell_its_completions() {
    let (folder, help) = (Folder::new(), Folder::new().run("--help").out);
    let commands = help
        .split("Commands:\n")
        .nth(1)
        .unwrap()
        .lines()
        .take_while(|line| !line.is_empty())
        .filter(|line| !line.starts_with("   "));
    for command in commands.map(|line| line.split_whitespace().next().unwrap()).filter(|&own| own != "help") {
        assert!(
            folder.run(&format!("{command} --help")).out.contains(&format!("Example: sarl {command}")),
            "{command}"
        );
    }
    ["bash", "zsh", "fish"]
        .iter()
        .for_each(|shell| assert!(folder.run(&format!("completions {shell}")).out.contains("policy-out")));
}

//! An output says what it is, and never costs the user a file.

use crate::common::*;

const MODEL: &str = "states 2; actions a, b; transition = uniform; minimize average(state + (action == b))\n";

#[test]
fn a_misleading_extension_draws_a_warning_and_changes_nothing_else() {
    let folder = Folder::with(MODEL);
    let solve = "solve m.mdp --strict --algorithm q_learning --option steps=1000 --json";
    for (option, wrong, right, format) in [
        ("--policy-out", "p.xlsx", "p.CSV", "CSV"),
        ("--policy-out", "p.py", "policy", "CSV"),
        ("--values-out", "v.json", "v.txt", "CSV"),
        ("--trace", "t.png", "t.csv", "CSV"),
        ("--report", "r.pdf", "r.htm", "HTML"),
    ] {
        let warned = folder.run(&format!("{solve} {option} {wrong}"));
        assert!(warned.exit == 0 && said(&warned.json()).contains(&format!("written as {format}")), "{warned:?}");
        assert!(!folder.read(wrong).is_empty());
        assert!(!folder.run(&format!("{solve} {option} {right}")).out.contains("W019"), "{right}");
    }
    for command in ["compare m.mdp --algorithm auto", "gradient m.mdp --estimator gpomdp --runs 2"] {
        let warned = folder.run(&format!("{command} --report r.pdf"));
        assert!(warned.exit == 0 && warned.err.contains("W019"), "{warned:?}");
    }
}

#[test]
fn a_run_without_an_answer_replaces_no_file() {
    let impossible = "--constraint 'never: average(state) <= -1'";
    let all = "--policy-out p.csv --values-out v.csv --report r.html";
    for command in [
        format!("solve models:replacement --option step=1e300 --trace t.csv {all}"),
        format!("solve m.mdp {impossible} {all}"),
        format!("solve m.mdp {impossible} --algorithm primal_dual --option steps=1000 --trace t.csv {all}"),
        format!("compare m.mdp {impossible} --algorithm auto --report r.html"),
    ] {
        let folder = Folder::with(MODEL);
        let files = ["p.csv", "v.csv", "t.csv", "r.html"];
        files.iter().for_each(|file| folder.write(file, "earlier"));
        let output = folder.run(&command);
        assert!(output.exit == 3 && output.err.contains("nothing was written"), "{command}: {output:?}");
        assert!(files.iter().all(|file| folder.read(file) == "earlier"), "{command}");
    }
    let folder = Folder::with(MODEL);
    folder.run(&format!("solve m.mdp {impossible} {all}"));
    assert!(folder.read("r.html").contains("infeasible") && !folder.path("p.csv").exists());
}

#[cfg(unix)]
#[test]
fn an_input_is_recognized_under_any_name() {
    let folder = Folder::with(MODEL);
    std::os::unix::fs::symlink("m.mdp", folder.path("soft.csv")).unwrap();
    std::fs::hard_link(folder.path("m.mdp"), folder.path("hard.csv")).unwrap();
    folder.write("user.mdp", "use \"m.mdp\"");
    for command in [
        "solve - --policy-out m.mdp",
        "solve - --values-out soft.csv",
        "solve /dev/stdin --report hard.csv",
        "solve user.mdp --policy-out hard.csv",
        "convert - m.mdp --to prism",
        "solve models:replacement --system 'cat m.mdp' --policy-out m.mdp",
    ] {
        let model = std::fs::File::open(folder.path("m.mdp")).unwrap();
        let output = folder.command(command).stdin(model).output().unwrap();
        assert!(String::from_utf8_lossy(&output.stderr).contains("is an input"), "{command}: {output:?}");
    }
    assert!(folder.feed("solve - --policy-out m.mdp", MODEL).err.contains("is an input"));
    assert_eq!(folder.read("m.mdp"), MODEL);

    folder.write("log.csv", folder.run("simulate m.mdp --steps 500").out);
    let log = std::fs::File::open(folder.path("log.csv")).unwrap();
    let output = folder.command("solve m.mdp --data - --policy-out log.csv").stdin(log).output().unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("is an input"), "{output:?}");
}

#[cfg(unix)]
#[test]
fn two_outputs_cannot_share_a_file_under_two_names() {
    let folder = Folder::with(MODEL);
    folder.write("sub/other", "");
    std::os::unix::fs::symlink("p.csv", folder.path("dangling.csv")).unwrap();
    std::os::unix::fs::symlink(".", folder.path("here")).unwrap();
    for alias in ["sub/../p.csv", "dangling.csv", "here/p.csv"] {
        let output = folder.run(&format!("solve m.mdp --policy-out p.csv --values-out {alias}"));
        assert!(output.exit == 2 && output.err.contains("the same file"), "{alias}: {output:?}");
    }
}

#[cfg(unix)]
#[test]
fn an_output_to_redirected_standard_output_keeps_what_is_there() {
    let folder = Folder::with(MODEL);
    folder.write("all.txt", "earlier\n");
    let appended = std::fs::File::options().append(true).open(folder.path("all.txt")).unwrap();
    folder.command("solve m.mdp --policy-out /dev/stdout").stdout(appended).output().unwrap();
    let text = folder.read("all.txt");
    assert!(text.starts_with("earlier\nstate,action,probability\n") && text.contains("optimal"), "{text}");
}

#[test]
fn what_is_cut_is_marked() {
    let folder = Folder::new();
    let map = folder.run("solve models:tandem --set N=12").out;
    assert!(map.contains("cropped: it shows only q1 = 0..10 of 0..12."), "{map}");
    assert!(!folder.run("solve models:tandem --set N=10").out.contains("cropped"));

    let constraints: String =
        (0..7).map(|k| format!("constraint c{k}: average(action == b) <= 0.{}\n", k + 1)).collect();
    folder.write("m.mdp", format!("{MODEL}{constraints}"));
    folder.run("solve m.mdp --algorithm primal_dual --option steps=1000 --report r.html");
    assert!(folder.read("r.html").contains("Only the first 6 of 7 constraints"));
}

#[cfg(unix)]
#[test]
fn a_piped_log_and_the_files_of_a_command_are_kept() {
    let folder = Folder::with(MODEL);
    let log = folder.run("simulate m.mdp --steps 500").out;
    folder.write("log.csv", &log);
    assert!(folder.feed("solve m.mdp --data - --policy-out log.csv", &log).err.contains("is an input"));
    assert_eq!(folder.read("log.csv"), log);
    folder.write("p.csv", "earlier");
    assert_eq!(folder.feed("solve m.mdp --data - --policy-out p.csv", &log).exit, 0);

    for (system, file) in [
        ("cat \"my sim.py\"", "my sim.py"),
        ("cat my\\ sim.py", "my sim.py"),
        ("true --config=cfg.csv", "cfg.csv"),
        ("true -ccfg.csv", "cfg.csv"),
        ("sh -c \"cat <cfg.csv;\"", "cfg.csv"),
    ] {
        folder.write(file, "earlier");
        let output = folder.run(&format!("solve m.mdp --system '{system}' --policy-out '{file}'"));
        assert!(output.err.contains("is an input") && folder.read(file) == "earlier", "{system}: {output:?}");
    }
}

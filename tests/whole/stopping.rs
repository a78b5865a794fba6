//! Interrupts keep the best so far.

use crate::common::*;
use sarl::{Overrides, Run, Status, Watch};

/// Interrupts the work once it is in this stage and has an estimate, and gives that too.
fn interrupted<T: Send>(stage: &str, work: impl FnOnce() -> T + Send) -> (T, sarl::Progress) {
    let watch = Watch::default();
    std::thread::scope(|scope| {
        let worker = scope.spawn(|| watch.run(1, work).unwrap());
        let mut progress = watch.progress();
        while (progress.stage != stage || progress.remark.is_empty()) && !worker.is_finished() {
            std::thread::sleep(std::time::Duration::from_millis(5));
            progress = watch.progress();
        }
        watch.interrupt();
        (worker.join().unwrap(), progress)
    })
}

fn model(name: &str, change: impl FnOnce(&mut Overrides)) -> Result<sarl::Model, sarl::Error> {
    let mut overrides = Overrides::default();
    change(&mut overrides);
    sarl::load(format!("models:{name}"), &overrides).and_then(sarl::check)
}

#[test]
fn every_kind_of_learner_stops_and_is_graded() {
    for name in ["two_state", "service_rate", "degree_mode", "machines"] {
        let model = model(name, |own| own.options.push("steps=1e13".into())).unwrap();
        let (solution, progress) =
            interrupted("learning", || sarl::solve(&sarl::plan(&model).unwrap(), &Run::default()).unwrap());
        assert!(solution.status() == Status::Interrupted && solution.value().is_some(), "{name}: {solution}");
        assert!(progress.share.unwrap() < 0.01, "{name}");
    }
}

#[test]
fn a_time_limit_ends_even_one_long_batch() {
    for name in ["two_state", "service_rate", "degree_mode", "machines"] {
        let result = sarl(&format!("solve models:{name} --option steps=1e15 --option batch=4e9 --time-limit 0.1"));
        assert_eq!(result["status"], "limit", "{name}: {result}");
    }
}

#[test]
fn an_exact_method_stops_with_bounds_that_hold() {
    let model =
        model("tandem", |own| (own.algorithm, own.set) = (Some("value_iteration".into()), vec!["N=299".into()]))
            .unwrap();
    let (solution, _) = interrupted("solving", || sarl::solve(&sarl::plan(&model).unwrap(), &Run::default()).unwrap());
    let (low, high) = solution.bounds().unwrap();
    assert!(solution.status() == Status::Interrupted && low < 9.4896 && 9.4897 < high, "{solution}");
}

#[test]
fn listing_stops_and_says_that_there_is_no_result() {
    let large = |own: &mut Overrides| {
        (own.set, own.limits) = (vec!["N=4000".into()], vec!["transitions=1e9".into(), "memory=9000".into()])
    };
    assert_eq!(interrupted("listing", || model("tandem", large)).0.unwrap_err().messages()[0].code, "E308");
}

#[cfg(unix)]
#[test]
fn ctrl_c_saves_what_was_learnt_from_a_program() {
    let folder = Folder::with("states 1; actions a, b; cost c; minimize average(c)");
    // The program itself sends the signal, so that it comes in the middle of the run.
    folder.write(
        "p.sh",
        "n=0; while read line; do n=$((n + 1)); [ $n = 500 ] && kill -INT $1; echo '{\"state\": 0, \"c\": 1}'; done",
    );
    let output = folder
        .command("solve m.mdp --system 'sh p.sh $PPID' --option steps=1e12 --policy-out p.csv --json")
        .output()
        .unwrap();
    let result: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!((output.status.code(), result["status"].as_str()), (Some(130), Some("interrupted")), "{result}");
    assert!(number(&result["steps"]) >= 400.0 && folder.read("p.csv").starts_with("state,action,probability\n0,"));
}

#[test]
fn what_a_stopped_run_says_is_true() {
    let population = sarl("solve models:adoption --time-limit 0.001 --option steps=1e12");
    population["mean_field"].get("fixed_point").inspect(|own| within(&own[0], 1.0 / 3.0, 1e-6));
    assert_eq!(population["status"], "limit");

    let noise = Folder::with("state x: real = 0; transition { x' ~ normal(2, 1) }; minimize average(x)");
    let result = noise.json("evaluate m.mdp --option steps=1e14 --time-limit 0.5");
    within(&result["value"], 2.0, 2.0 * (number(&result["interval"][1]) - number(&result["interval"][0])));
    assert!(said(&result).contains("stopped after") && result["status"] == "limit", "{result}");

    let slopes =
        sarl("gradient models:two_state_gradient --runs 100000000 --time-limit 2 --estimator score --estimator gpomdp");
    assert!(number(&slopes["estimates"][1]["batches"]) > 2.0, "{slopes}");
}

#[test]
fn runs_that_time_does_not_allow_are_left_out_with_a_warning() {
    for name in ["two_state", "regulator", "tangent_root", "adoption"] {
        let result = sarl(&format!("solve models:{name} --runs 1000000 --time-limit 0.05"));
        assert!(result["status"] == "limit" && said(&result).contains("of 1,000,000 runs"), "{name}");
        let mut seeds = result["runs"].as_array().unwrap().iter().map(|run| &run["seed"]).enumerate();
        assert!(seeds.all(|(position, seed)| seed == position), "{name}");
    }
}

/// Each of these would take hours if it finished its batch.
#[test]
fn a_time_limit_ends_long_batches_of_means_and_of_gradients() {
    for command in ["solve models:tangent_root --option batch=4e9", "evaluate models:tangent_root"] {
        assert_eq!(sarl(&format!("{command} --option steps=1e14 --time-limit 0.1"))["status"], "limit");
    }
    for name in ["two_state_gradient", "service_rate"] {
        let result = sarl(&format!("gradient models:{name} --option batch=4e9 --time-limit 0.1"));
        assert!(said(&result).contains("had finished two batches"), "{result}");
        assert!(result["estimates"].as_array().is_none_or(Vec::is_empty), "{result}");
    }
}

#[test]
fn the_time_limit_of_a_sweep_counts_the_listing_of_each_point() {
    let sweep = Folder::new().run("sweep models:tandem --vary N=9000,2 --limit states=1e9 --limit transitions=4e9 --limit memory=20000 --time-limit 0.1 --json");
    let rows = &sweep.json()["rows"];
    assert_eq!((sweep.exit, &rows[0]["status"], &rows[1]["states"]), (3, &"limit".into(), &9.into()), "{sweep:?}");
}

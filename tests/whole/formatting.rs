//! `sarl fmt` settles, and keeps comments and meaning.

use crate::common::*;
use rand::RngExt;

fn formatted(text: &str) -> String {
    let output = Folder::new().feed("fmt -", text);
    assert_eq!(output.exit, 0, "{text}\n{output:?}");
    output.out
}

#[test]
fn the_style_is_this() {
    for (before, after) in [
        ("const  N=9#why\n\n\n\nstate q :0 .. N-1=0\n", "const N = 9 #why\n\nstate q: 0..N - 1 = 0\n"),
        ("const m=[[1,-20.5], # top\n [300 ,1 / 3]]", "const m = [\n  [  1, -20.5], # top\n  [300,   1/3],\n]\n"),
        ("transition [a]=[ [1,0],[0,1] ]", "transition[a] = [[1, 0], [0, 1]]\n"),
        ("allow when(a)or - x ^ 2≤1e−3", "allow when (a) or -x^2 <= 1e-3\n"),
        ("expect -1 within(0.1);minimize(f (x)[ 0 ])", "expect -1 within (0.1); minimize (f(x)[0])\n"),
        ("let c = k² + (k+1)³ − 2 × 3 ÷ 4 · ∞", "let c = k^2 + (k + 1)^3 - 2 * 3 / 4 * inf\n"),
        ("state c :{ red,green }", "state c: {red, green}\n"),
        (
            "let a = 1 +\n2\nlet b = if a\nthen 1 .. 2 else 1. .. .5",
            "let a = 1 +\n  2\nlet b = if a\n  then 1..2 else 1. .. .5\n",
        ),
        (
            "transition{\n\nif a{\n# note\nx '=1}\nelse{choose{\n0.5=>stay,\nelse=>x'~f(\n1\n)\n}}\n\n}",
            "transition {\n  if a {\n    # note\n    x' = 1 }\n  else { choose {\n    0.5 => stay,\n    else => x' ~ f(\n      1\n    )\n  } }\n}\n",
        ),
        ("model  \"a  #  b\"\r\nconst a=1\r\n", "model \"a  #  b\"\r\nconst a = 1\r\n"),
        ("\n\n", ""),
    ] {
        assert_eq!(formatted(before), after);
        assert_eq!(formatted(after), after);
    }
}

#[test]
fn the_projects_models_are_formatted() {
    let [models, library] = ["models", "stdlib"].map(|own| repository(own).display().to_string());
    let output = Folder::new().run(&format!("fmt --check '{models}' '{library}'"));
    assert_eq!((output.exit, &*output.err), (0, ""));
}

/// Adds spaces, and inside round and square brackets line ends and comments. Gives how many comments.
fn scramble(text: &str, rng: &mut impl rand::Rng, breaks: bool) -> (String, usize) {
    let (mut out, mut open, mut comments) = (String::new(), Vec::new(), 0);
    for line in text.lines() {
        let end = line.find(['#', '"']).unwrap_or(line.len());
        for c in line[..end].chars() {
            match c {
                '(' | '[' | '{' => open.push(c),
                ')' | ']' | '}' => drop(open.pop()),
                _ => {}
            }
            out.push(c);
            match rng.random_range(0..12) {
                _ if !" ,([".contains(c) => {}
                0 if breaks && matches!(open.last(), Some('(' | '[')) && end == line.len() => {
                    comments += 1;
                    out += &format!("# mark {comments};\n");
                }
                1 if breaks && matches!(open.last(), Some('(' | '[')) => out += "\n",
                2..5 => out += "\t ",
                _ => {}
            }
        }
        let code = line[end..].split('#').next().unwrap();
        open.truncate(open.len().saturating_sub(code.matches(')').count().saturating_sub(code.matches('(').count())));
        out += &format!("{}\n", &line[end..]);
    }
    (out, comments)
}

#[test]
fn scrambled_models_settle_and_keep_their_comments_and_their_trajectories() {
    let (rng, folder, models) = (&mut rng(10), Folder::new(), models_in("models"));
    for (name, text) in &models {
        let (spaced, (broken, comments)) = (scramble(text, rng, false).0, scramble(text, rng, true));
        assert_eq!(formatted(&spaced), *text, "{name}");
        let once = formatted(&broken);
        assert_eq!(formatted(&once), once, "{name}");
        assert_eq!(once.matches('#').count(), text.matches('#').count() + comments, "{name}");
        folder.write(&format!("{name}.mdp"), once);
    }
    for (name, _) in models.iter().filter(|own| !["scatter", "tandem_discounted"].contains(&&*own.0)) {
        let [ours, theirs] = [format!("{name}.mdp"), format!("models:{name}")]
            .map(|file| folder.run(&format!("simulate {file} --steps 30")));
        assert_eq!((ours.exit, ours.out), (theirs.exit, theirs.out), "{name}");
    }
}

#[test]
fn a_file_that_does_not_parse_or_is_foreign_is_left_alone() {
    let folder = Folder::with("states  a,b");
    let others =
        [("broken.mdp", "states a,\n  transition = [[ # mine\n"), ("theirs.mdp", "discount:  0.9\nstates: 2\n")];
    others.iter().for_each(|(name, text)| folder.write(name, text));
    assert!(folder.run("fmt --check m.mdp").err.contains("E309") && folder.read("m.mdp") == "states  a,b");
    assert_eq!(folder.run("fmt .").exit, 1);
    others.iter().for_each(|(name, text)| assert_eq!(folder.read(name), *text));
    assert_eq!(folder.read("m.mdp"), "states a, b\n");
}

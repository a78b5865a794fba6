//! The manual's examples do what it says.

use crate::common::*;

/// The text of each block fenced with this language.
fn blocks<'a>(page: &'a str, language: &str) -> Vec<&'a str> {
    page.split("```").skip(1).step_by(2).filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n')).collect()
}

fn page(path: &str) -> String {
    std::fs::read_to_string(repository(path)).unwrap()
}

#[test]
fn every_code_has_a_wrong_example_and_its_mended_form() {
    let (manual, folder) = (page("docs/errors.md"), Folder::new());
    folder.write("holes.csv", "0.9,0.1\n,1\n");
    folder.write("full.csv", "0.9,0.1\n0,1\n");
    folder.write("waiting.csv", format!("state,action\n{}", "idle,wait\nbusy,wait\n".repeat(40)));
    folder.write("fleet.csv", "week,machine,state\n1,a,0\n1,b,1\n2,a,1\n2,b,0\n3,a,0\n3,b,1\n");
    let (index, sections): (_, Vec<&str>) = (folder.run("explain").out, manual.split("\n## ").skip(1).collect());
    assert_eq!(
        index.lines().collect::<Vec<_>>(),
        sections.iter().map(|section| section.lines().next().unwrap()).collect::<Vec<_>>()
    );
    for section in sections {
        let (code, &[wrong, mended]) = (&section[..4], &blocks(section, "mdp")[..]) else { panic!("{section}") };
        let run = |model: &str| {
            folder.write("m.mdp", model);
            let line = model.lines().next().unwrap().strip_prefix("# run: ").unwrap_or("check");
            let (command, rest) = line.split_once(' ').unwrap_or((line, ""));
            folder.run(&format!("{command} m.mdp {rest} --json"))
        };
        let (before, after) = (run(wrong), run(mended));
        assert!(said(&before.json()).contains(code), "{code}: {before:?}");
        assert!(after.exit == 0 && !said(&after.json()).contains(code), "{code}: {after:?}");
        assert!(folder.run(&format!("explain {code}")).out.contains(wrong.lines().last().unwrap()));
    }
}

#[test]
fn the_readmes_model_gives_the_output_shown() {
    let readme = page("README.md");
    let out = Folder::with(blocks(&readme, "mdp")[0]).run("solve m.mdp").out;
    let lasting = |text: &str| {
        text.lines()
            .map(|line| line.split("proved to within").next().unwrap().to_string())
            .filter(|line| !line.ends_with(" s"))
            .collect::<Vec<_>>()
    };
    assert_eq!(lasting(&out), lasting(blocks(&readme, "text")[0]));
}

#[test]
fn the_language_pages_models_check() {
    let language = page("docs/language.md");
    let models = blocks(&language, "mdp");
    assert!(!models.is_empty());
    models.iter().for_each(|model| assert_eq!(messages(model), [], "{model}"));
}

/// Runs a line that may end in `> file`, and gives its exit status and all that it printed.
fn shell(folder: &Folder, line: &str) -> (i32, String) {
    let (command, file) = line
        .rsplit_once(" > ")
        .filter(|parts| !parts.1.contains('\''))
        .map_or((line, None), |parts| (parts.0, Some(parts.1)));
    let output = folder.run(command.trim_start_matches("sarl "));
    file.inspect(|file| folder.write(file, &output.out));
    (output.exit, output.err + &output.out)
}

/// A line without what changes from run to run, or with the width of its columns.
fn lasting(line: &str) -> String {
    let words: Vec<&str> =
        line.split("proved to within").next().unwrap().split_whitespace().filter(|&word| word != "under").collect();
    let is_time = |at: usize| words.get(at + 1).is_some_and(|next| next.trim_end_matches(';') == "s");
    (0..words.len()).filter(|&at| !is_time(at)).map(|at| words[at]).collect::<Vec<_>>().join(" ")
}

/// Goes through a page in one folder, and gives how many commands it ran.
///
/// - A block fenced `mdp NAME` writes that file, and `mdp NAME +` adds to it.
/// - In a `console` block, each `$ sarl` is followed by its output, in which `...` stands for any lines.
/// - A command in running text is run if it names a built-in model. In a table, its output has the next cell's code.
fn follow(name: &str) -> usize {
    let (page, folder, mut count) = (page(name), Folder::new(), 0);
    for file in ["machine.mdp", "machine.py"] {
        folder.write(file, std::fs::read(repository(&format!("docs/examples/{file}"))).unwrap());
    }
    for (at, part) in page.split("```").enumerate() {
        let (fence, body) = part.split_once('\n').unwrap_or((part, ""));
        match (at % 2, &fence.split(' ').collect::<Vec<_>>()[..]) {
            (1, ["mdp", file]) => folder.write(file, body),
            (1, ["mdp", file, "+"]) => folder.write(file, folder.read(file) + body),
            (1, ["console"]) => {
                for (command, shown) in
                    format!("\n{body}").split("\n$ ").skip(1).map(|own| own.split_once('\n').unwrap_or((own, "")))
                {
                    let ((exit, output), joined) = (shell(&folder, command), |text: &str| {
                        text.trim().lines().map(|line| lasting(line) + "\n").collect::<String>()
                    });
                    let (mut rest, wanted) = (&*joined(&output), joined(shown));
                    assert_eq!(exit != 0, wanted.contains("error["), "{name}: {command}\n{output}");
                    assert!(
                        wanted.contains("...\n") || wanted.is_empty() || wanted == rest,
                        "{name}: {command}\n{output}"
                    );
                    for piece in wanted.split("...\n") {
                        rest = &rest[rest
                            .find(piece)
                            .unwrap_or_else(|| panic!("{name}: {command}\n{output}\nlacks\n{piece}"))
                            + piece.len()..];
                    }
                    count += 1;
                }
            }
            (1, ["sh"]) => {
                let commands =
                    body.lines().filter_map(|line| line.strip_prefix("cargo run --release -- ")?.split('#').next());
                commands.for_each(|command| {
                    assert_eq!(folder.run(&command.replace("models/", "models:")).exit, 0, "{command}")
                });
            }
            (0, _) => count += part.lines().map(|line| follow_line(name, line, &folder)).sum::<usize>(),
            _ => {}
        }
    }
    count
}

fn follow_line(name: &str, line: &str, folder: &Folder) -> usize {
    let (cells, mut count) =
        (line.split(" | ").map(|cell| cell.split('`').skip(1).step_by(2).collect()).collect::<Vec<Vec<&str>>>(), 0);
    for (at, cell) in cells.iter().enumerate() {
        let is_whole = |span: &&&str| {
            span.starts_with("sarl ")
                && span.split("models:").nth(1).is_some_and(|rest| rest.starts_with(char::is_lowercase))
        };
        for command in cell.iter().filter(is_whole) {
            let (exit, output) = shell(folder, command);
            assert_eq!(exit, 0, "{name}: {command}\n{output}");
            for wanted in cells.get(at + 1).into_iter().flatten().filter(|_| name == "docs/papers.md") {
                assert!(output.contains(wanted), "{name}: {command}\n{output}\nlacks {wanted}");
            }
            count += 1;
        }
    }
    count
}

#[test]
fn the_tutorial_and_the_other_pages_commands_print_what_is_shown() {
    assert!(follow("docs/tutorial.md") >= 7 && follow("README.md") >= 1);
    let names =
        std::fs::read_dir(repository("docs")).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let others = names.filter(|name| name.ends_with(".md") && !["tutorial.md", "papers.md"].contains(&&**name));
    assert!(others.map(|name| follow(&format!("docs/{name}"))).sum::<usize>() >= 5);
}

#[test]
fn the_papers_figures_are_what_the_commands_print() {
    assert!(follow("docs/papers.md") >= 20);
}

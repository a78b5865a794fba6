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
    let (index, sections): (_, Vec<&str>) = (folder.run("explain").out, manual.split("\n## ").skip(1).collect());
    assert_eq!(
        index.lines().collect::<Vec<_>>(),
        sections.iter().map(|section| section.lines().next().unwrap()).collect::<Vec<_>>()
    );
    for section in sections {
        let (code, &[wrong, mended]) = (&section[..4], &blocks(section, "mdp")[..]) else { panic!("{section}") };
        let run = |model: &str| {
            folder.write("m.mdp", model);
            folder.run(&format!(
                "{} m.mdp --json",
                model.lines().next().unwrap().strip_prefix("# run:").unwrap_or("check")
            ))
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

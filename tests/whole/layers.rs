//! Imports run one way: down the table of `docs/architecture.md`.

use crate::common::*;
use std::path::Path;

fn files(path: &Path) -> Vec<String> {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| files(&entry.unwrap().path())).collect(),
        Err(_) => vec![std::fs::read_to_string(path).unwrap()],
    }
}

#[test]
fn a_module_imports_only_from_those_above_it() {
    let page = std::fs::read_to_string(repository("docs/architecture.md")).unwrap();
    let cells = page.lines().filter_map(|line| line.strip_prefix("| ")?.split(" | ").next());
    let order: Vec<&str> = cells.flat_map(|cell| cell.split('`').skip(1).step_by(2)).collect();
    for path in std::fs::read_dir(repository("src")).unwrap().map(|entry| entry.unwrap().path()) {
        let module = path.file_stem().unwrap().to_str().unwrap();
        if ["lib", "main", "allocator"].contains(&module) {
            continue;
        }
        let above = &order
            [..=order.iter().position(|&own| own == module).unwrap_or_else(|| panic!("{module} is not in the table"))];
        // A file of tests may drive the whole library.
        for text in files(&path).iter().filter(|text| !text.contains("\n#[test]")) {
            for line in text.lines().filter(|line| !line.trim_start().starts_with("//")) {
                for rest in line.split("crate::").skip(1) {
                    let name = rest.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap();
                    assert!(above.contains(&name), "{module} has `{line}`");
                }
            }
        }
    }
}

//! The longer account of each code, which is its section of the manual.

use crate::diagnostic::{Code, Diagnostic, words};

const MANUAL: &str = include_str!("../../docs/errors.md");

fn section(code: Code) -> &'static str {
    MANUAL.split("\n## ").find(|section| section.starts_with(code.text())).unwrap_or_default()
}

/// A line for each code.
pub fn index() -> String {
    Code::ALL.iter().map(|&code| format!("{}\n", section(code).lines().next().unwrap_or_default())).collect()
}

pub fn explain(name: &str) -> Result<String, Diagnostic> {
    let Some(&code) = Code::ALL.iter().find(|code| code.text().eq_ignore_ascii_case(name.trim())) else {
        return Err(Diagnostic::new(Code::Usage, format!("there is no code {}", words::quoted(name)))
            .help("`sarl explain` lists them all"));
    };
    let (mut text, mut is_example) = (String::new(), false);
    for line in section(code).trim_end().lines() {
        if line.starts_with("```") {
            is_example = !is_example;
        } else {
            text.extend([if is_example && !line.is_empty() { "    " } else { "" }, line, "\n"]);
        }
    }
    Ok(text)
}

//! `sarl models`

use super::Exit;
use super::console::Console;
use crate::driver::Error;
use crate::source::library::{self, MODELS};
use serde_json::{Value, json};

/// A built-in model's first line is its title.
fn title(text: &str) -> &str {
    text.lines().next().and_then(|line| line.split('"').nth(1)).unwrap_or_default()
}

pub fn run(name: Option<&str>, console: &Console) -> Result<Exit, Error> {
    if let Some(name) = name.map(|name| name.trim_start_matches("models:").trim_end_matches(".mdp")) {
        // A built-in model uses its neighbours, which a saved copy would not have beside it.
        let text = library::model(name)?.replace("\nuse \"", "\nuse \"models:");
        console.finish(
            None,
            || json!({ "models": [{ "name": name, "title": title(&text), "text": text }] }),
            || text.clone(),
        )?;
    } else {
        let width = MODELS.iter().map(|model| model.0.len()).max().unwrap_or(0);
        let fields = || json!({ "models": MODELS.iter().map(|(name, text)| json!({ "name": name, "title": title(text) })).collect::<Value>() });
        console.finish(None, fields, || {
            MODELS.iter().map(|(name, text)| format!("{name:width$}   {}\n", title(text))).collect()
        })?;
    }
    Ok(Exit::Done)
}

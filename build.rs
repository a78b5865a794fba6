//! Lists the files of `models` and `stdlib`, to be built into the program.

use std::fmt::Write;
use std::{env, fs, path::Path};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    for folder in ["models", "stdlib"] {
        println!("cargo::rerun-if-changed={folder}");
        let entries = fs::read_dir(Path::new(&env::var("CARGO_MANIFEST_DIR")?).join(folder))?;
        let mut paths = entries.map(|entry| entry.map(|entry| entry.path())).collect::<Result<Vec<_>, _>>()?;
        paths.retain(|path| path.extension().is_some_and(|extension| extension == "mdp"));
        paths.sort();
        let mut list = String::new();
        for path in paths {
            // The root is left to the compiler, as checkouts that share a build folder share this list.
            let name = path.file_stem().unwrap_or_default().to_string_lossy();
            let file = format!("/{folder}/{name}.mdp");
            writeln!(list, r#"({name:?}, include_str!(concat!(env!("CARGO_MANIFEST_DIR"), {file:?}))),"#)?;
        }
        fs::write(Path::new(&env::var("OUT_DIR")?).join(format!("{folder}.rs")), format!("&[{list}]"))?;
    }
    Ok(())
}

use rand::SeedableRng;
use sarl::{Message, Overrides, Run, Severity};
use serde_json::Value;
use std::io::Write;
use std::process::{Command, Stdio};

pub const METHODS: [&str; 4] = ["auto", "value_iteration", "policy_iteration", "linear_program"];

pub fn rng(seed: u64) -> rand_chacha::ChaCha8Rng {
    rand_chacha::ChaCha8Rng::seed_from_u64(seed)
}

/// A scratch folder to run the program in.
pub struct Folder(tempfile::TempDir);

#[derive(Debug)]
pub struct Output {
    pub exit: i32,
    pub out: String,
    pub err: String,
}

impl Output {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap_or_else(|_| panic!("not JSON: {self:?}"))
    }
}

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With this model as `m.mdp`.
    pub fn with(model: impl AsRef<[u8]>) -> Self {
        let folder = Self::new();
        folder.write("m.mdp", model);
        folder
    }

    pub fn path(&self, name: &str) -> std::path::PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// Splits at spaces outside single quotes.
    pub fn command(&self, line: &str) -> Command {
        let words = line
            .split('\'')
            .enumerate()
            .flat_map(|(at, part)| if at % 2 == 1 { vec![part] } else { part.split_whitespace().collect() });
        let mut command = Command::new(env!("CARGO_BIN_EXE_sarl"));
        command
            .args(words)
            .current_dir(self.0.path())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    pub fn feed(&self, line: &str, input: &str) -> Output {
        let mut child = self.command(line).spawn().unwrap();
        child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
        let output = child.wait_with_output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        let output =
            Output { exit: output.status.code().unwrap_or(-1), out: text(output.stdout), err: text(output.stderr) };
        assert!((0..=3).contains(&output.exit), "`{line}` crashed: {output:?}");
        output
    }

    pub fn run(&self, line: &str) -> Output {
        self.feed(line, "")
    }

    pub fn json(&self, line: &str) -> Value {
        self.run(&format!("{line} --json")).json()
    }
}

pub fn sarl(line: &str) -> Value {
    Folder::new().json(line)
}

pub fn solve_by(model: &str, method: &str) -> Value {
    let mut overrides = Overrides::default();
    overrides.algorithm = Some(method.into());
    let model =
        sarl::load_text(model, &overrides).and_then(sarl::check).unwrap_or_else(|error| panic!("{model}\n{error}"));
    serde_json::from_str(&sarl::solve(&sarl::plan(&model).unwrap(), &Run::default()).unwrap().to_json()).unwrap()
}

pub fn solve(model: &str) -> Value {
    solve_by(model, "auto")
}

pub fn messages(model: &str) -> Vec<Message> {
    sarl::load_text(model, &Overrides::default())
        .and_then(sarl::check)
        .map_or_else(|error| error.messages(), |model| model.warnings())
}

pub fn errors(model: &str) -> Vec<Message> {
    messages(model).into_iter().filter(|message| message.severity == Severity::Error).collect()
}

/// The message and help of every diagnostic.
pub fn said(result: &Value) -> String {
    result["diagnostics"]
        .as_array()
        .unwrap()
        .iter()
        .map(|d| format!("{} {} {}\n", d["code"], d["message"], d["help"]))
        .collect()
}

#[track_caller]
pub fn number(value: &Value) -> f64 {
    value.as_f64().or_else(|| value.as_str()?.parse().ok()).unwrap_or_else(|| panic!("{value} is not a number"))
}

pub fn chance(result: &Value, state: &str, action: &str) -> f64 {
    result["policy"][state].as_object().unwrap().get(action).map_or(0.0, number)
}

#[track_caller]
pub fn near(got: &Value, wanted: f64, tolerance: f64) {
    let got = number(got);
    assert!(
        got == wanted || (got - wanted).abs() <= tolerance * if wanted == 0.0 { 1.0 } else { wanted.abs() },
        "{got} is not {wanted}"
    );
}

/// `wanted` is known to nine digits.
#[track_caller]
pub fn proved(result: &Value, wanted: f64) {
    assert_eq!(result["status"], "optimal", "{result:#}");
    let (low, high, slack) = (
        number(&result["bounds"][0]),
        number(&result["bounds"][1]),
        if wanted.is_finite() { 3e-9 * wanted.abs() } else { 0.0 },
    );
    assert!(low - slack <= wanted && wanted <= high + slack, "{wanted} is outside {low}..{high}");
    near(&result["value"], wanted, 1e-6);
    assert!(
        low == high || high - low <= 1.01e-6 * wanted.abs() + if wanted == 0.0 { 1e-11 } else { 0.0 },
        "{low}..{high} is wide"
    );
}

/// The bounds hold `wanted`, with no slack and whatever the status.
#[track_caller]
pub fn holds(result: &Value, wanted: f64) {
    assert!(number(&result["bounds"][0]) <= wanted && wanted <= number(&result["bounds"][1]), "{wanted}: {result:#}");
}

#[track_caller]
pub fn within(got: &Value, wanted: f64, distance: f64) {
    assert!((number(got) - wanted).abs() <= distance, "{got} is not within {distance} of {wanted}");
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    (values[(values.len() - 1) / 2] + values[values.len() / 2]) / 2.0
}

/// A built-in model without its lines that start so.
pub fn without(model: &str, start: &str) -> String {
    let text = std::fs::read_to_string(repository(&format!("models/{model}.mdp"))).unwrap();
    text.lines().filter(|line| !line.starts_with(start)).flat_map(|line| [line, "\n"]).collect()
}

pub fn repository(path: &str) -> std::path::PathBuf {
    std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The `.mdp` files of a folder of the repository, by name.
pub fn models_in(folder: &str) -> Vec<(String, String)> {
    let paths = std::fs::read_dir(repository(folder))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().is_some_and(|e| e == "mdp"));
    let mut models: Vec<_> = paths
        .map(|path| (path.file_stem().unwrap().to_str().unwrap().to_string(), std::fs::read_to_string(path).unwrap()))
        .collect();
    models.sort();
    models
}

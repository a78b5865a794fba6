//! `sarl lsp`, as a client sees it.

use crate::common::*;
use lsp_server::{Message, Notification, Request};
use serde_json::{Value, json};
use std::io::BufReader;
use std::process::{Child, ChildStdout};

struct Client {
    folder: Folder,
    server: Child,
    output: BufReader<ChildStdout>,
    text: String,
}

impl Client {
    fn new() -> Self {
        let folder = Folder::new();
        let mut server = folder.command("lsp").spawn().unwrap();
        let mut client =
            Self { output: BufReader::new(server.stdout.take().unwrap()), folder, server, text: String::new() };
        assert_eq!(client.request("initialize", json!({}))["capabilities"]["hoverProvider"], true);
        client
    }

    fn uri(&self, name: &str) -> String {
        format!("file://{}", self.folder.path(name).display()).replace(' ', "%20")
    }

    fn send(&mut self, message: impl Into<Message>) {
        message.into().write(self.server.stdin.as_mut().unwrap()).unwrap();
    }

    fn wait(&mut self, is_wanted: impl Fn(&Value) -> bool) -> Value {
        std::iter::repeat_with(|| json!(Message::read(&mut self.output).unwrap().unwrap())).find(is_wanted).unwrap()
    }

    fn request(&mut self, method: &str, params: Value) -> Value {
        self.send(Request::new(1.into(), method.into(), params));
        self.wait(|own| own["id"] == 1)["result"].clone()
    }

    /// Gives its diagnostics.
    fn open(&mut self, name: &str, text: &str) -> Value {
        let (uri, version) = (self.uri(name), text.len());
        self.text = text.into();
        self.send(Notification::new(
            "textDocument/didOpen".into(),
            json!({ "textDocument": { "uri": uri, "version": version, "text": text } }),
        ));
        self.wait(|own| own["params"]["uri"] == *uri && own["params"]["version"] == version)["params"]["diagnostics"]
            .clone()
    }

    /// Asks at the end of the first `after` in `m.mdp`.
    fn ask(&mut self, method: &str, after: &str) -> Value {
        let before = &self.text[..self.text.find(after).unwrap() + after.len()];
        let position = json!({ "line": before.matches('\n').count(), "character": before.rsplit('\n').next().unwrap().encode_utf16().count() });
        let params = json!({ "textDocument": { "uri": self.uri("m.mdp") }, "position": position, "range": { "start": position, "end": position } });
        self.request(&format!("textDocument/{method}"), params)
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        drop(self.server.stdin.take());
        assert!(self.server.wait().unwrap().success() || std::thread::panicking());
    }
}

fn start(own: &Value) -> (f64, f64) {
    (number(&own["range"]["start"]["line"]), number(&own["range"]["start"]["character"]))
}

#[test]
fn faults_are_placed_in_utf16_and_fixed() {
    let mut client = Client::new();
    let found = client.open("m.mdp", "states a, b\r\nconst 𝜇 = 0.5; const rate = 1; const q = 𝜇 + rat\r\ntransition = uniform\r\nminimize average(q)");
    assert_eq!((start(&found[0]), &found[0]["severity"]), ((1.0, 47.0), &json!(1)));
    for (text, at, fixed) in [
        ("const rate = 1\nconst q = 2 * rat", "* rat", "rate"),
        ("states 2\nminimise average(state)", "minimise", "minimize"),
        ("use \"models:tandam\"", "tandam", "tandem"),
        ("use \"models:two_state\"\nalgorithm q_learning { explor = 1 }", "explor", "explore"),
    ] {
        client.open("m.mdp", text);
        let edit = client.ask("codeAction", at)[0]["edit"]["changes"][client.uri("m.mdp")][0].clone();
        let (line, end) = (text.lines().last().unwrap(), number(&edit["range"]["end"]["character"]) as usize);
        assert_eq!(
            (&line[start(&edit).1 as usize..end], edit["newText"].as_str()),
            (at.trim_start_matches("* "), Some(fixed))
        );
    }
}

#[test]
fn hover_completion_definition_and_formatting_work_across_unsaved_files() {
    let mut client = Client::new();
    client.open("my base.mdp", "# The size.\nconst N = 3 * 4");
    client.open("m.mdp", "use \"my base.mdp\"\nuse std.grid\nstate x:0..N\nfn f(N) = N + 1\nlet y = turned(x, 1) + sum(i for i in 0..2)\nalgorithm primal_dual {\n batch = 5\n estimator = \n}\n");
    for (after, words) in [
        ("0..N", "integer: `12`"),
        ("0..N", "The size."),
        ("batch", "steps between updates"),
        ("turned", "quarter turns"),
        ("sum", "The sum"),
        ("primal_dual", "Lagrangian"),
    ] {
        let hover = client.ask("hover", after);
        assert!(hover["contents"]["value"].as_str().is_some_and(|own| own.contains(words)), "{after}: {hover}");
    }
    for (after, wanted, unwanted) in [
        ("estimator = ", "gpomdp", "N"),
        ("{\n ", "coordinates", "lambda"),
        ("algorithm ", "q_learning", "x"),
        ("let y = ", "N", "batch"),
        ("grid\n", "transition", "sum"),
    ] {
        let labels: Vec<Value> =
            client.ask("completion", after).as_array().unwrap().iter().map(|own| own["label"].clone()).collect();
        assert!(labels.contains(&json!(wanted)) && !labels.contains(&json!(unwanted)), "{after}: {labels:?}");
    }
    let far = client.ask("definition", "0..N");
    assert!(far["uri"].as_str().unwrap().ends_with("my%20base.mdp") && start(&far) == (1.0, 6.0), "{far}");
    assert_eq!(
        [start(&client.ask("definition", ") = N")), start(&client.ask("definition", "sum(i"))],
        [(3.0, 5.0), (4.0, 33.0)]
    );
    assert!(client.ask("formatting", "").is_null());
    client.open("m.mdp", "states  a,b");
    assert_eq!(client.ask("formatting", "")[0]["newText"], "states a, b\n");
}

#[test]
fn a_large_model_gets_an_answer_and_no_false_error() {
    let slow = "state x: 0..9_999_999; random d ~ uniform(0..1999); transition { x' = min(x + (d * d % 7 == 1), 9_999_999) }; minimize average(x)";
    let found = Client::new().open("m.mdp", slow);
    assert!(found.as_array().unwrap().iter().all(|own| own["severity"] != 1), "{found}");
}

#[test]
fn no_place_in_any_start_of_a_model_breaks_the_server() {
    let (mut client, text) = (
        Client::new(),
        "model \"é\"\nstate 𝜇²: {a, b} # c\nfn f(x) = [x for i in 0..1]\ntransition { let y = 1; for k in 0..2 { 𝜇' = a } }\nalgorithm x: td { lambda = 1 }",
    );
    for (end, _) in text.char_indices() {
        let document = json!({ "uri": client.uri("m.mdp"), "version": end, "text": &text[..end] });
        client.text = text[..end].into();
        client.send(Notification::new("textDocument/didOpen".into(), json!({ "textDocument": document })));
        assert!(client.ask("completion", &text[..end]).is_array());
        for method in ["hover", "definition"] {
            client.ask(method, &text[..end]);
        }
    }
    assert!(Folder::new().feed("lsp", "hello\n").err.contains("E001"));
}

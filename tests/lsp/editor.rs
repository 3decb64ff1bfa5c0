//! The editor's side of the protocol.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, ChildStdin, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::Duration;

use serde_json::{Value, json};

use crate::support::{RESIDUA, Scratch};

pub struct Editor {
    pub scratch: Scratch,
    pub server: Child,
    input: ChildStdin,
    output: Receiver<Value>,
    /// What came while something else was awaited.
    pub unread: Vec<Value>,
    /// The text of each open file. The count of changes serves as every version and request's id.
    pub texts: BTreeMap<String, String>,
    count: u32,
}

/// The position of the `^` in a fragment of a text, counted as the protocol does.
pub fn position(text: &str, fragment: &str) -> Value {
    let start =
        text.find(&fragment.replacen('^', "", 1)).unwrap_or_else(|| panic!("no {fragment}"));
    let before = &text[..start + fragment.find('^').unwrap_or(0)];
    let line = before.rsplit('\n').next().unwrap();
    json!({ "line": before.matches('\n').count(), "character": line.encode_utf16().count() })
}

fn offset(text: &str, position: &Value) -> usize {
    let number = |name: &str| position[name].as_u64().unwrap() as usize;
    let start: usize = text.split_inclusive('\n').take(number("line")).map(str::len).sum();
    let units: Vec<_> = text[start..].encode_utf16().take(number("character")).collect();
    start + String::from_utf16(&units).unwrap().len()
}

pub fn slice<'t>(text: &'t str, range: &Value) -> &'t str {
    &text[offset(text, &range["start"])..offset(text, &range["end"])]
}

pub fn apply(text: &str, edits: &Value) -> String {
    edits.as_array().unwrap().iter().rfold(text.to_owned(), |mut text, edit| {
        let [start, end] = ["start", "end"].map(|side| offset(&text, &edit["range"][side]));
        text.replace_range(start..end, edit["newText"].as_str().unwrap());
        text
    })
}

impl Editor {
    pub fn start() -> Editor {
        let scratch = Scratch::new();
        let mut command = scratch.command(RESIDUA);
        command.arg("lsp").env("XDG_CACHE_HOME", scratch.path().join(".cache"));
        let mut server = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let (input, stdout) = (server.stdin.take().unwrap(), server.stdout.take().unwrap());
        let (sender, output) = mpsc::channel();
        thread::spawn(move || {
            let (mut stdout, mut header) = (BufReader::new(stdout), String::new());
            while stdout.read_line(&mut header).unwrap() > 0 {
                let length: usize =
                    header.strip_prefix("Content-Length: ").unwrap().trim().parse().unwrap();
                let mut body = vec![0; length + "\r\n".len()];
                stdout.read_exact(&mut body).unwrap();
                let _ = sender.send(serde_json::from_slice(&body).unwrap());
                header.clear();
            }
        });
        Editor {
            scratch,
            server,
            input,
            output,
            unread: Vec::new(),
            texts: BTreeMap::new(),
            count: 0,
        }
    }

    /// An editor that has been through `initialize`, and has opened `main.rsd`.
    pub fn with(text: &str) -> Editor {
        let mut editor = Editor::start();
        let capabilities = json!({ "window": { "showDocument": { "support": true } } });
        editor
            .ask("initialize", json!({ "rootUri": editor.uri(""), "capabilities": capabilities }));
        editor.notify("initialized", json!({}));
        editor.open("main.rsd", text);
        editor
    }

    pub fn uri(&self, file: &str) -> String {
        let folder = self.scratch.path().canonicalize().unwrap();
        format!("file://{}/{}", folder.display(), file.replace(' ', "%20"))
    }

    pub fn write(&mut self, bodies: &[String]) {
        let framed =
            bodies.iter().map(|body| format!("Content-Length: {}\r\n\r\n{body}", body.len()));
        self.input.write_all(framed.collect::<String>().as_bytes()).unwrap();
    }

    pub fn notify(&mut self, method: &str, params: Value) {
        self.write(&[json!({ "jsonrpc": "2.0", "method": method, "params": params }).to_string()]);
    }

    /// The first message that passes a test.
    #[track_caller]
    pub fn wait(&mut self, test: impl Fn(&Value) -> bool) -> Value {
        loop {
            if let Some(at) = self.unread.iter().position(&test) {
                return self.unread.remove(at);
            }
            let message = self.output.recv_timeout(Duration::from_secs(120));
            self.unread.push(message.unwrap_or_else(|_| panic!("only {:#?} came", self.unread)));
        }
    }

    /// The whole response to a request.
    #[track_caller]
    pub fn request(&mut self, method: &str, params: Value) -> Value {
        self.count += 1;
        let id = self.count;
        self.write(&[
            json!({ "jsonrpc": "2.0", "id": id, "method": method, "params": params }).to_string()
        ]);
        self.wait(|message| message["id"] == id && message["method"].is_null())
    }

    #[track_caller]
    pub fn ask(&mut self, method: &str, params: Value) -> Value {
        let response = self.request(method, params);
        response.get("result").unwrap_or_else(|| panic!("{response}")).clone()
    }

    /// The parameters of any request about the `^` in a fragment of `main.rsd`.
    pub fn at(&self, fragment: &str) -> Value {
        let position = position(&self.texts["main.rsd"], fragment);
        json!({
            "textDocument": { "uri": self.uri("main.rsd") },
            "position": position,
            "range": { "start": position, "end": position },
            "context": { "includeDeclaration": true, "diagnostics": [] },
        })
    }

    #[track_caller]
    pub fn ask_at(&mut self, feature: &str, fragment: &str) -> Value {
        self.ask(&format!("textDocument/{feature}"), self.at(fragment))
    }

    pub fn open(&mut self, file: &str, text: &str) {
        self.count += 1;
        let document = json!({ "uri": self.uri(file), "version": self.count, "text": text });
        self.notify("textDocument/didOpen", json!({ "textDocument": document }));
        self.texts.insert(file.into(), text.into());
    }

    /// Replaces the first occurrence of some text, and sends just that change.
    pub fn edit(&mut self, file: &str, old: &str, new: &str) {
        self.count += 1;
        let text = &self.texts[file];
        let range =
            json!({ "start": position(text, old), "end": position(text, &format!("{old}^")) });
        let params = json!({
            "textDocument": { "uri": self.uri(file), "version": self.count },
            "contentChanges": [{ "range": range, "text": new }],
        });
        self.texts.insert(file.into(), text.replacen(old, new, 1));
        self.notify("textDocument/didChange", params);
    }

    /// The text that each of a file's present diagnostics is at, and its message.
    #[track_caller]
    pub fn diagnostics(&mut self, file: &str) -> Vec<(String, String)> {
        // A document's diagnostics are sent before any answer about it.
        let uri = self.uri(file);
        self.ask("textDocument/codeLens", json!({ "textDocument": { "uri": uri } }));
        let latest = self.unread.iter().rfind(|message| message["params"]["uri"] == uri).unwrap();
        let diagnostics = latest["params"]["diagnostics"].as_array().unwrap().iter();
        let pair = |it: &Value| {
            (slice(&self.texts[file], &it["range"]).into(), it["message"].as_str().unwrap().into())
        };
        diagnostics.map(pair).collect()
    }

    /// `main.rsd` after the action at a place whose title starts in some way.
    #[track_caller]
    pub fn act(&mut self, fragment: &str, title: &str) -> String {
        let actions = self.ask_at("codeAction", fragment);
        let mut all = actions.as_array().unwrap().iter();
        let action = all.find(|it| it["title"].as_str().unwrap().starts_with(title));
        let edits = &action.unwrap_or_else(|| panic!("only {actions}"))["edit"]["changes"];
        apply(&self.texts["main.rsd"], &edits[self.uri("main.rsd")])
    }
}

impl Drop for Editor {
    fn drop(&mut self) {
        let _ = self.server.kill().and_then(|()| self.server.wait());
    }
}

//! The language server.
//!
//! One thread reads messages into the [`inbox`], and another answers them in order. When there are
//! none, that one checks the documents that have changed, and then runs the specialiser on them.
//! A check starts from a copy of the document's imports, which are checked only when they change.

mod actions;
mod analysis;
mod complete;
mod diagnostics;
mod inbox;
mod mentions;
mod navigate;
mod places;
mod rename;
mod residual;
mod split;
mod workspace;

use std::io;
use std::panic::{self, AssertUnwindSafe};
use std::process::ExitCode;
use std::time::Duration;

use lsp_server::{ErrorCode, Message, Notification, Request, Response};
use serde_json::{Value, json};

use self::inbox::{Inbox, Task};
use self::workspace::{Progress, Workspace};
use crate::driver::Compiler;
use crate::interrupt;

/// How long the editor must be quiet before the specialiser is run.
const PAUSE: Duration = Duration::from_millis(250);

/// Why a request has no result.
struct Failure(ErrorCode, String);

type Answer<T = Value> = Result<T, Failure>;

impl Failure {
    fn of_request(reason: impl Into<String>) -> Self {
        Failure(ErrorCode::RequestFailed, reason.into())
    }

    fn of_parameter(name: &str) -> Self {
        Failure(ErrorCode::InvalidParams, format!("`{name}` is missing or has the wrong type"))
    }
}

fn string<'v>(params: &'v Value, pointer: &str) -> Answer<&'v str> {
    params.pointer(pointer).and_then(Value::as_str).ok_or_else(|| Failure::of_parameter(pointer))
}

#[derive(PartialEq)]
enum Phase {
    Starting,
    Running,
    ShutDown,
}

struct Server {
    workspace: Workspace,
    phase: Phase,
    /// Whether the editor will open a document when it is asked to.
    shows_documents: bool,
    /// How many requests have been sent to the editor.
    requests: i32,
}

/// Serves an editor on standard input and output. `compiler` has the command line's options.
pub fn serve(compiler: &Compiler) -> ExitCode {
    crate::console::make_blocking(&io::stdin());
    crate::console::make_blocking(&io::stdout());
    let inbox = Inbox::open();
    let workspace = Workspace::new(compiler);
    let mut server =
        Server { workspace, phase: Phase::Starting, shows_documents: false, requests: 0 };
    loop {
        let chore = server.workspace.least_advanced().filter(|_| server.phase == Phase::Running);
        let (patience, task) = match &chore {
            Some((_, Progress::Changed)) => (Duration::ZERO, Task::Check),
            Some(_) => (PAUSE, Task::Specialise),
            None => (Duration::MAX, Task::Rest),
        };
        match inbox.next(patience, task) {
            Ok(Some(Message::Request(request))) => server.respond(request, &inbox),
            Ok(Some(Message::Notification(it))) if it.method == "exit" => break,
            Ok(Some(Message::Notification(it))) => _ = guarded(|| server.notice(&it)),
            Ok(Some(Message::Response(_))) => {}
            Ok(None) => chore.iter().for_each(|(uri, _)| server.workspace.advance(uri)),
            Err(inbox::Closed) => break,
        }
    }
    if server.phase == Phase::ShutDown { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

/// Keeps a bug in the compiler from ending the server.
fn guarded<T>(work: impl FnOnce() -> Answer<T>) -> Answer<T> {
    let crashed = || Failure(ErrorCode::InternalError, "this is a bug in Residua".into());
    panic::catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(crashed()))
}

fn send(message: impl Into<Message>) {
    // If the editor has gone, the end of the input will say so.
    let _ = message.into().write(&mut io::stdout().lock());
}

fn notify(method: &str, params: Value) {
    send(Notification { method: method.into(), params });
}

impl Server {
    fn respond(&mut self, Request { id, method, params }: Request, inbox: &Inbox) {
        let is_wanted = inbox.begin(&id);
        let answer = is_wanted.then(|| guarded(|| self.answer(&method, &params)));
        let cancelled = || Failure(ErrorCode::RequestCanceled, "cancelled".into());
        send(
            match answer.filter(|_| !interrupt::requested()).unwrap_or_else(|| Err(cancelled())) {
                Ok(result) => Response::new_ok(id, result),
                Err(Failure(code, reason)) => Response::new_err(id, code as i32, reason),
            },
        );
    }

    fn answer(&mut self, method: &str, params: &Value) -> Answer {
        let workspace = &mut self.workspace;
        match (&self.phase, method) {
            (Phase::Starting, "initialize") => Ok(self.initialise(params)),
            (Phase::Starting, _) => {
                Err(Failure(ErrorCode::ServerNotInitialized, "`initialize` comes first".into()))
            }
            (Phase::ShutDown, _) | (_, "initialize") => {
                Err(Failure(ErrorCode::InvalidRequest, format!("it is too late for `{method}`")))
            }
            (_, "shutdown") => {
                workspace.publish_all();
                self.phase = Phase::ShutDown;
                Ok(Value::Null)
            }
            (_, "textDocument/hover") => navigate::hover(workspace, params),
            (_, "textDocument/definition") => navigate::definition(workspace, params),
            (_, "textDocument/references") => navigate::references(workspace, params),
            (_, "textDocument/documentHighlight") => navigate::highlights(workspace, params),
            (_, "textDocument/documentSymbol") => navigate::outline(workspace, params),
            (_, "textDocument/prepareRename") => rename::prepare(workspace, params),
            (_, "textDocument/rename") => rename::rename(workspace, params),
            (_, "textDocument/completion") => complete::complete(workspace, params),
            (_, "textDocument/formatting") => actions::format(workspace, params),
            (_, "textDocument/codeAction") => actions::actions(workspace, params),
            (_, "textDocument/codeLens") => residual::lenses(workspace, params),
            (_, "workspace/executeCommand") => self.show_residual(params),
            _ => Err(Failure(ErrorCode::MethodNotFound, format!("there is no method `{method}`"))),
        }
    }

    fn initialise(&mut self, params: &Value) -> Value {
        self.phase = Phase::Running;
        self.shows_documents = params["capabilities"]["window"]["showDocument"]["support"] == true;
        let folders = params["workspaceFolders"].as_array().into_iter().flatten();
        let uris = folders.map(|folder| &folder["uri"]).chain([&params["rootUri"]]);
        self.workspace.folders = uris.filter_map(|uri| places::path(uri.as_str()?)).collect();
        self.workspace.folders.dedup();
        json!({
            "serverInfo": { "name": "residua", "version": env!("CARGO_PKG_VERSION") },
            "capabilities": {
                "positionEncoding": "utf-16",
                "textDocumentSync": { "openClose": true, "change": 2, "save": true },
                "hoverProvider": true,
                "definitionProvider": true,
                "referencesProvider": true,
                "documentHighlightProvider": true,
                "documentSymbolProvider": true,
                "renameProvider": { "prepareProvider": true },
                "completionProvider": { "triggerCharacters": ["."] },
                "documentFormattingProvider": true,
                "codeActionProvider": true,
                "codeLensProvider": { "resolveProvider": false },
                "executeCommandProvider": { "commands": [residual::COMMAND] },
            },
        })
    }

    fn notice(&mut self, Notification { method, params }: &Notification) -> Answer<()> {
        let uri = || string(params, "/textDocument/uri");
        let version = &params["textDocument"]["version"];
        match method.as_str() {
            _ if self.phase != Phase::Running => return Ok(()),
            "textDocument/didOpen" => {
                self.workspace.open(uri()?, string(params, "/textDocument/text")?, version)
            }
            "textDocument/didChange" => {
                self.workspace.change(uri()?, &params["contentChanges"], version)?
            }
            "textDocument/didClose" => self.workspace.close(uri()?),
            "textDocument/didSave" | "workspace/didChangeWatchedFiles" => {}
            _ => return Ok(()),
        }
        self.workspace.refresh();
        Ok(())
    }

    /// Gives a residual as the result, and also has the editor show it.
    fn show_residual(&mut self, params: &Value) -> Answer {
        let (name, text) = residual::residual(&mut self.workspace, params)?;
        match self.shows_documents.then(|| residual::save(&name, &text)).flatten() {
            Some(uri) => {
                self.requests += 1;
                let params = json!({ "uri": uri, "takeFocus": true });
                send(Request::new(self.requests.into(), "window/showDocument".into(), params));
            }
            None => notify("window/showMessage", json!({ "type": 3, "message": text })),
        }
        Ok(text.into())
    }
}

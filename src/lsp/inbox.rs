//! Reads the editor's messages as they come, and interrupts the work that one makes stale.

use std::collections::VecDeque;
use std::io::{self, BufRead, Write};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use lsp_server::{ErrorCode, Message, RequestId};
use serde_json::json;

use crate::{console, interrupt};

/// The longest message. The library would set aside whatever length a header claims.
const MAX_BYTES: u128 = 256 << 20;

/// What the server is doing.
#[derive(Default, PartialEq)]
pub enum Task {
    #[default]
    Rest,
    Check,
    Specialise,
    Answer(RequestId),
}

pub struct Closed;

#[derive(Default)]
struct State {
    messages: VecDeque<Message>,
    task: Task,
    is_closed: bool,
}

#[derive(Clone, Default)]
pub struct Inbox(Arc<(Mutex<State>, Condvar)>);

impl Inbox {
    /// Starts to read standard input.
    pub fn open() -> Inbox {
        let inbox = Inbox::default();
        let reader = inbox.clone();
        thread::spawn(move || {
            reader.fill(&mut io::stdin().lock());
            reader.state().is_closed = true;
            reader.0.1.notify_one();
        });
        inbox
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn fill(&self, input: &mut impl BufRead) {
        while !claims_too_much(input) {
            match Message::read(input) {
                Ok(Some(message)) => self.add(message),
                Err(error) if error.kind() == io::ErrorKind::InvalidData => refuse_unreadable(),
                Ok(None) | Err(_) => return,
            }
        }
        console::remark(format!(
            "error: a message is larger than the limit of {} MiB\n",
            MAX_BYTES >> 20
        ));
    }

    fn add(&self, message: Message) {
        let mut state = self.state();
        let is_stale = match (&state.task, &message) {
            (Task::Answer(id), _) => cancels(&message, id),
            (Task::Check, Message::Notification(it)) => {
                matches!(&*it.method, "textDocument/didChange" | "textDocument/didClose" | "exit")
            }
            (task, _) => *task == Task::Specialise,
        };
        if is_stale {
            interrupt::request();
        }
        state.messages.push_back(message);
        self.0.1.notify_one();
    }

    /// The next message. If none comes in time, the server is taken to start on `task`.
    pub fn next(&self, patience: Duration, task: Task) -> Result<Option<Message>, Closed> {
        let is_quiet = |state: &mut State| state.messages.is_empty() && !state.is_closed;
        let waited = self.0.1.wait_timeout_while(self.state(), patience, is_quiet);
        let (mut state, _) = waited.unwrap_or_else(PoisonError::into_inner);
        interrupt::take();
        let message = state.messages.pop_front();
        if message.is_none() && state.is_closed {
            return Err(Closed);
        }
        state.task = if message.is_some() { Task::Rest } else { task };
        Ok(message)
    }

    /// Notes that a request is being answered, and says whether it is still wanted.
    pub fn begin(&self, id: &RequestId) -> bool {
        let mut state = self.state();
        state.task = Task::Answer(id.clone());
        !state.messages.iter().any(|message| cancels(message, id))
    }
}

fn cancels(message: &Message, id: &RequestId) -> bool {
    matches!(message, Message::Notification(it) if it.method == "$/cancelRequest" && it.params["id"] == json!(id))
}

fn claims_too_much(input: &mut impl BufRead) -> bool {
    let start = input.fill_buf().unwrap_or_default();
    let start = String::from_utf8_lossy(&start[..start.len().min(200)]).to_lowercase();
    let mut lengths = start
        .lines()
        .take_while(|line| !line.is_empty())
        .filter_map(|line| line.strip_prefix("content-length: ")?.parse::<u128>().ok());
    lengths.any(|length| length > MAX_BYTES)
}

/// The answer to what is not a message has no `id`, which the library's responses must have.
fn refuse_unreadable() {
    let error = json!({ "code": ErrorCode::ParseError as i32, "message": "this is not a message" });
    let text = json!({ "jsonrpc": "2.0", "id": null, "error": error }).to_string();
    let mut out = io::stdout().lock();
    let _ = write!(out, "Content-Length: {}\r\n\r\n{text}", text.len()).and_then(|()| out.flush());
}

//! The REPL.
//!
//! The checker's context is persistent, so each input works on a copy: whatever goes wrong, the
//! session goes on from the state before it. Native code runs in a child process.

mod bench;
mod clauses;
mod command;
mod declare;
mod editor;
mod files;
mod input;
mod inspect;
mod native;
mod save;
mod search;
mod settings;
mod show;

use std::panic::{self, AssertUnwindSafe};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use self::input::{Input, Reader};
use crate::diagnostic::{Diagnostic, FileId};
use crate::driver::{Compiler, Module, Refused, World};
use crate::syntax::{self, Kind};
use crate::{console, interrupt, specialise};

type Outcome = Result<(), Refused>;

/// What `:undo` brings back.
#[derive(Clone)]
struct State {
    world: World,
    module: Module,
    /// The declarations that have been typed, oldest first.
    typed: im::Vector<declare::Entry>,
    /// How many times a file has been loaded.
    loads: usize,
}

/// A declaration with no `;`. At a terminal it is answered before its next line can be seen.
struct Open {
    text: String,
    was_accepted: bool,
    /// `is_defining`, as it was before.
    was_defining: bool,
}

struct Session<'c> {
    /// Its world is the copy that the present input works on.
    compiler: &'c mut Compiler,
    state: State,
    earlier: Vec<State>,
    /// The file that `:reload` and `:edit` mean, even if it did not load.
    file: Option<PathBuf>,
    failed_load: Option<files::FailedLoad>,
    /// Whether the previous input was a signature or a clause, which a clause now would continue.
    is_defining: bool,
    /// The previous input, if the next may turn out to go on with it.
    open: Option<Open>,
    /// What `:save` has written.
    saved: Vec<Rc<str>>,
    /// What a program gets from `getArgs`.
    arguments: Vec<String>,
    /// Whether a person at a terminal has yet to be told about `:run`.
    owes_tip: bool,
    is_over: bool,
}

/// Reads and answers inputs until they end.
pub fn run(compiler: &mut Compiler, file: Option<&Path>) {
    let mut reader = Reader::new();
    if reader.editor().is_some() {
        let version = env!("CARGO_PKG_VERSION");
        console::result(&format!("Residua {version}. Type :help for help, and :quit to leave."));
    }
    let module = compiler.empty_module(files::NO_FILE);
    let mut session = Session {
        state: State { world: compiler.world.clone(), module, typed: im::Vector::new(), loads: 0 },
        compiler,
        earlier: Vec::new(),
        file: None,
        failed_load: None,
        is_defining: false,
        open: None,
        saved: Vec::new(),
        arguments: Vec::new(),
        owes_tip: reader.editor().is_some(),
        is_over: false,
    };
    interrupt::on_ctrl_c();
    if let Some(file) = file {
        session.attempt(|session| session.load_file(file.into()));
    }
    while !session.is_over {
        if let Some(editor) = reader.editor() {
            editor.offer(session.scope().into_iter().map(|(name, _)| name.to_string()).collect());
        }
        match reader.next(&format!("{}> ", session.state.module.name.trim_end_matches('\''))) {
            Input::Text(text) => session.attempt(|session| session.answer(&text)),
            Input::Pause => (session.is_defining, session.open) = (false, None),
            Input::End => break,
        }
    }
}

impl Open {
    /// Whether a line starts as no input can, or is indented after one that was not whole by itself.
    fn goes_on_with(&self, line: &str) -> bool {
        let line = if self.was_accepted { line.trim_start() } else { line };
        syntax::lex(FileId(0), line).continues(&syntax::lex(FileId(0), &self.text))
    }
}

impl Session<'_> {
    /// Does some work and shows its messages. Only what it commits is kept.
    fn attempt(&mut self, work: impl FnOnce(&mut Self) -> Outcome) {
        interrupt::take();
        self.compiler.width = console::width(&std::io::stdout());
        let panicked = panic::catch_unwind(AssertUnwindSafe(|| work(self))).is_err();
        if panicked {
            self.compiler.cache = specialise::Cache::default();
        }
        self.flush();
        if interrupt::take() {
            console::remark("Interrupted.\n");
        }
        self.compiler.world = self.state.world.clone();
    }

    /// Shows the waiting messages, unless they come of an interruption.
    fn flush(&mut self) {
        let messages = self.compiler.take_messages();
        if !interrupt::requested() {
            console::messages(&messages);
        }
    }

    /// Prints an answer, after the warnings about it.
    fn say(&mut self, answer: impl AsRef<str>) -> Outcome {
        self.flush();
        if !interrupt::requested() {
            console::result(answer.as_ref());
        }
        Ok(())
    }

    fn refuse(&mut self, title: impl Into<String>, hint: &str) -> Refused {
        self.compiler.refuse(Diagnostic::error(title).hint(hint))
    }

    /// Makes the compiler's world that of the session.
    fn commit(&mut self, module: Module, typed: im::Vector<declare::Entry>) -> Outcome {
        if interrupt::requested() {
            return Err(Refused);
        }
        let state = State { world: self.compiler.world.clone(), module, typed, ..self.state };
        self.earlier.push(std::mem::replace(&mut self.state, state));
        self.failed_load = None;
        Ok(())
    }

    fn answer(&mut self, text: &str) -> Outcome {
        let lexed = syntax::lex(FileId(0), text);
        let command = text.trim_start().strip_prefix(':');
        if lexed.is_empty() {
            return Ok(());
        }
        // A shell command is no part of the dialogue.
        let is_aside = command.is_some_and(|command| command.starts_with('!'));
        if let Some(open) = self.open.take_if(|_| !is_aside)
            && command.is_none()
            && open.goes_on_with(text)
        {
            return self.go_on(open, text);
        }
        if command.is_none() && lexed.is_declaration() {
            let keyword = Some(lexed.tokens[0]).filter(|first| first.kind == Kind::Let);
            let was_defining = self.is_defining;
            let outcome =
                self.declare(text[keyword.map_or(0, |word| word.span.end as usize)..].trim_start());
            let open = Open { text: text.into(), was_accepted: outcome.is_ok(), was_defining };
            self.open = (!lexed.is_closed()).then_some(open);
            return outcome;
        }
        self.is_defining &= is_aside;
        match command {
            Some(command) => self.command(command),
            None => self.evaluate(text),
        }
    }

    /// Answers the previous input again, with one more line. If that fails, the first answer stands.
    fn go_on(&mut self, open: Open, line: &str) -> Outcome {
        let (state, earlier) = (self.state.clone(), self.earlier.clone());
        if let Some(before) = self.earlier.pop_if(|_| open.was_accepted) {
            state.typed.back().inspect(|entry| self.forget(entry));
            self.compiler.world = before.world.clone();
            self.state = before;
        }
        self.is_defining = open.was_defining;
        let outcome = self.answer(&format!("{}\n{line}", open.text));
        if outcome.is_err() && open.was_accepted {
            (self.state, self.earlier, self.open) = (state, earlier, Some(open));
        }
        outcome
    }

    fn evaluate(&mut self, text: &str) -> Outcome {
        let is_unbound = |word| !self.scope().iter().any(|(name, _)| &**name == word);
        if let word @ ("help" | "quit") = text.trim()
            && is_unbound(word)
        {
            let hint = format!("commands start with a colon: `:{word}`");
            return Err(self.refuse(format!("unknown name `{word}`"), &hint));
        }
        let advice = "`:spec` shows a recursive result as a residual, `:run` computes natively, \
                      and `:set steps` raises the limit";
        let evaluated = self.compiler.normalise(&self.state.module, text, advice)?;
        self.say(evaluated.to_string())?;
        if evaluated.ty.starts_with("IO ") && std::mem::take(&mut self.owes_tip) {
            console::remark("An action evaluates to its tree. `:run` performs it.\n");
        }
        Ok(())
    }
}

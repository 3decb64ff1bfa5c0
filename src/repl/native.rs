//! Commands that compile: the specialiser's, the listings, `:run` and `:build`.

use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

use super::files::typed_path;
use super::{Outcome, Session};
use crate::diagnostic::FileId;
use crate::driver::{Refused, Stage, residual_table};
use crate::syntax::{self, Kind};
use crate::{console, interrupt};

impl Session<'_> {
    pub(super) fn spec(&mut self, text: &str) -> Outcome {
        let mut subject = text;
        if let [name, sign, ..] = syntax::lex(FileId(0), text).tokens[..]
            && (name.kind, sign.kind) == (Kind::Name, Kind::Equals)
        {
            // The checker sees the expression. Its code is the residual, which the cache keeps.
            self.declare(text)?;
            self.is_defining = false;
            subject = name.text;
        }
        let residual = self.compiler.specialise(&self.state.module, subject)?;
        self.say(residual)
    }

    pub(super) fn cache(&mut self) -> Outcome {
        let table = residual_table(&self.compiler.cache.entries());
        self.say(if table.is_empty() { "The cache is empty." } else { &table })
    }

    pub(super) fn stage(&mut self, text: &str, stage: Stage) -> Outcome {
        let entry = self.compiler.subject(&self.state.module, text)?;
        let listing = self.compiler.emit(entry, stage)?;
        self.say(listing)
    }

    pub(super) fn build(&mut self, text: &str) -> Outcome {
        let path = typed_path(text);
        self.compiler.build(&self.state.module, &path)?;
        self.say(format!("Wrote `{}`.", path.display()))
    }

    pub(super) fn run(&mut self, text: &str) -> Outcome {
        let entry = self.runnable(text)?;
        let loaded = self.compiler.jit(entry)?;
        self.flush();
        if interrupt::requested() {
            return Err(Refused);
        }
        succeeded(self.compiler.run_in_child(&loaded, &self.program_arguments())?.status)
    }

    pub(super) fn program_arguments(&self) -> Vec<Vec<u8>> {
        self.arguments.iter().map(|word| word.clone().into_bytes()).collect()
    }
}

/// Says how a program ended, unless that was well.
pub fn succeeded(status: ExitStatus) -> Outcome {
    match (status.code(), status.signal()) {
        (Some(0), _) => return Ok(()),
        (Some(code), _) => console::remark(format!("The program exited with status {code}.\n")),
        (_, Some(libc::SIGINT)) => interrupt::request(),
        _ => console::remark(format!("The program was killed by {status}.\n")),
    }
    Err(Refused)
}

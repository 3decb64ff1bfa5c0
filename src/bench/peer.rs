//! What a program is timed against: `[NAME=]FILE.c [FLAG]...` or `[NAME=]COMMAND [ARG]...`.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use super::cannot;
use crate::diagnostic::Diagnostic;

#[derive(Clone)]
pub struct Peer {
    pub name: String,
    pub program: PathBuf,
    /// The flags of a C file, or the first arguments of a command.
    words: Vec<String>,
}

impl Peer {
    pub fn parse(text: &OsStr) -> Result<Peer, String> {
        let file = |path: &OsStr, name: Option<&str>| {
            let name = name.map_or(path.to_string_lossy(), Into::into).into_owned();
            Path::new(path).is_file().then(|| Peer {
                name,
                program: path.into(),
                words: Vec::new(),
            })
        };
        // The name of a file that exists needs no quotes, whatever is in it.
        if let Some(peer) = file(text, None) {
            return Ok(peer);
        }
        let text = text.to_str().ok_or("there is no such file")?;
        let (name, command) = match text.split_once('=') {
            Some((name, rest)) if !name.is_empty() && !name.contains([' ', '/']) => (name, rest),
            _ => (text, text),
        };
        if let Some(peer) = file(command.as_ref(), Some(name)) {
            return Ok(peer);
        }
        match &shlex::split(command).ok_or("a quote is not closed")?[..] {
            [] => Err("it names no file or command".into()),
            [first, rest @ ..] => {
                Ok(Peer { name: name.into(), program: first.into(), words: rest.into() })
            }
        }
    }

    /// The command that runs it. A C file is compiled to `executable` first.
    pub fn prepare(&self, executable: &Path) -> Result<Vec<OsString>, Diagnostic> {
        let is_c = self.program.extension() == Some("c".as_ref());
        let program = match is_c || self.program.is_file() {
            true => self.program.metadata().and_then(|_| std::path::absolute(&self.program)),
            // It is looked for in `PATH`.
            false => Ok(self.program.clone()),
        };
        let program = program.map_err(cannot(format!("read `{}`", self.program.display())))?;
        if is_c {
            compile_c(&program, &self.words, executable)?;
            return Ok(vec![executable.into()]);
        }
        Ok([program.into()].into_iter().chain(self.words.iter().map(Into::into)).collect())
    }
}

/// `CC` may hold flags after the compiler's name, as it may for `make`.
pub(super) fn compile_c(source: &Path, flags: &[String], output: &Path) -> Result<(), Diagnostic> {
    let setting = std::env::var("CC").unwrap_or_default();
    let mut words = setting.split_whitespace();
    let compiler = words.next().unwrap_or("cc");
    let mut command = Command::new(compiler);
    command.args(words).arg("-O3").arg("-o").args([output, source]).args(flags).arg("-lm");
    let outcome = command.stdin(Stdio::null()).output();
    let outcome = outcome.map_err(cannot(format!("run the C compiler `{compiler}`")))?;
    if outcome.status.success() {
        return Ok(());
    }
    Err(Diagnostic::error(format!("`{compiler}` could not compile `{}`", source.display()))
        .note(String::from_utf8_lossy(&outcome.stderr).trim_end()))
}

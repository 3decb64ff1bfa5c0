//! `:load`, `:reload`, `:edit` and `:!`.

use std::path::PathBuf;
use std::process::Command;

use super::{Outcome, Session};
use crate::core::PRELUDE;
use crate::driver::{Module, Refused, World, cannot};
use crate::{console, interrupt};

/// The name of the module that a session starts in.
pub const NO_FILE: &str = "residua";

/// A file with errors, kept so that `:missing`, `:holes` and `:edit` can help to mend it.
pub struct FailedLoad {
    pub world: World,
    pub module: Module,
    /// The line of its first message.
    line: Option<usize>,
}

/// A path as it was typed, perhaps in quotes, after `~`, or with the escapes that Tab adds.
pub fn typed_path(text: &str) -> PathBuf {
    let text = match text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        Some(quoted) => quoted.into(),
        None => rustyline::completion::unescape(text, Some('\\')),
    };
    let at_home = text.strip_prefix("~/").and_then(|rest| Some(dirs::home_dir()?.join(rest)));
    at_home.unwrap_or_else(|| text.into_owned().into())
}

impl Session<'_> {
    pub(super) fn load(&mut self, text: &str) -> Outcome {
        let path = typed_path(text);
        let completed = path.with_added_extension("rsd");
        self.load_file(if !path.is_file() && completed.is_file() { completed } else { path })
    }

    pub(super) fn reload(&mut self) -> Outcome {
        let file = self.current_file()?;
        self.load_file(file)
    }

    fn current_file(&mut self) -> Result<PathBuf, Refused> {
        self.file
            .clone()
            .ok_or_else(|| self.refuse("no file has been loaded", "`:load FILE` loads one"))
    }

    /// Starts again from a file, and adds what has been typed as far as it still applies.
    pub(super) fn load_file(&mut self, path: PathBuf) -> Outcome {
        self.compiler.world = World::default();
        let (module, outcome) = self.compiler.load_main(&path);
        if path.is_file() || self.file.is_none() {
            self.file = Some(path.clone());
        }
        if outcome.is_err() {
            return self.fail_to_load(module, &path.display().to_string());
        }
        self.flush();
        let in_file = self.compiler.world.clone();
        let defines = |name: &str| {
            let context = &in_file.modules.context;
            let scope = in_file.modules.scope(&module.name);
            scope.iter().any(|(found, id)| &**found == name && context[*id].module == module.name)
        };
        let mut typed = im::Vector::new();
        for entry in self.state.typed.clone() {
            let before = self.compiler.world.clone();
            let moved = entry.names().any(|name| defines(name));
            let kept = match if moved { Err(Refused) } else { self.enter(&module, &entry.text) } {
                Ok(again) if again.meaning == entry.meaning => Ok(again),
                Ok(_) => Err("a name in it would change its meaning"),
                Err(Refused) if moved => Err("the file defines it"),
                Err(Refused) => Err("it no longer checks"),
            };
            match kept {
                Ok(entry) => typed.push_back(entry),
                Err(why) => {
                    self.compiler.world = before;
                    let text = entry.text.replace('\n', "\n  ");
                    console::remark(format!("Dropped, as {why}: {text}\n"));
                }
            }
            self.compiler.take_messages();
        }
        self.commit(module, typed)?;
        self.state.loads += 1;
        self.compiler.cache = Default::default();
        Ok(())
    }

    fn fail_to_load(&mut self, module: Module, name: &str) -> Outcome {
        let messages = self.compiler.take_messages();
        if interrupt::requested() {
            return Err(Refused);
        }
        console::messages(&messages);
        let places = messages.iter().filter_map(|message| message.places.first());
        let line = places.filter(|place| place.file == name).map(|place| place.start.line).next();
        let world = self.compiler.world.clone();
        let was_checked = world.is_checked(&module) && &*module.name != PRELUDE;
        // With nothing to lose, the parts of the file that did check are better than none.
        if was_checked && self.earlier.is_empty() {
            self.commit(module.clone(), im::Vector::new())?;
            self.state.loads += 1;
        } else if !self.earlier.is_empty() {
            console::remark("The file was not loaded. Everything is as it was.\n");
        }
        self.failed_load = was_checked.then_some(FailedLoad { world, module, line });
        Err(Refused)
    }

    pub(super) fn edit(&mut self, text: &str) -> Outcome {
        let file = if text.is_empty() { self.current_file()? } else { typed_path(text) };
        let chosen = ["VISUAL", "EDITOR"].into_iter().filter_map(|name| std::env::var(name).ok());
        let editor = chosen.into_iter().find(|editor| !editor.is_empty()).unwrap_or("vi".into());
        let program = editor.split(' ').next().and_then(|path| path.rsplit('/').next());
        let takes_line =
            matches!(program, Some("vi" | "vim" | "nvim" | "nano" | "emacs" | "micro" | "kak"));
        let line = self.failed_load.as_ref().and_then(|failed| failed.line);
        let line = line.filter(|_| takes_line && text.is_empty()).map(|line| format!("+{line}"));
        // The variable may hold arguments, which the shell splits.
        let mut command = Command::new("sh");
        command.args(["-c", &format!("{editor} \"$@\""), "sh"]).args(line).arg(&file);
        if !self.wait_for(&mut command)? {
            let title = format!("the editor `{editor}` failed");
            return Err(self.refuse(title, "`VISUAL` or `EDITOR` in the environment names another"));
        }
        self.load_file(file)
    }

    pub(super) fn shell(&mut self, line: &str) -> Outcome {
        self.wait_for(Command::new("sh").args(["-c", line])).map(drop)
    }

    /// Runs a command, and says whether it succeeded.
    fn wait_for(&mut self, command: &mut Command) -> Result<bool, Refused> {
        let status = command.status();
        // Ctrl-C was meant for the command.
        interrupt::take();
        status
            .map(|status| status.success())
            .map_err(|error| self.compiler.refuse(cannot("run `sh`")(error)))
    }
}

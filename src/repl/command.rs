//! The table of commands, which dispatch, help and completion all read.

use super::{Outcome, Session};
use crate::diagnostic::{Diagnostic, FileId};
use crate::driver::Stage;
use crate::syntax::{self, Kind, Token};

pub struct Command {
    pub name: &'static str,
    /// What follows the name. It is in square brackets if it may be left out.
    usage: &'static str,
    pub operand: Operand,
    help: &'static str,
    action: fn(&mut Session, &str) -> Outcome,
}

/// What sort of thing a command is given.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Operand {
    Expression,
    Words,
    Module,
    Path,
    Setting,
}

macro_rules! commands {
    ($($name:literal $usage:literal $operand:ident $help:literal => $action:expr;)*) => {
        pub const COMMANDS: &[Command] = &[$(Command {
            name: $name, usage: $usage, operand: Operand::$operand, help: $help, action: $action,
        },)*];
    };
}

commands! {
    "type" "EXPR" Expression "Show a type" => |s, text| s.type_of(text);
    "doc" "NAME" Words "Show a name's type and documentation" => |s, text| s.doc(text);
    "print" "NAME" Words "Show a definition" => |s, text| s.print(text);
    "browse" "[MODULE]" Module "List what a module defines" => |s, text| s.browse(text);
    "search" "TEXT | TYPE" Words "Find names by spelling or by type" => |s, text| s.search(text);
    "total" "NAME" Words "Say whether a definition is total, or why not" => |s, text| s.total(text);
    "holes" "" Words "Show each hole's goal and context" => |s, _| s.holes();
    "missing" "[NAME]" Words "Print the clauses that are missing" => |s, text| s.missing(text);
    "spec" "[NAME =] EXPR" Expression "Show a residual, and perhaps name it" => |s, text| s.spec(text);
    "cache" "" Words "List the cached residuals" => |s, _| s.cache();
    "erased" "EXPR" Expression "Show the IR before specialisation" => |s, text| s.stage(text, Stage::Erased);
    "clif" "EXPR" Expression "Show Cranelift's IR" => |s, text| s.stage(text, Stage::Clif);
    "asm" "EXPR" Expression "Show the machine instructions" => |s, text| s.stage(text, Stage::Asm);
    "run" "[EXPR]" Expression "Compile and run an action, or print a value" => |s, text| s.run(text);
    "bench" "[EXPR]" Expression "Time it, specialised and not" => |s, text| s.bench(text);
    "build" "EXE" Path "Write `main` as an executable" => |s, text| s.build(text);
    "load" "FILE" Path "Check a file and work inside it" => |s, text| s.load(text);
    "reload" "" Words "Load the file again" => |s, _| s.reload();
    "save" "FILE" Path "Write what has been declared as a file" => |s, text| s.save(text);
    "edit" "[FILE]" Path "Edit the file, then load it" => |s, text| s.edit(text);
    "undo" "" Words "Take back the last declaration or load" => |s, _| s.undo();
    "set" "[NAME [VALUE]]" Setting "Show or change the settings" => |s, text| s.set(text);
    "!" "COMMAND" Path "Run a shell command" => |s, text| s.shell(text);
    "help" "" Words "Show this list" => |s, _| s.say(help());
    "quit" "" Words "Leave, as Ctrl-D does" => |s, _| { s.is_over = true; Ok(()) };
}

/// Prefixes that are not unique, but have one meaning in every other REPL.
const ABBREVIATIONS: [(&str, &str); 5] =
    [("t", "type"), ("r", "reload"), ("e", "edit"), ("h", "help"), ("?", "help")];

/// The command that some text after a `:` names, and its operand.
pub fn split(text: &str) -> (Result<&'static Command, Diagnostic>, &str) {
    let length = match text.starts_with(['!', '?']) {
        true => 1,
        false => text.find(|c: char| !c.is_alphanumeric()).unwrap_or(text.len()),
    };
    let (word, operand) = text.split_at(length);
    (find(word), operand.trim())
}

/// The operand of a command, if it is an expression.
pub fn expression_in(text: &str) -> Option<&str> {
    let (command, operand) = split(text);
    let is_code = command.is_ok_and(|command| command.operand == Operand::Expression);
    (is_code && !is_operator(operand)).then_some(operand)
}

/// Whether an operand is just an operator, which needs no brackets there.
pub fn is_operator(text: &str) -> bool {
    matches!(syntax::lex(FileId(0), text).tokens[..], [Token { kind: Kind::Operator, .. }])
}

fn find(word: &str) -> Result<&'static Command, Diagnostic> {
    let word =
        ABBREVIATIONS.iter().find(|(short, _)| *short == word).map_or(word, |(_, long)| long);
    let fits = |command: &&Command| !word.is_empty() && command.name.starts_with(word);
    match COMMANDS.iter().filter(fits).collect::<Vec<_>>()[..] {
        [only] => Ok(only),
        [] => {
            let near =
                COMMANDS.iter().find(|c| word.len() > 2 && strsim::osa_distance(c.name, word) < 2);
            let hint = near
                .map_or("`:help` lists them".into(), |c| format!("did you mean `:{}`?", c.name));
            Err(Diagnostic::error(format!("there is no command `:{word}`")).hint(hint))
        }
        ref several => {
            let names: Vec<_> =
                several.iter().map(|command| format!("`:{}`", command.name)).collect();
            Err(Diagnostic::error(format!(
                "`:{word}` is ambiguous: it could be {}",
                names.join(" or ")
            )))
        }
    }
}

fn help() -> String {
    let line = |Command { name, usage, help, .. }: &Command| {
        format!("  {:<22}{help}\n", format!(":{name} {usage}"))
    };
    format!(
        "Type an expression to evaluate it, or a declaration to add it.\n\
         Clauses that follow one another make one definition, until a blank line.\n\n\
         {}\n\
         A unique prefix of a command is enough. Tab completes, and Ctrl-C interrupts.",
        COMMANDS.iter().map(line).collect::<String>()
    )
}

impl Session<'_> {
    pub(super) fn command(&mut self, text: &str) -> Outcome {
        let (command, operand) = split(text);
        let Command { name, usage, action, .. } =
            command.map_err(|error| self.compiler.refuse(error))?;
        let operand = if *name == "!" { operand } else { operand.trim_end_matches(';').trim_end() };
        let complaint = match (operand.is_empty(), usage.is_empty()) {
            (true, false) if !usage.ends_with(']') => "needs something after it",
            (false, true) => "takes nothing after it",
            _ => return action(self, operand),
        };
        let hint = format!("write `{}`", format!(":{name} {usage}").trim_end());
        Err(self.refuse(format!("`:{name}` {complaint}"), &hint))
    }
}

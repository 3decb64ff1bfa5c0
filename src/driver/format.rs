//! Formatting a file, once it is known to have no syntax error.

use std::path::Path;

use super::{Compiler, Refused, World};
use crate::diagnostic::Diagnostic;
use crate::syntax::{self, Surroundings};

impl Compiler {
    /// The text of a file in the standard style. Its imports and embedded files need not exist.
    pub(crate) fn format(&mut self, path: &Path) -> Result<String, Refused> {
        let text = self.sources.read(path).map_err(|error| self.refuse(error))?;
        // Whether operators need brackets depends on the fixities that the imports give.
        let (world, reported) = (std::mem::take(&mut self.world), self.diagnostics.len());
        let syntax_only = std::mem::replace(&mut self.syntax_only, true);
        let (module, _) = self.load_main(path);
        let World { units, .. } = std::mem::replace(&mut self.world, world);
        self.syntax_only = syntax_only;
        self.diagnostics.truncate(reported);

        let (file, text) = self.sources.add(path.display().to_string(), &text);
        let fixities = &units[&module.name].fixities;
        let surroundings =
            Surroundings { fixities, embed: &|_| Ok(String::new()), interactive: false };
        let errors = |text: &str| syntax::parse(&syntax::lex(file, text), surroundings).errors;
        self.report(errors(&text))?;
        crate::format::format(&text)
            .filter(|new| *new == *text || errors(new).is_empty())
            .ok_or_else(|| {
                let title = format!("formatting `{}` would change its meaning", path.display());
                self.refuse(
                    Diagnostic::error(title)
                        .note("This is a bug in Residua. The file is as it was."),
                )
            })
    }
}

//! Naming the variables of a residual, for those who read it.

use super::Code;
use crate::ir::{Name, Var, VarInfo};
use crate::primitive::Literal;
use crate::specialise::values::value::Value;

/// How good a source of names something is.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum NameRank {
    #[default]
    None,
    Library,
    User,
    /// A variable of the object program.
    Object,
}

impl Code {
    /// Lets a variable take the name of a source variable, unless it has as good a one.
    pub fn suggest(&mut self, var: Var, info: &VarInfo, rank: NameRank) {
        let own = &mut self.vars[var];
        if info.name.is_some() && rank > self.ranks[var] {
            own.name.clone_from(&info.name);
            own.span = info.span.or(own.span);
            self.ranks[var] = rank;
        } else if own.span.is_none() {
            own.span = info.span;
        }
    }

    pub fn name_of(&self, var: Var) -> (VarInfo, NameRank) {
        (self.vars[var].clone(), self.ranks[var])
    }

    /// In an environment a name comes just before its value, as in `("total", v)`.
    pub fn name_after_keys(&mut self, fields: &[Value]) {
        for pair in fields.windows(2).filter(|pair| !pair[1].is_closed()) {
            let Some(name) = object_name(&pair[0]) else { continue };
            match pair[1].cell() {
                Some(cell) => {
                    self.cell_names.entry(cell.number).or_insert(name);
                    self.name_contents(cell.number, &self.heap().read(cell.number));
                }
                None => self.name_value(&pair[1], name),
            }
        }
    }

    pub fn name_contents(&mut self, cell: u32, contents: &Value) {
        if let Some(name) = self.cell_names.get(&cell) {
            self.name_value(contents, name.clone());
        }
    }

    /// Names a variable, or the one inside a tag such as `Number x`.
    fn name_value(&mut self, value: &Value, name: Name) {
        let payload =
            value.as_node().filter(|node| node.parts.len() == 1).map(|node| &node.parts[0]);
        if let Some(var) = payload.unwrap_or(value).as_var() {
            self.suggest(var, &VarInfo { name: Some(name), span: None }, NameRank::Object);
        }
    }
}

fn object_name(key: &Value) -> Option<Name> {
    const LONGEST: usize = 24;
    let Some(Literal::Text(text)) = key.as_literal() else { return None };
    let is_name = text.first().is_some_and(u8::is_ascii_alphabetic)
        && text.len() <= LONGEST
        && text.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b'_');
    is_name.then(|| String::from_utf8_lossy(text).into())
}

//! The listing of a lowered program, for people.

use std::fmt::{self, Display, Formatter};

use super::*;

impl Display for Program {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        for (id, object) in &self.statics {
            match object {
                Static::Text(bytes) => writeln!(f, "static {id} = \"{}\"", bytes.escape_ascii()),
                Static::Record(layout, fields) => {
                    writeln!(f, "static {id} = {layout}({})", list(fields))
                }
                Static::Alias(other) => writeln!(f, "static {id} = {other}"),
            }?;
        }
        self.procedures.iter().try_for_each(|(id, procedure)| write!(f, "\n{id} {procedure}"))
    }
}

impl Display for Procedure {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let binder = |var: &Var| format!("{var}: {}", self.vars[*var]);
        let params = self.params().iter().zip(&self.borrows).map(|(var, &is_borrowed)| {
            format!("{}{}", if is_borrowed { "borrowed " } else { "" }, binder(var))
        });
        writeln!(f, "{}({}) -> ({})", self.name, list(params), list(&self.results))?;
        for (id, block) in &self.blocks {
            if id != Procedure::START {
                writeln!(f, "  {id}({}):", list(block.params.iter().map(binder)))?;
            }
            for Step { results, op, args } in &block.steps {
                let equals = if results.is_empty() { "" } else { " = " };
                writeln!(
                    f,
                    "    {}{equals}{op}({})",
                    list(results.iter().map(binder)),
                    list(args)
                )?;
            }
            writeln!(f, "    {}", block.exit)?;
        }
        Ok(())
    }
}

impl Display for Op {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match self {
            Op::Prim(prim) => f.write_str(prim.name()),
            Op::Foreign(foreign) => write!(f, "foreign {}", foreign.symbol),
            Op::Box(packing) if packing.shift == 1 && packing.rep != Rep::Tag => f.write_str("box"),
            Op::Box(packing) => write!(f, "pack {}", packing.tag),
            Op::Unpack(packing) => write!(f, "unpack {}", packing.tag),
            Op::Call(callee) => callee.fmt(f),
            Op::Construct(layout) => write!(f, "construct {layout}"),
            Op::Assume(Some(layout)) => write!(f, "assume {layout}"),
            Op::Assume(None) => f.write_str("assume immediate"),
            Op::Field(_, position) => write!(f, "field {position} of "),
            Op::Read(word) => write!(f, "read from word {word}"),
            Op::Write(word) => write!(f, "write from word {word}"),
            Op::HoleAt(word) => write!(f, "hole at word {word}"),
            Op::Release(_, kept) => write!(f, "release keeping [{}]", list(kept)),
            Op::Rebuild { new, .. } => write!(f, "rebuild {new}"),
            plain => f.write_str(&format!("{plain:?}").to_lowercase()),
        }
    }
}

impl Display for Exit {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match self {
            Exit::Return(values) => write!(f, "return ({})", list(values)),
            Exit::TailCall(callee, args) => write!(f, "tail {callee}({})", list(args)),
            Exit::Jump(target, args) => write!(f, "jump {target}({})", list(args)),
            Exit::Switch(Switch { on, words, objects, .. }) => {
                let arms =
                    [("", words), ("object ", objects)].into_iter().flat_map(|(side, choice)| {
                        let arms =
                            choice.arms.iter().map(move |(key, to)| format!("{side}{key} => {to}"));
                        arms.chain(choice.otherwise.map(|to| format!("{side}_ => {to}")))
                    });
                write!(f, "switch {on} {{ {} }}", list(arms))
            }
            Exit::Fail(message) => write!(f, "fail {message}"),
            Exit::Unreachable => f.write_str("unreachable"),
        }
    }
}

impl Display for Callee {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match self {
            Callee::Known(id) => write!(f, "call {id}"),
            Callee::Exact => f.write_str("enter"),
            Callee::Closure(_) => f.write_str("apply"),
        }
    }
}

impl Display for Operand {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match *self {
            Operand::Var(var) => var.fmt(f),
            Operand::Int(value) => value.fmt(f),
            Operand::Float(bits) => write!(f, "{:?}", f64::from_bits(bits)),
            Operand::Immediate(word) => write!(f, "#{}", immediate::to_position(word)),
            Operand::Static(id) => id.fmt(f),
            Operand::Code(id) => id.fmt(f),
            Operand::Unset => f.write_str("_"),
        }
    }
}

impl Display for Layout {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        f.write_str(if self.is_tracked { "tracked " } else { "" })?;
        write!(f, "<{:#x}: {}>", self.tag, list(self.fields.iter().map(|field| field.0)))
    }
}

impl Display for Rep {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

fn list(items: impl IntoIterator<Item: Display>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

//! Builds IR functions a statement at a time, and lifts the lambdas that are nested in them.

use cranelift_entity::PrimaryMap;
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use crate::diagnostic::Span;
use crate::ir::*;

/// A value in the function that is being built, or in one around it.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Operand {
    /// How deeply the function that has the atom is nested.
    depth: usize,
    atom: Atom,
}

impl Operand {
    pub const ERASED: Operand = Operand::constant(Atom::Erased);
    pub const TOKEN: Operand = Operand::constant(Atom::Token);

    pub const fn constant(atom: Atom) -> Operand {
        Operand { depth: 0, atom }
    }
}

/// A function that is being built.
#[derive(Default)]
pub struct Builder {
    depth: usize,
    params: Vec<Param>,
    vars: PrimaryMap<Var, VarInfo>,
    labels: PrimaryMap<Label, ()>,
    captured: IndexMap<Operand, Var, FxBuildHasher>,
    block: OpenBlock,
}

/// A block that has no exit yet.
#[derive(Default)]
pub struct OpenBlock {
    statements: Vec<Statement>,
    /// The matches whose results the statements go on from, outermost first.
    matches: Vec<Merge>,
}

/// `before; join label(result) { the rest of the block }; branching`
struct Merge {
    before: Vec<Statement>,
    label: Label,
    result: Var,
    branching: Block,
}

/// The parts of a function that a builder makes.
pub struct Built {
    /// The captured variables come first.
    pub params: Vec<Param>,
    pub vars: PrimaryMap<Var, VarInfo>,
    pub labels: PrimaryMap<Label, ()>,
    pub body: Block,
}

impl Builder {
    /// A builder for a lambda in this function.
    pub fn nested(&self) -> Builder {
        Builder { depth: self.depth + 1, ..Builder::default() }
    }

    /// Ends a function, and gives what it captured as atoms of the function around it.
    pub fn finish(self, body: Block, outer: &mut Builder) -> (Built, Vec<Atom>) {
        let Builder { params, mut vars, labels, captured, .. } = self;
        let atoms = outer.atoms(captured.keys());
        for (atom, &var) in atoms.iter().zip(captured.values()) {
            vars[var] = atom.as_var().map(|var| outer.vars[var].clone()).unwrap_or_default();
        }
        let captures = captured.values().map(|&var| Param { var, role: Role::Plain });
        (Built { params: captures.chain(params).collect(), vars, labels, body }, atoms)
    }

    pub fn param(&mut self, info: VarInfo, role: Role) -> Operand {
        let var = self.var(info);
        self.params.push(Param { var, role });
        self.operand(var)
    }

    pub fn var(&mut self, info: VarInfo) -> Var {
        self.vars.push(info)
    }

    pub fn label(&mut self) -> Label {
        self.labels.push(())
    }

    pub fn operand(&self, var: Var) -> Operand {
        Operand { depth: self.depth, atom: Atom::Var(var) }
    }

    /// Captures the operand if it belongs to a function around this one.
    pub fn atom(&mut self, operand: &Operand) -> Atom {
        if operand.depth == self.depth || operand.atom.as_var().is_none() {
            return operand.atom.clone();
        }
        let fresh = || self.vars.push(VarInfo::default());
        Atom::Var(*self.captured.entry(operand.clone()).or_insert_with(fresh))
    }

    pub fn atoms<'a>(&mut self, operands: impl IntoIterator<Item = &'a Operand>) -> Vec<Atom> {
        operands.into_iter().map(|operand| self.atom(operand)).collect()
    }

    /// Gives a name to a variable that has none.
    pub fn name(&mut self, operand: &Operand, info: &VarInfo) {
        if let (Atom::Var(var), Some(name)) = (&operand.atom, &info.name)
            && operand.depth == self.depth
            && self.vars[*var].name.is_none()
        {
            let span = info.span.or(self.vars[*var].span);
            self.vars[*var] = VarInfo { name: Some(name.clone()), span };
        }
    }

    pub fn emit(&mut self, expr: Expr, span: Option<Span>) -> Operand {
        let var = self.var(VarInfo { name: None, span });
        self.block.statements.push(Statement::Let(vec![var], expr));
        self.operand(var)
    }

    pub fn join(&mut self, label: Label, params: Vec<Var>, body: Block) {
        self.block.statements.push(Statement::Join(Join { label, params, is_loop: false, body }));
    }

    /// Ends the open block with the contents of another.
    pub fn append(&mut self, block: Block) -> Exit {
        self.block.statements.extend(block.statements);
        block.exit
    }

    /// Goes on from a block that jumps to `label` with its result.
    pub fn merge(&mut self, label: Label, branching: Block) -> Operand {
        let (before, result) =
            (std::mem::take(&mut self.block.statements), self.var(VarInfo::default()));
        self.block.matches.push(Merge { before, label, result, branching });
        self.operand(result)
    }

    /// Starts an inner block, and gives the outer one to be handed back to [`Builder::close`].
    pub fn open(&mut self) -> OpenBlock {
        std::mem::take(&mut self.block)
    }

    pub fn close(&mut self, exit: Exit, outer: OpenBlock) -> Block {
        let OpenBlock { statements, matches } = std::mem::replace(&mut self.block, outer);
        matches.into_iter().rfold(Block { statements, exit }, |body, merge| {
            let Merge { before: mut statements, label, result, branching } = merge;
            let join = Join { label, params: vec![result], is_loop: false, body };
            statements.push(Statement::Join(join));
            statements.extend(branching.statements);
            Block { statements, exit: branching.exit }
        })
    }
}

//! Traversals. None of them recurses, so they suit blocks of any depth.
//!
//! On an [`Expr`], a [`Call`] or an [`Exit`], a traversal sees that node alone. On a [`Block`] it
//! sees every nested block too, each after the block that holds it.

use cranelift_entity::{PrimaryMap, SecondaryMap};

use super::*;
use crate::primitive::Prim;

/// Defines each traversal twice: by shared reference, and with `_mut` by unique reference.
macro_rules! traversals {
    ($atoms:ident, $function:ident, $functions:ident, $children:ident,
     $blocks:ident $(, $mut:tt)?) => {
        impl Call {
            pub fn $atoms(& $($mut)? self, mut visit: impl FnMut(& $($mut)? Atom)) {
                if let Callee::Unknown(closure) = & $($mut)? self.callee {
                    visit(closure);
                }
                (& $($mut)? self.args).into_iter().for_each(visit);
            }

            /// The callee, if it is known.
            pub fn $function(& $($mut)? self) -> Option<& $($mut)? FunctionId> {
                match & $($mut)? self.callee {
                    Callee::Known(function) => Some(function),
                    Callee::Unknown(_) => None,
                }
            }
        }

        impl Expr {
            pub fn $atoms(& $($mut)? self, mut visit: impl FnMut(& $($mut)? Atom)) {
                match self {
                    Expr::Atom(atom) | Expr::Force(atom) => visit(atom),
                    Expr::Prim(_, args)
                    | Expr::Foreign(_, args)
                    | Expr::Construct(_, args)
                    | Expr::Closure(_, args)
                    | Expr::Delay(_, args) => args.into_iter().for_each(visit),
                    Expr::Call(call) => call.$atoms(visit),
                    Expr::Constant(_) => {}
                }
            }

            /// The function that it calls, closes over, delays or reads as a constant.
            pub fn $function(& $($mut)? self) -> Option<& $($mut)? FunctionId> {
                match self {
                    Expr::Closure(id, _) | Expr::Delay(id, _) | Expr::Constant(id) => Some(id),
                    Expr::Call(call) => call.$function(),
                    _ => None,
                }
            }
        }

        impl Exit {
            /// Of a case, this is the scrutinee alone.
            pub fn $atoms(& $($mut)? self, mut visit: impl FnMut(& $($mut)? Atom)) {
                match self {
                    Exit::Return(args) | Exit::Jump(_, args) => args.into_iter().for_each(visit),
                    Exit::TailCall(call) => call.$atoms(visit),
                    Exit::Case(Case { scrutinee: atom, .. }) | Exit::Fail(atom) => visit(atom),
                    Exit::Unreachable => {}
                }
            }
        }

        impl Block {
            /// The blocks directly inside this one: join bodies, then arms, then the default.
            pub fn $children(& $($mut)? self) -> impl DoubleEndedIterator<Item = & $($mut)? Block> {
                let joins = (& $($mut)? self.statements).into_iter().filter_map(|s| match s {
                    Statement::Join(join) => Some(& $($mut)? join.body),
                    Statement::Let(..) => None,
                });
                let case = match & $($mut)? self.exit {
                    Exit::Case(case) => Some(case),
                    _ => None,
                };
                joins.chain(case.into_iter().flat_map(|Case { arms, default, .. }| {
                    let arms = arms.into_iter().map(|arm| & $($mut)? arm.body);
                    arms.chain(default.into_iter().map(|block| & $($mut)? **block))
                }))
            }

            /// Visits this block and then those in it.
            #[allow(clippy::needless_lifetimes, reason = "only the shared twin needs it")]
            pub fn $blocks<'a>(&'a $($mut)? self, mut visit: impl FnMut(visited!('a $($mut)?))) {
                let mut pending = vec![self];
                while let Some(block) = pending.pop() {
                    visit(block);
                    pending.extend(block.$children().rev());
                }
            }

            pub fn $atoms(& $($mut)? self, mut visit: impl FnMut(& $($mut)? Atom)) {
                self.$blocks(|block| {
                    for statement in & $($mut)? block.statements {
                        if let Statement::Let(_, expr) = statement {
                            expr.$atoms(&mut visit);
                        }
                    }
                    block.exit.$atoms(&mut visit);
                });
            }

            /// Visits each mention of a function.
            pub fn $functions(& $($mut)? self, mut visit: impl FnMut(& $($mut)? FunctionId)) {
                self.$blocks(|block| {
                    for statement in & $($mut)? block.statements {
                        if let Statement::Let(_, expr) = statement {
                            expr.$function().into_iter().for_each(&mut visit);
                        }
                    }
                    if let Exit::TailCall(call) = & $($mut)? block.exit {
                        call.$function().into_iter().for_each(&mut visit);
                    }
                });
            }
        }
    };
}

/// A visitor may keep a shared block, but not a unique one, whose children are still to come.
macro_rules! visited {
    ($life:lifetime) => { &$life Block };
    ($life:lifetime mut) => { &mut Block };
}

traversals!(for_each_atom, function, for_each_function, children, for_each_block);
traversals!(
    for_each_atom_mut,
    function_mut,
    for_each_function_mut,
    children_mut,
    for_each_block_mut,
    mut
);

impl Function {
    /// Whether the last parameter is a token.
    pub fn is_action(&self) -> bool {
        self.params.last().is_some_and(|param| param.role == Role::Token)
    }

    /// How often each variable is read.
    pub fn use_counts(&self) -> SecondaryMap<Var, u32> {
        let mut counts = SecondaryMap::new();
        self.body.for_each_atom(|atom| {
            if let Atom::Var(var) = atom {
                counts[*var] += 1;
            }
        });
        counts
    }
}

impl Program {
    /// The entry, and then the functions that it reaches, breadth first.
    pub fn reachable(&self) -> Vec<FunctionId> {
        let mut seen = SecondaryMap::<FunctionId, bool>::new();
        seen[self.entry] = true;
        let mut found = vec![self.entry];
        let mut next = 0;
        while let Some(&id) = found.get(next) {
            next += 1;
            self.functions[id].body.for_each_function(|&other| {
                if !std::mem::replace(&mut seen[other], true) {
                    found.push(other);
                }
            });
        }
        found
    }

    /// Whether the entry can reach a primitive.
    pub fn uses(&self, prim: Prim) -> bool {
        let is_use =
            |it: &Statement| matches!(it, Statement::Let(_, Expr::Prim(it, _)) if *it == prim);
        let mut found = false;
        for id in self.reachable() {
            self.functions[id].body.for_each_block(|it| found |= it.statements.iter().any(is_use));
        }
        found
    }

    /// Whether this is a library, whose entry runs for each call, and outlives a failure.
    pub fn is_library(&self) -> bool {
        self.uses(Prim::HostInt)
    }

    /// Drops the functions that the entry does not reach. The rest keep their order, but get new ids.
    pub fn remove_unreachable(&mut self) {
        let mut kept = self.reachable();
        kept.sort_unstable();
        let mut renamed = SecondaryMap::<FunctionId, Option<FunctionId>>::new();
        let mut kept = kept.into_iter().peekable();
        for (id, function) in std::mem::replace(&mut self.functions, PrimaryMap::new()) {
            if kept.next_if_eq(&id).is_some() {
                renamed[id] = Some(self.functions.push(function));
            }
        }
        let rename = |id: &mut FunctionId| *id = renamed[*id].expect("it is reachable");
        rename(&mut self.entry);
        for function in self.functions.values_mut() {
            function.body.for_each_function_mut(rename);
        }
    }
}

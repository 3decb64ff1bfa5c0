//! What the functions, constructors and primitives of a program are called in source code.

use std::rc::Rc;

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::tree::Term;
use crate::core::{Context, GlobalKind, PRELUDE, Visibility};
use crate::ir::names::Names;
use crate::ir::*;
use crate::primitive::{Foreign, Literal, Place, Prim, Sort};

pub struct Vocabulary<'a> {
    program: &'a Program,
    /// The functions that are printed as definitions, the entry first.
    pub printed: Vec<FunctionId>,
    /// A function without a name is a lambda, and is printed where it is mentioned.
    functions: SecondaryMap<FunctionId, Option<Name>>,
    primitives: FxHashMap<Prim, Name>,
    /// By symbol.
    foreign: FxHashMap<Rc<str>, Name>,
    /// The names that a variable must not hide.
    pub globals: Names,
}

/// The primitives that the library shows as functions with other names.
const WRAPPED: [(Prim, &str); 18] = [
    (Prim::NatAdd(Place::UNKNOWN), "plus"),
    (Prim::NatMul(Place::UNKNOWN), "mult"),
    (Prim::IntIdentity, "natToInt"),
    (Prim::Fail, "error"),
    (Prim::PutText, "putStr"),
    (Prim::Exit, "exit"),
    (Prim::RefNew, "newIORef"),
    (Prim::RefRead, "readIORef"),
    (Prim::RefWrite, "writeIORef"),
    (Prim::FrozenFromList, "listToFrozen"),
    (Prim::FrozenAt, "frozenAt"),
    (Prim::FileOpen, "fopen"),
    (Prim::FileClose, "fclose"),
    (Prim::FileAtEnd, "feof"),
    (Prim::FileReadLine, "fread"),
    (Prim::FileReadBytes, "freadBytes"),
    (Prim::FileWrite, "fwrite"),
    (Prim::FileFlush, "fflush"),
];

impl<'a> Vocabulary<'a> {
    pub fn new(program: &'a Program, context: &Context) -> Self {
        let mut vocabulary = Vocabulary {
            program,
            printed: Vec::new(),
            functions: SecondaryMap::new(),
            primitives: WRAPPED.into_iter().map(|(prim, name)| (prim, name.into())).collect(),
            foreign: FxHashMap::default(),
            globals: Names::default(),
        };
        for global in context.ids().map(|id| &context[id]) {
            match &global.kind {
                GlobalKind::Primitive(prim) if global.visibility == Visibility::Public => {
                    vocabulary.primitives.entry(*prim).or_insert(global.name.clone());
                }
                GlobalKind::Foreign(c) => {
                    drop(vocabulary.foreign.insert(c.symbol.clone(), global.name.clone()))
                }
                _ => {}
            }
        }
        let names = vocabulary.primitives.values().chain(vocabulary.foreign.values());
        let names = names.chain(program.constructors.values().map(|it| &it.name));
        for name in names.map(|name| &**name).chain(["not", "return", "putStrLn"]) {
            vocabulary.globals.reserve(name);
        }
        vocabulary.name_functions();
        vocabulary
    }

    fn name_functions(&mut self) {
        let program = self.program;
        let is_library = |id: FunctionId| {
            let function = &program.functions[id];
            function.origin == Origin::Standard && !is_lambda(function) && id != program.entry
        };
        // A mention that is a call counts double, since only a closure can be a lambda in place.
        let mut mentions = SecondaryMap::<FunctionId, u32>::new();
        mentions[program.entry] = 2;
        let (mut found, mut next) = (vec![program.entry], 0);
        while let Some(&id) = found.get(next) {
            next += 1;
            if is_library(id) {
                continue;
            }
            let body = &program.functions[id].body;
            body.for_each_function(|&other| {
                found.extend((mentions[other] == 0).then_some(other));
                mentions[other] += 2;
            });
            body.for_each_block(|block| {
                for statement in &block.statements {
                    if let Statement::Let(_, Expr::Closure(other, _) | Expr::Delay(other, _)) =
                        statement
                    {
                        mentions[*other] -= 1;
                    }
                }
            });
        }
        // Lambdas are named last, so that they are the ones that get numbers.
        let mut by_claim = found.clone();
        by_claim.sort_by_key(|&id| is_lambda(&program.functions[id]));
        let mut taken = Names::default();
        for id in by_claim {
            let function = &program.functions[id];
            if is_lambda(function)
                && (mentions[id] == 1 || is_one_step(program, function))
                && id != program.entry
            {
                continue;
            }
            let is_free = !taken.contains(&function.name) && !is_lambda(function);
            let name = match &*function.name {
                name if is_free || is_library(id) => name.to_owned(),
                name if is_operator(name) => {
                    taken.fresh("operator", |it| self.globals.contains(it))
                }
                name => taken.fresh(name, |it| it == name || self.globals.contains(it)),
            };
            taken.reserve(&name);
            self.globals.reserve(&name);
            self.functions[id] = Some(name.into());
        }
        found.retain(|&id| self.functions[id].is_some() && !is_library(id));
        self.printed = found;
    }

    pub fn function(&self, id: FunctionId) -> Option<&Name> {
        self.functions[id].as_ref()
    }

    /// Whether an action is known to give the unit, so that it needs no `return ()` after it.
    pub fn gives_unit(&self, action: &Expr) -> bool {
        const WRAPPERS: [&str; 7] =
            ["putStr", "putStrLn", "exit", "writeIORef", "while", "fclose", "fwrite"];
        match action {
            Expr::Prim(prim, _) => prim.result() == Sort::Unit,
            Expr::Call(call) => call.function().is_some_and(|&id| {
                let Function { name, origin, .. } = &self.program.functions[id];
                *origin == Origin::Standard && WRAPPERS.contains(&&**name)
            }),
            _ => false,
        }
    }

    pub fn foreign(&self, foreign: &Foreign) -> Term {
        Term::Global(self.foreign.get(&foreign.symbol).unwrap_or(&foreign.symbol).clone())
    }

    pub fn primitive(&self, prim: Prim, mut args: Vec<Term>) -> Term {
        let prim = prim.unplaced();
        // A residual has places of its own, so it shows none of the program's.
        match (prim, &mut args[..]) {
            (Prim::Locate(_), _) => return args.remove(0),
            (Prim::Fail, [Term::Literal(Literal::Text(it))]) => *it = Place::strip(it).into(),
            _ => {}
        }
        if let Prim::NatAdd(_) = prim
            && args.pop_if(|last| *last == Term::Literal(Literal::Int(1))).is_some()
        {
            return Term::global("S").apply(args);
        }
        let name = self.primitives.get(&prim).cloned().unwrap_or_else(|| camel_case(prim.name()));
        Term::Global(name).apply(args)
    }

    pub fn constructor(&self, id: ConId, mut fields: Vec<Term>) -> Term {
        let Constructor { name, module, blanks, .. } = &self.program.constructors[id];
        for &at in blanks {
            fields.insert(at.min(fields.len()), Term::Blank);
        }
        match (&**module, &**name, &mut fields[..]) {
            _ if id == ConId::UNIT || id == ConId::PAIR => Term::Tuple(fields),
            (PRELUDE, "Nil" | "VNil", []) => Term::List([].into()),
            (PRELUDE, "Cons" | "::", [head, Term::List(items)]) => {
                items.push_front(std::mem::replace(head, Term::Blank));
                fields.remove(1)
            }
            _ => Term::Global(name.clone()).apply(fields),
        }
    }
}

pub fn is_operator(name: &str) -> bool {
    !name.starts_with(|c: char| unicode_ident::is_xid_start(c) || c == '_')
}

fn is_lambda(function: &Function) -> bool {
    matches!(function.kind, Kind::Lambda { .. })
}

/// Whether a lambda is short enough to be written out wherever it is mentioned.
fn is_one_step(program: &Program, function: &Function) -> bool {
    let is_plain =
        |id: Option<&FunctionId>| id.is_none_or(|&id| !is_lambda(&program.functions[id]));
    match (&function.body.statements[..], &function.body.exit) {
        ([], Exit::Return(_)) => true,
        ([], Exit::TailCall(call)) => is_plain(call.function()),
        ([Statement::Let(_, expr)], Exit::Return(_)) => is_plain(expr.function()),
        _ => false,
    }
}

fn camel_case(name: &str) -> Name {
    let mut words = name.split('_');
    let first = words.next().unwrap_or_default().to_owned();
    words.fold(first, |name, word| name + &word[..1].to_uppercase() + &word[1..]).into()
}

//! Evaluates what is known, in one walk down the dominator tree.
//!
//! ```text
//! let f = closure add(x)
//! let p = Pair(f, 2)                        =>   tail call add(x, 2)
//! case p { Pair(g, y) => tail apply g(y) }
//! ```
//!
//! It propagates copies and constants, decides a case on a value that was built or matched above,
//! calls known closures directly, and reuses a result that was computed above. It never shares a
//! call or a new allocation. What it makes unnecessary is left for `dead_code`.

use std::mem;

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::arithmetic;
use crate::ir::{Atom, Call, Callee, ConId, Expr, FunctionId, Var};
use crate::opt::analysis::Dominators;
use crate::opt::graph::{End, Goal, Graph, Head, Let, Module, Node, NodeId, atoms};
use crate::primitive::{Prim, Sort};

/// The graph has been taken out of the module.
pub fn run(module: &Module, graph: &mut Graph) {
    let tree = graph.dominators();
    let mut simplifier = Simplifier {
        module,
        tree: &tree,
        here: graph.entry,
        lets: Vec::new(),
        arrivals: SecondaryMap::new(),
        arms: SecondaryMap::new(),
        values: SecondaryMap::new(),
        definitions: SecondaryMap::new(),
        matches: FxHashMap::default(),
        results: FxHashMap::default(),
        graph,
    };
    simplifier.arrivals[simplifier.here] = Some(Vec::new());
    tree.order().iter().for_each(|&id| simplifier.node(id));
    let arrivals = simplifier.arrivals;
    for (_, node) in graph.nodes.iter_mut().filter(|(id, _)| arrivals[*id].is_none()) {
        *node = Node::default();
    }
}

/// An expression that gives the same value, and cannot fail, once it has been evaluated.
#[derive(PartialEq, Eq, Hash)]
enum Repeatable {
    Prim(Prim, Vec<Atom>),
    Construct(ConId, Vec<Atom>),
    Constant(FunctionId),
    Force(Atom),
}

/// A fact that holds where `from` dominates. A newer fact replaces it only after the walk has left
/// that subtree, so the tables need no undoing.
struct Scoped<T> {
    from: NodeId,
    fact: T,
}

struct Simplifier<'a> {
    module: &'a Module,
    graph: &'a mut Graph,
    tree: &'a Dominators<NodeId>,
    here: NodeId,
    /// The new `let`s of the current node.
    lets: Vec<Let>,
    /// For each node that is reached, the argument that all jumps so far agree on, by parameter.
    arrivals: SecondaryMap<NodeId, Option<Vec<Option<Atom>>>>,
    /// What each arm that is reached has matched.
    arms: SecondaryMap<NodeId, Option<(Var, Head)>>,
    values: SecondaryMap<Var, Option<Atom>>,
    /// Where among the new `let`s each variable is bound.
    definitions: SecondaryMap<Var, Option<(NodeId, usize)>>,
    matches: FxHashMap<Var, Scoped<(Head, Vec<Atom>)>>,
    results: FxHashMap<Repeatable, Scoped<Var>>,
}

impl Simplifier<'_> {
    fn node(&mut self, id: NodeId) {
        let Some(agreed) = self.arrivals[id].as_mut().map(mem::take) else { return };
        self.here = id;
        let Node { params, lets, mut end } = mem::take(&mut self.graph.nodes[id]);
        if !self.tree.is_header(id) {
            let known = params.iter().zip(agreed).filter_map(|(&var, value)| Some((var, value?)));
            known.for_each(|(var, value)| self.replace(var, value));
        }
        self.learn_match(&params);
        for Let { vars, mut expr } in lets {
            expr.for_each_atom_mut(|atom| self.resolve(atom));
            self.bind(vars, expr);
        }
        end.for_each_atom_mut(|atom| self.resolve(atom));
        let end = self.end(end);
        self.arrive(&end);
        self.graph.nodes[id] = Node { params, lets: mem::take(&mut self.lets), end };
    }

    fn resolve(&self, atom: &mut Atom) {
        if let Some(value) = atom.as_var().and_then(|var| self.values[var].as_ref()) {
            *atom = value.clone();
        }
    }

    fn replace(&mut self, var: Var, value: Atom) {
        value.as_var().into_iter().for_each(|heir| self.graph.pass_name(var, heir));
        self.values[var] = Some(value);
    }

    fn definition(&self, atom: &Atom) -> Option<&Expr> {
        let (id, index) = self.definitions[atom.as_var()?]?;
        let lets = if id == self.here { &self.lets } else { &self.graph.nodes[id].lets };
        Some(&lets[index].expr)
    }

    fn in_scope<'b, T>(&self, scoped: Option<&'b Scoped<T>>) -> Option<&'b T> {
        scoped.filter(|scoped| self.tree.dominates(scoped.from, self.here)).map(|it| &it.fact)
    }

    /// In an arm, notes what the scrutinee is.
    fn learn_match(&mut self, fields: &[Var]) {
        let from = self.here;
        let Some((scrutinee, head)) = self.arms[from].take() else { return };
        if let (Head::Con(con), [_, ..]) = (&head, fields) {
            let rebuilt = Repeatable::Construct(*con, atoms(fields));
            self.results.insert(rebuilt, Scoped { from, fact: scrutinee });
        }
        self.matches.insert(scrutinee, Scoped { from, fact: (head, atoms(fields)) });
    }

    fn bind(&mut self, vars: Vec<Var>, expr: Expr) {
        let expr = self.expr(expr);
        if let Expr::Atom(value) = expr {
            return self.replace(vars[0], value);
        }
        if let Some(key) = self.repeatable(&expr) {
            if let Some(&earlier) = self.in_scope(self.results.get(&key)) {
                return self.replace(vars[0], Atom::Var(earlier));
            }
            if !matches!(key, Repeatable::Construct(..)) {
                self.results.insert(key, Scoped { from: self.here, fact: vars[0] });
            }
        }
        self.definitions[vars[0]] = Some((self.here, self.lets.len()));
        self.lets.push(Let { vars, expr });
    }

    /// Binds a new variable, and gives its value.
    fn temporary(&mut self, expr: Expr) -> Atom {
        let var = self.graph.fresh();
        self.bind(vec![var], expr);
        self.values[var].clone().unwrap_or(Atom::Var(var))
    }

    fn repeatable(&self, expr: &Expr) -> Option<Repeatable> {
        match expr {
            Expr::Force(value) => Some(Repeatable::Force(value.clone())),
            _ if self.module.goal == Goal::Readable => None,
            Expr::Prim(prim, args) if !prim.is_command() => {
                // If the first of two equal operations did not fail, neither does the second.
                let prim = if let Prim::Locate(_) = prim { *prim } else { prim.unplaced() };
                Some(Repeatable::Prim(prim, args.clone()))
            }
            Expr::Construct(con, args) => Some(Repeatable::Construct(*con, args.clone())),
            Expr::Constant(constant) => Some(Repeatable::Constant(*constant)),
            _ => None,
        }
    }

    fn expr(&mut self, expr: Expr) -> Expr {
        match expr {
            Expr::Prim(prim, args) => match arithmetic::fold(prim, &args) {
                Some(value) => Expr::Atom(value),
                None if self.module.goal == Goal::Readable => Expr::Prim(prim, args),
                None => arithmetic::normalise(self, prim, args),
            },
            Expr::Force(value) if self.is_evaluated(&value) => Expr::Atom(value),
            Expr::Call(call) => self.call(call),
            other => other,
        }
    }

    fn is_evaluated(&self, value: &Atom) -> bool {
        match self.definition(value) {
            Some(Expr::Closure(..) | Expr::Force(_)) => true,
            Some(Expr::Prim(prim, _)) => prim.result() != Sort::Any,
            _ => value.as_var().is_none() || self.known(value).is_some(),
        }
    }

    /// Gives a call, or a closure if there are still too few arguments.
    fn call(&mut self, mut call: Call) -> Expr {
        let Callee::Unknown(closure) = &call.callee else { return Expr::Call(call) };
        let Some(Expr::Closure(function, captured)) = self.definition(closure) else {
            return Expr::Call(call);
        };
        let (function, arity) = (*function, self.module.graphs[*function].params.len());
        let mut args = captured.clone();
        args.append(&mut call.args);
        if args.len() < arity {
            return Expr::Closure(function, args);
        }
        call.args = args.split_off(arity);
        let direct = Expr::Call(Call { callee: Callee::Known(function), args, span: call.span });
        if call.args.is_empty() {
            return direct;
        }
        Expr::Call(Call { callee: Callee::Unknown(self.temporary(direct)), ..call })
    }

    fn end(&mut self, end: End) -> End {
        match end {
            End::TailCall(call) => match self.call(call) {
                Expr::Call(call) => End::TailCall(call),
                closure => End::Return(vec![self.temporary(closure)]),
            },
            End::Case(scrutinee, mut arms) => match self.known(&scrutinee) {
                Some((head, fields)) => match head.select(&arms) {
                    Some((Head::Default, arm)) => End::Jump(*arm, Vec::new()),
                    Some((_, arm)) => End::Jump(*arm, fields),
                    None => End::Unreachable,
                },
                None => {
                    self.name_last_constructor(&mut arms);
                    End::Case(scrutinee, arms)
                }
            },
            other => other,
        }
    }

    /// The head and fields of a value.
    fn known(&self, value: &Atom) -> Option<(Head, Vec<Atom>)> {
        match (value, self.definition(value)) {
            (_, Some(Expr::Construct(con, fields))) => Some((Head::Con(*con), fields.clone())),
            (Atom::Var(var), _) => self.in_scope(self.matches.get(var)).cloned(),
            _ => Head::of(value).map(|head| (head, Vec::new())),
        }
    }

    /// Turns a default that stands for one constructor into its arm, which later cases learn from.
    fn name_last_constructor(&mut self, arms: &mut [(Head, NodeId)]) {
        let [named @ .., (head @ Head::Default, default)] = arms else { return };
        let Some(&(Head::Con(first), _)) = named.first() else { return };
        let family = &self.module.constructors[first];
        if family.family_size as usize != named.len() + 1 {
            return;
        }
        let start = family.family(first).as_u32();
        let mut members = (start..start + family.family_size).map(ConId::from_u32);
        let last = members.find(|&con| named.iter().all(|(head, _)| *head != Head::Con(con)));
        let last = last.expect("the arms are distinct, and one fewer than the constructors");
        let arity = self.module.constructors[last].arity as usize;
        if arity == 0 || self.module.goal == Goal::Fast {
            *head = Head::Con(last);
            self.graph.nodes[*default].params = self.graph.fresh_vars(arity);
        }
    }

    fn arrive(&mut self, end: &End) {
        if let End::Case(scrutinee, arms) = end {
            for (head, arm) in arms {
                self.arrivals[*arm] = Some(Vec::new());
                let scrutinee = scrutinee.as_var().filter(|_| *head != Head::Default);
                self.arms[*arm] = scrutinee.map(|var| (var, head.clone()));
            }
        }
        let End::Jump(target, args) = end else { return };
        let agreed =
            self.arrivals[*target].get_or_insert_with(|| args.iter().cloned().map(Some).collect());
        for (agreed, arg) in agreed.iter_mut().zip(args) {
            agreed.take_if(|agreed| agreed != arg);
        }
    }
}

impl arithmetic::Context for Simplifier<'_> {
    fn operation(&self, value: &Atom) -> Option<(Prim, &[Atom])> {
        match self.definition(value)? {
            Expr::Prim(prim, args) => Some((*prim, args)),
            _ => None,
        }
    }

    fn compute(&mut self, prim: Prim, args: Vec<Atom>) -> Atom {
        self.temporary(Expr::Prim(prim, args))
    }
}

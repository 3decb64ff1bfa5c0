//! Runs calls whose arguments are wholly known, such as a parser on embedded text.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::interrupt;
use crate::ir::*;
use crate::primitive::{Folded, Literal, Prim, Unfolded};
use crate::specialise::analysis::facts::Facts;
use crate::specialise::analysis::function::FunctionFacts;
use crate::specialise::values::value::{Form, Head, Maker, Mark, Node, Value};

/// Why a closed computation gave no value.
#[derive(Clone)]
pub enum Stop {
    /// Running it stops the program with this text.
    Fails(Literal),
    /// It needs the outside world, or too long a text.
    Stuck,
    OutOfFuel,
}

/// Memory is paid for in steps, so that one budget bounds both.
const NODE_COST: u64 = 6;
const FRAME_COST: u64 = 4;
const BYTES_PER_STEP: u64 = 16;

/// Limits the texts that are built at compile time, since doubling one is cheap to ask for. One
/// that does not fit is left to be built at run time.
#[derive(Clone, Copy)]
pub struct TextRoom {
    bytes: usize,
}

impl Default for TextRoom {
    fn default() -> Self {
        TextRoom { bytes: 32 << 20 }
    }
}

impl TextRoom {
    const SHORT: usize = 256;
    const LONGEST: usize = 1 << 20;

    pub fn admits(self, length: usize) -> bool {
        length <= self.bytes.clamp(Self::SHORT, Self::LONGEST)
    }

    pub fn take(&mut self, length: usize) {
        if length > Self::SHORT {
            self.bytes = self.bytes.saturating_sub(length);
        }
    }
}

/// The values of the top-level constants that have been run.
pub type Constants = FxHashMap<FunctionId, Value>;

pub struct Machine<'a, 'p> {
    facts: &'a Facts<'p>,
    constants: &'a mut Constants,
    pub fuel: u64,
    /// Whether any branch was taken.
    pub has_branched: bool,
    text_room: TextRoom,
    /// The length of the longest text that it has built.
    pub longest_text: usize,
    constants_read: u64,
    locals: Vec<Value>,
    /// The arguments of the call or jump in hand.
    args: Vec<Value>,
    waiting: Vec<Waiting<'a, 'p>>,
}

/// A point in the body of a running function.
#[derive(Clone, Copy)]
struct Position<'a, 'p> {
    function: FunctionId,
    facts: &'a FunctionFacts<'p>,
    base: usize,
    statements: &'p [Statement],
    exit: &'p Exit,
}

/// What is to be done with a result.
enum Waiting<'a, 'p> {
    Bind(Var, Position<'a, 'p>),
    Apply(Vec<Value>),
    Force,
    Remember(Rc<Node>),
    /// With the count of constants that had been read when this one began.
    Define(FunctionId, u64),
}

enum Next<'a, 'p> {
    Run(Position<'a, 'p>),
    Give(Value),
}

impl<'a, 'p> Machine<'a, 'p> {
    pub fn new(
        facts: &'a Facts<'p>,
        constants: &'a mut Constants,
        fuel: u64,
        text_room: TextRoom,
    ) -> Self {
        let (locals, args, waiting) = Default::default();
        Machine {
            facts,
            constants,
            fuel,
            has_branched: false,
            text_room,
            longest_text: 0,
            constants_read: 0,
            locals,
            args,
            waiting,
        }
    }

    /// The result of a saturated call, or the value of a constant.
    pub fn call(&mut self, function: FunctionId, args: &[Value]) -> Result<Value, Stop> {
        self.args.extend_from_slice(args);
        let mut next = self.enter(function)?;
        loop {
            next = match next {
                Next::Run(position) => self.run(position)?,
                Next::Give(value) => match self.waiting.pop() {
                    Some(waiting) => self.give(value, waiting)?,
                    None => return Ok(value),
                },
            };
        }
    }

    fn spend(&mut self, steps: u64) -> Result<(), Stop> {
        self.fuel = self.fuel.checked_sub(steps).ok_or(Stop::OutOfFuel)?;
        Ok(())
    }

    fn enter(&mut self, id: FunctionId) -> Result<Next<'a, 'p>, Stop> {
        let (function, facts) = (self.facts.function(id), &self.facts[id]);
        if interrupt::requested() {
            return Err(Stop::OutOfFuel);
        }
        self.spend(1)?;
        if function.kind == Kind::Constant {
            self.constants_read += 1;
            if let Some(value) = self.constants.get(&id) {
                return Ok(Next::Give(value.clone()));
            }
            self.waiting.push(Waiting::Define(id, self.constants_read));
        }
        if facts.is_static {
            self.facts.mark_arguments(id, &mut self.args);
        }
        let base = self.locals.len();
        self.locals.append(&mut self.args);
        self.locals.resize(base + facts.frame_size, Value::ERASED);
        let Block { statements, exit } = &function.body;
        Ok(Next::Run(Position { function: id, facts, base, statements, exit }))
    }

    fn give(&mut self, value: Value, waiting: Waiting<'a, 'p>) -> Result<Next<'a, 'p>, Stop> {
        match waiting {
            Waiting::Bind(var, position) => {
                self.set(&position, var, value);
                Ok(Next::Run(position))
            }
            Waiting::Apply(args) => {
                self.args = args;
                self.apply(&value)
            }
            Waiting::Force => self.force(value),
            Waiting::Remember(node) => Ok(Next::Give(node.forced.get_or_init(|| value).clone())),
            Waiting::Define(id, constants_read) => {
                // A node that came from another constant keeps that one's name, or reading the
                // two at run time could go round in a circle.
                if let Some(node) = value.as_node()
                    && (node.maker.function == id || constants_read == self.constants_read)
                {
                    node.constant.set(Some(id));
                }
                self.constants.insert(id, value.clone());
                Ok(Next::Give(value))
            }
        }
    }

    fn force(&mut self, value: Value) -> Result<Next<'a, 'p>, Stop> {
        let (Some(node), Some(Head::Delay(function))) = (value.as_node(), value.head()) else {
            return Ok(Next::Give(value));
        };
        self.waiting.push(Waiting::Force);
        if let Some(forced) = node.forced.get() {
            self.spend(1)?;
            return Ok(Next::Give(forced.clone()));
        }
        if self.facts.function(function).kind != Kind::Constant {
            self.waiting.push(Waiting::Remember(node.clone()));
        }
        self.args.extend(node.parts.iter().cloned());
        self.enter(function)
    }

    fn apply(&mut self, closure: &Value) -> Result<Next<'a, 'p>, Stop> {
        let (Some(node), Some(Head::Closure(function))) = (closure.as_node(), closure.head())
        else {
            return Err(Stop::Stuck);
        };
        self.args.splice(..0, closure.parts());
        let arity = self.facts.function(function).params.len();
        if self.args.len() < arity {
            return self.build(Head::Closure(function), node.maker).map(Next::Give);
        }
        if self.args.len() > arity {
            self.waiting.push(Waiting::Apply(self.args.split_off(arity)));
        }
        self.enter(function)
    }

    fn build(&mut self, head: Head, maker: Maker) -> Result<Value, Stop> {
        self.spend(NODE_COST)?;
        let mut parts = Vec::with_capacity(self.args.len());
        parts.append(&mut self.args);
        if let Head::Closure(function) = head {
            self.facts.mark_arguments(function, &mut parts);
        }
        Ok(Value::node(self.facts, head, parts, maker, None))
    }

    fn get(&self, at: &Position, atom: &Atom) -> Value {
        match atom {
            Atom::Var(var) => self.locals[at.base + at.facts.slots[*var] as usize].clone(),
            constant => constant.clone().into(),
        }
    }

    fn set(&mut self, at: &Position, var: Var, value: Value) {
        self.locals[at.base + at.facts.slots[var] as usize] = value;
    }

    fn load_args(&mut self, at: &Position, atoms: &[Atom]) {
        for atom in atoms {
            self.args.push(self.get(at, atom));
        }
    }

    /// Runs a function until it calls another or returns.
    fn run(&mut self, mut at: Position<'a, 'p>) -> Result<Next<'a, 'p>, Stop> {
        loop {
            self.spend(at.statements.len().min(1) as u64)?;
            while let [statement, rest @ ..] = at.statements {
                at.statements = rest;
                if let Statement::Let(vars, expr) = statement
                    && let Some(next) = self.bind(at, vars[0], expr)?
                {
                    return Ok(next);
                }
            }
            let block = match at.exit {
                Exit::Case(case) => self.select(&at, case)?,
                Exit::Jump(label, args) => {
                    let join = at.facts.joins[*label].ok_or(Stop::Stuck)?;
                    self.load_args(&at, args);
                    for &param in join.params.iter().rev() {
                        let arg = self.args.pop().ok_or(Stop::Stuck)?;
                        self.set(&at, param, arg);
                    }
                    &join.body
                }
                Exit::Return(results) => {
                    let result = self.get(&at, &results[0]);
                    self.locals.truncate(at.base);
                    return Ok(Next::Give(result));
                }
                Exit::TailCall(call) => return self.start(&at, call, at.base),
                Exit::Fail(message) => {
                    let message = self.get(&at, message);
                    return Err(message.as_literal().cloned().map_or(Stop::Stuck, Stop::Fails));
                }
                Exit::Unreachable => return Err(Stop::Stuck),
            };
            (at.statements, at.exit) = (&block.statements, &block.exit);
        }
    }

    /// Begins a call, keeping this many locals.
    fn start(&mut self, at: &Position, call: &Call, kept: usize) -> Result<Next<'a, 'p>, Stop> {
        self.load_args(at, &call.args);
        match &call.callee {
            Callee::Known(function) => {
                self.locals.truncate(kept);
                self.enter(*function)
            }
            Callee::Unknown(closure) => {
                let closure = self.get(at, closure);
                self.locals.truncate(kept);
                self.apply(&closure)
            }
        }
    }

    /// Binds `var` at once, or gives the computation that will.
    fn bind(
        &mut self,
        at: Position<'a, 'p>,
        var: Var,
        expr: &Expr,
    ) -> Result<Option<Next<'a, 'p>>, Stop> {
        let mut build = |head: Head, parts: &[Atom]| {
            self.load_args(&at, parts);
            self.build(head, Maker { function: at.function, var: Some(var) })
        };
        let value = match expr {
            Expr::Construct(con, parts) => build(Head::Con(*con), parts)?,
            Expr::Closure(function, parts) => build(Head::Closure(*function), parts)?,
            Expr::Delay(function, parts) => build(Head::Delay(*function), parts)?,
            Expr::Atom(atom) => self.get(&at, atom),
            Expr::Prim(prim, operands) => {
                self.load_args(&at, operands);
                let maker = Maker { function: at.function, var: Some(var) };
                let result = fold(self.facts, *prim, &self.args, maker)?;
                self.args.clear();
                let length = result.text_length();
                if !self.text_room.admits(length) {
                    return Err(Stop::Stuck);
                }
                self.longest_text = self.longest_text.max(length);
                let elements = if *prim == Prim::FrozenFromList { result.parts().len() } else { 0 };
                self.spend(length as u64 / BYTES_PER_STEP + elements as u64)?;
                result
            }
            Expr::Foreign(..) => return Err(Stop::Stuck),
            Expr::Call(_) | Expr::Constant(_) | Expr::Force(_) => {
                if self.waiting.len() == self.waiting.capacity() {
                    self.spend(self.locals.len() as u64 * FRAME_COST)?;
                }
                self.waiting.push(Waiting::Bind(var, at));
                let next = match expr {
                    Expr::Call(call) => self.start(&at, call, self.locals.len()),
                    Expr::Force(atom) => self.force(self.get(&at, atom)),
                    _ => self.enter(*expr.function().ok_or(Stop::Stuck)?),
                };
                return next.map(Some);
            }
        };
        self.set(&at, var, value);
        Ok(None)
    }

    fn select(&mut self, at: &Position, case: &'p Case) -> Result<&'p Block, Stop> {
        self.has_branched = true;
        let scrutinee = self.get(at, &case.scrutinee);
        let (fields, body) = arm_for(case, &scrutinee).ok_or(Stop::Stuck)?;
        for (&field, part) in fields.iter().zip(scrutinee.parts()) {
            self.set(at, field, part);
        }
        Ok(body)
    }
}

/// The variables and body of the arm that a literal or a constructor takes.
pub fn arm_for<'p>(case: &'p Case, scrutinee: &Value) -> Option<(&'p [Var], &'p Block)> {
    let (con, literal) = (scrutinee.con(), scrutinee.as_literal());
    let taken = case.arms.iter().find_map(|arm| match &arm.pattern {
        Pattern::Con(wanted, fields) if con == Some(*wanted) => Some((&fields[..], &arm.body)),
        Pattern::Literal(wanted) if literal == Some(wanted) => Some((&[][..], &arm.body)),
        _ => None,
    });
    let is_value = con.is_some() || literal.is_some();
    taken.or(case.default.as_deref().filter(|_| is_value).map(|body| (&[][..], body)))
}

/// Applies a primitive, if its operands are all known.
pub fn fold(facts: &Facts, prim: Prim, operands: &[Value], maker: Maker) -> Result<Value, Stop> {
    match (prim, operands) {
        (Prim::FrozenFromList, [list]) if list.is_closed() && list.con().is_some() => {
            let cells = std::iter::successors(Some(list.clone()), |cell| cell.parts().next_back());
            let elements = cells.filter_map(|cell| cell.parts().nth_back(1));
            let parts = [list.clone()].into_iter().chain(elements).collect();
            Ok(Value::node(facts, Head::Array, parts, maker, None).marked(list.mark))
        }
        (_, [array, index @ ..]) if array.head() == Some(Head::Array) => {
            let parts = array.as_node().map_or(&[][..], |node| &node.parts[1..]);
            let element = match (prim, index.first().and_then(Value::as_literal)) {
                (Prim::WordsLength, _) => return Ok(Value::int(parts.len() as i64)),
                (Prim::FrozenAt, Some(&Literal::Int(at))) => parts.get(at as usize),
                _ => None,
            };
            element.map(|it| it.clone().marked(array.mark.min(Mark::Quoted))).ok_or(Stop::Stuck)
        }
        _ => fold_literals(prim, operands),
    }
}

fn fold_literals(prim: Prim, operands: &[Value]) -> Result<Value, Stop> {
    let literal = |operand: &Value| match &operand.form {
        Form::Atom(Atom::Literal(literal)) => Ok(literal.clone()),
        _ => Err(Stop::Stuck),
    };
    let folded: Result<Folded, Unfolded> = match operands {
        [a] => prim.fold(&[literal(a)?]),
        [a, b] => prim.fold(&[literal(a)?, literal(b)?]),
        _ => prim.fold(&operands.iter().map(literal).collect::<Result<Vec<_>, _>>()?),
    };
    match folded {
        Ok(result) => Ok(Value::folded(result, operands)),
        Err(Unfolded::Fails(message)) => Err(Stop::Fails(Literal::text(message))),
        Err(Unfolded::Stuck) => Err(Stop::Stuck),
    }
}

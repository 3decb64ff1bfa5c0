//! The reference evaluator, which defines what a program means.
//!
//! It is a stack machine over the IR as it stands. Its stacks are on the heap, and a tail call
//! replaces the caller's frame.

mod bytes;
mod foreign;
mod frame;
mod primitives;
#[cfg(test)]
mod tests;
mod value;

use std::cell::RefCell;
use std::rc::Rc;

use cranelift_entity::{PrimaryMap, SecondaryMap};

use self::frame::FrameMap;
use self::value::{Fields, Thunk, Value};
use super::*;
use crate::interrupt;
use crate::primitive::{Foreign, Halt, Literal, World};

/// The most calls that may be waiting: enough to recur over a list of ten million elements.
const MAX_DEPTH: usize = 1 << 24;

/// The most values that their frames may hold, on average.
const VALUES_PER_FRAME: usize = 16;

/// How a run ended.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ending {
    /// With this status, which is zero if the program came to its end.
    Exited(i64),
    /// With a run-time failure, and this cause.
    Failed(Vec<u8>),
    Interrupted,
}

impl Ending {
    fn failed(cause: impl Into<String>) -> Ending {
        Ending::Failed(cause.into().into_bytes())
    }

    /// Native code could do anything here, so this is a fault in the compiler.
    fn stuck(what: &str) -> Ending {
        Ending::failed(format!("internal error: {what}"))
    }
}

impl From<Halt> for Ending {
    fn from(halt: Halt) -> Ending {
        match halt {
            Halt::Fails(cause) => Ending::failed(cause),
            Halt::OutputClosed => Ending::Exited(0),
        }
    }
}

type Step<T = ()> = Result<T, Ending>;

/// What a program sees of its surroundings.
pub struct Host<'a> {
    pub arguments: &'a [Vec<u8>],
    /// The address of a C function, which must have the declared signature.
    pub resolve: &'a dyn Fn(&Foreign) -> Option<*const u8>,
}

/// Runs the entry of a valid program as an action, and flushes what it wrote.
pub fn evaluate(program: &Program, host: &Host) -> Ending {
    let mut world = World::new();
    let ending = run(program, host, &mut world, MAX_DEPTH).err().unwrap_or(Ending::Exited(0));
    match (world.finish(), ending) {
        (Err(cause), Ending::Exited(_)) => Ending::failed(cause),
        (_, ending) => ending,
    }
}

fn run(program: &Program, host: &Host, world: &mut World, max_depth: usize) -> Step<Value> {
    let frame_maps = program.functions.values().map(FrameMap::new).collect();
    let mut machine = Machine {
        program,
        host,
        world,
        frame_maps: &frame_maps,
        max_depth,
        constants: SecondaryMap::new(),
        values: vec![Value::Nothing; program.functions[program.entry].params.len()],
        frames: Vec::new(),
        operands: Vec::new(),
    };
    let mut next = machine.enter(program.entry)?;
    loop {
        next = match next {
            Next::Run(place) => machine.run_block(place)?,
            Next::Return => match machine.frames.pop() {
                Some(frame) => machine.resume(frame)?,
                None => return Ok(machine.pop()),
            },
        };
    }
}

struct Machine<'p> {
    program: &'p Program,
    host: &'p Host<'p>,
    world: &'p mut World,
    frame_maps: &'p PrimaryMap<FunctionId, FrameMap<'p>>,
    max_depth: usize,
    constants: SecondaryMap<FunctionId, Option<Rc<RefCell<Thunk>>>>,
    values: Vec<Value>,
    frames: Vec<Frame<'p>>,
    /// Kept only to spare an allocation for each primitive.
    operands: Vec<Literal>,
}

/// A statement of a running function, whose variables start at `base` in the stack of values.
#[derive(Clone, Copy)]
struct Cursor<'p> {
    block: &'p Block,
    statement: u32,
    function: FunctionId,
    base: u32,
}

/// What to do with the results on top of the stack.
enum Frame<'p> {
    Continue(Cursor<'p>),
    /// Apply the result to this many arguments, which are below it.
    Apply(usize),
    Force,
    Remember(Rc<RefCell<Thunk>>),
}

enum Next<'p> {
    Run(Cursor<'p>),
    Return,
}

impl<'p> Machine<'p> {
    /// Runs statements until one of them calls, or the block ends.
    fn run_block(&mut self, mut at: Cursor<'p>) -> Step<Next<'p>> {
        while let Some(statement) = at.block.statements.get(at.statement as usize) {
            at.statement += 1;
            let Statement::Let(_, expr) = statement else { continue };
            let value = match expr {
                Expr::Atom(atom) => self.atom(at, atom),
                Expr::Prim(prim, args) => self.primitive(*prim, at, args)?,
                Expr::Foreign(c, args) => {
                    if c.is_action {
                        // C has buffers of its own, and what was written first must come first.
                        self.world.flush_output()?;
                    }
                    foreign::call(c, &self.fields(at, args).0, self.host)?
                }
                Expr::Construct(id, args) => Value::Data(*id, self.fields(at, args)),
                Expr::Closure(id, args) => Value::Closure(*id, self.fields(at, args)),
                Expr::Delay(id, args) if self.program.functions[*id].kind != Kind::Constant => {
                    Value::Delayed(Rc::new(Thunk::Waiting(*id, self.fields(at, args)).into()))
                }
                Expr::Delay(id, _) => Value::Delayed(self.constant(*id)),
                Expr::Call(call) => {
                    self.frames.push(Frame::Continue(at));
                    return self.call(at, call, self.values.len());
                }
                Expr::Constant(id) => {
                    self.frames.push(Frame::Continue(at));
                    let constant = self.constant(*id);
                    return self.run_thunk(constant);
                }
                Expr::Force(atom) => {
                    self.values.push(self.atom(at, atom));
                    self.frames.push(Frame::Continue(at));
                    return self.resume(Frame::Force);
                }
            };
            self.values.push(value);
        }
        self.exit(at)
    }

    fn exit(&mut self, at: Cursor<'p>) -> Step<Next<'p>> {
        let base = at.base as usize;
        let block = match &at.block.exit {
            Exit::Return(results) => {
                self.replace_from(base, at, results);
                return Ok(Next::Return);
            }
            Exit::TailCall(call) => return self.call(at, call, base),
            Exit::Jump(label, args) => {
                let (body, size) =
                    self.frame_maps[at.function].joins[*label].expect("it is declared");
                self.replace_from(base + size as usize, at, args);
                body
            }
            Exit::Case(case) => self.choose(at, case)?,
            Exit::Fail(cause) => match self.atom(at, cause) {
                Value::Literal(Literal::Text(cause)) => return Err(Ending::Failed(cause.to_vec())),
                _ => return Err(Ending::stuck("the cause of a failure is not text")),
            },
            Exit::Unreachable => return Err(Ending::stuck("unreachable code was reached")),
        };
        Ok(Next::Run(Cursor { block, statement: 0, ..at }))
    }

    fn choose(&mut self, at: Cursor<'p>, case: &'p Case) -> Step<&'p Block> {
        let scrutinee = self.atom(at, &case.scrutinee);
        if !matches!(scrutinee, Value::Literal(_) | Value::Con(_) | Value::Data(..)) {
            return Err(Ending::stuck("a value that is not data was matched"));
        }
        for arm in &case.arms {
            match (&arm.pattern, &scrutinee) {
                (Pattern::Literal(a), Value::Literal(b)) if a == b => {}
                (Pattern::Con(a, _), Value::Con(b)) if a == b => {}
                (Pattern::Con(a, _), Value::Data(b, fields)) if a == b => {
                    self.values.extend_from_slice(&fields.0);
                }
                _ => continue,
            }
            return Ok(&arm.body);
        }
        case.default.as_deref().ok_or_else(|| Ending::stuck("no arm matches"))
    }

    /// Calls with the stack cut back to `keep` values.
    fn call(&mut self, at: Cursor<'p>, call: &Call, keep: usize) -> Step<Next<'p>> {
        match &call.callee {
            Callee::Known(function) => {
                self.replace_from(keep, at, &call.args);
                self.enter(*function)
            }
            Callee::Unknown(closure) => {
                let closure = self.atom(at, closure);
                self.replace_from(keep, at, &call.args);
                self.apply(closure, call.args.len())
            }
        }
    }

    /// Starts a function whose arguments are on top of the stack.
    fn enter(&mut self, function: FunctionId) -> Step<Next<'p>> {
        if self.frames.len().max(self.values.len() / VALUES_PER_FRAME) > self.max_depth {
            return Err(Ending::failed("stack overflow"));
        }
        if interrupt::requested() {
            return Err(Ending::Interrupted);
        }
        let Function { params, body, .. } = &self.program.functions[function];
        let base = (self.values.len() - params.len()) as u32;
        Ok(Next::Run(Cursor { block: body, statement: 0, function, base }))
    }

    /// Applies a closure to the `given` arguments on top of the stack.
    fn apply(&mut self, closure: Value, given: usize) -> Step<Next<'p>> {
        let Value::Closure(function, held) = closure else {
            return Err(Ending::stuck("a value that is not a function was applied"));
        };
        let start = self.values.len() - given;
        self.values.splice(start..start, held.0.iter().cloned());
        let arity = self.program.functions[function].params.len();
        let Some(extra) = (held.0.len() + given).checked_sub(arity) else {
            let held = Fields(self.values.drain(start..).collect());
            self.values.push(Value::Closure(function, held));
            return Ok(Next::Return);
        };
        if extra > 0 {
            self.values[start..].rotate_right(extra);
            self.frames.push(Frame::Apply(extra));
        }
        self.enter(function)
    }

    fn resume(&mut self, frame: Frame<'p>) -> Step<Next<'p>> {
        match frame {
            Frame::Continue(place) => return Ok(Next::Run(place)),
            Frame::Apply(given) => {
                let closure = self.pop();
                return self.apply(closure, given);
            }
            Frame::Force => match self.pop() {
                Value::Delayed(thunk) => {
                    self.frames.push(Frame::Force);
                    return self.run_thunk(thunk);
                }
                value => self.values.push(value),
            },
            Frame::Remember(thunk) => {
                let result = self.values.last().cloned();
                thunk.replace(Thunk::Done(Fields(result.into_iter().collect())));
            }
        }
        Ok(Next::Return)
    }

    fn run_thunk(&mut self, thunk: Rc<RefCell<Thunk>>) -> Step<Next<'p>> {
        if let Thunk::Done(result) = &*thunk.borrow() {
            self.values.extend_from_slice(&result.0);
            return Ok(Next::Return);
        }
        let Thunk::Waiting(function, args) = thunk.replace(Thunk::Running) else {
            return Err(Ending::failed("a value depends on itself"));
        };
        self.values.extend_from_slice(&args.0);
        self.frames.push(Frame::Remember(thunk));
        self.enter(function)
    }

    fn constant(&mut self, id: FunctionId) -> Rc<RefCell<Thunk>> {
        let waiting = || Rc::new(Thunk::Waiting(id, Fields(Rc::new([]))).into());
        self.constants[id].get_or_insert_with(waiting).clone()
    }

    /// Replaces all but the first `keep` values of the stack.
    fn replace_from(&mut self, keep: usize, at: Cursor, atoms: &[Atom]) {
        let end = self.values.len();
        for atom in atoms {
            self.values.push(self.atom(at, atom));
        }
        if keep < end {
            self.values.drain(keep..end);
        }
    }

    fn pop(&mut self) -> Value {
        self.values.pop().expect("a result is on the stack")
    }

    fn fields(&self, at: Cursor, atoms: &[Atom]) -> Fields {
        Fields(atoms.iter().map(|atom| self.atom(at, atom)).collect())
    }

    fn atom(&self, at: Cursor, atom: &Atom) -> Value {
        match atom {
            Atom::Var(var) => {
                self.values[(at.base + self.frame_maps[at.function].slots[*var]) as usize].clone()
            }
            Atom::Literal(literal) => Value::Literal(literal.clone()),
            Atom::Con(id) => Value::Con(*id),
            Atom::Token | Atom::Erased => Value::Nothing,
        }
    }
}

//! Evaluation: substitution and beta reduction, which hold whatever is assumed or solved later.

use super::value::Memo;
use super::{
    Arg, Binder, Closure, Env, Head, Machine, Term, TermKind, Unfolding, Value, ValueKind,
};

impl Machine<'_> {
    /// The value of a term, with its definitions still folded and its arguments not looked at.
    pub fn eval(&self, env: &Env, term: &Term) -> Value {
        let neutral = |head| Value::new(ValueKind::App(head, Vec::new()));
        match term.kind() {
            TermKind::Var(var) => env.get(var).map_or_else(|| Value::var(var), |v| self.force(v)),
            TermKind::Global(id) => self.global(*id),
            TermKind::Set => self.sort(),
            TermKind::Pi(binder, body) => Value::new(ValueKind::Pi(self.close(env, binder, body))),
            TermKind::Lam(binder, body) => {
                Value::new(ValueKind::Lam(self.close(env, binder, body)))
            }
            TermKind::App(head, args, _) => {
                let args: Vec<_> =
                    args.iter().map(|arg| arg.with(self.delay(env, &arg.value))).collect();
                match head.kind() {
                    TermKind::Global(id) => Value::global(*id, args),
                    _ => self.apply(&self.eval_nested(env, head), &args),
                }
            }
            TermKind::Let(binder, value, body) => {
                self.eval_nested(&env.bind(&binder.var, self.delay(env, value)), body)
            }
            TermKind::Match(node) => {
                neutral(Head::Match(node.clone(), env.clone(), self.delay(env, &node.scrutinee)))
            }
            TermKind::Literal(literal) => Value::new(ValueKind::Literal(literal.clone())),
            TermKind::Nat(number) => Value::new(ValueKind::Nat(*number)),
            TermKind::Fin(number, bound) => {
                Value::new(ValueKind::Fin(*number, self.delay(env, bound)))
            }
            TermKind::Hole(name, span) => neutral(Head::Hole(name.clone(), *span)),
            TermKind::Meta(meta, given) => {
                let inherited = self.bindings(*meta, env).into_iter().rev();
                let inherited = inherited.filter(|(var, _)| given.iter().all(|(x, _)| x != *var));
                let own = inherited.fold(Env::default(), |own, (x, v)| own.bind(x, v.clone()));
                let own =
                    given.iter().fold(own, |own, (x, term)| own.bind(x, self.delay(env, term)));
                if own.is_empty() {
                    self.meta_value(*meta)
                } else {
                    neutral(Head::Meta(*meta, own))
                }
            }
            TermKind::Error => Value::error(),
        }
    }

    fn eval_nested(&self, env: &Env, term: &Term) -> Value {
        self.descend(|| self.eval(env, term)).unwrap_or_else(Value::error)
    }

    fn close(&self, env: &Env, binder: &Binder, body: &Term) -> Closure {
        let domain = self.delay(env, &binder.ty);
        Closure { binder: binder.clone(), domain, env: env.clone(), body: body.clone() }
    }

    /// The value of a term, in constant time.
    pub fn delay(&self, env: &Env, term: &Term) -> Value {
        match term.kind() {
            TermKind::Var(var) => env.get(var).map_or_else(|| Value::var(var), Value::clone),
            TermKind::Global(_) | TermKind::Set | TermKind::Literal(_) | TermKind::Nat(_) => {
                self.eval(env, term)
            }
            TermKind::Meta(meta, given) if env.is_empty() && given.is_empty() => {
                self.meta_value(*meta)
            }
            _ if term.is_large()
                && term.is_shared()
                && self.unfolding.get() == Unfolding::Total =>
            {
                self.shared_thunk(env, term)
            }
            _ => Value::thunk(env, term),
        }
    }

    fn shared_thunk(&self, env: &Env, term: &Term) -> Value {
        let env = if term.has_variables() { env.clone() } else { Env::default() };
        let mut large = self.large.borrow_mut();
        let (_, _, value) = large.entry((term.address(), env.address())).or_insert_with(|| {
            let value = Value::thunk(&env, term);
            (term.clone(), env, value)
        });
        value.clone()
    }

    /// The value of a term whose variables stand for themselves.
    pub fn value(&self, term: &Term) -> Value {
        self.delay(&Env::default(), term)
    }

    /// Evaluates a thunk.
    pub fn force(&self, value: &Value) -> Value {
        if !matches!(value.kind(), ValueKind::Thunk) {
            return value.clone();
        }
        match value.memo() {
            Memo::Evaluated(result) => result,
            Memo::Suspended(env, term) => {
                let result = self.eval_nested(&env, &term);
                if !self.is_exhausted() {
                    value.remember(Memo::Evaluated(result.clone()));
                }
                result
            }
            _ => Value::error(),
        }
    }

    pub fn instantiate(&self, closure: &Closure, argument: Value) -> Value {
        self.eval_nested(&closure.env.bind(&closure.binder.var, argument), &closure.body)
    }

    pub fn apply(&self, function: &Value, args: &[Arg<Value>]) -> Value {
        let mut function = self.force(function);
        for (done, arg) in args.iter().enumerate() {
            function = match function.kind() {
                ValueKind::Lam(closure) => self.instantiate(closure, arg.value.clone()),
                ValueKind::App(head, first) => {
                    let all = first.iter().chain(&args[done..]).cloned().collect();
                    return Value::new(ValueKind::App(head.clone(), all));
                }
                _ => return Value::error(),
            };
        }
        function
    }

    /// What a solved unknown at the head stands for.
    pub fn unfold_meta(&self, value: &Value) -> Option<Value> {
        let ValueKind::App(Head::Meta(meta, env), args) = value.kind() else { return None };
        Some(self.apply(&self.solution(*meta, env)?, args))
    }

    /// Looks through thunks and solved unknowns, but unfolds no definition.
    pub fn resolve(&self, value: &Value) -> Value {
        self.resolve_with_name(value).0
    }

    /// The same, with the briefest way to write the result: the last unknown on the way, if any.
    pub fn resolve_with_name(&self, value: &Value) -> (Value, Value) {
        let mut value = self.force(value);
        let mut name = value.clone();
        while let Some(next) = self.unfold_meta(&value) {
            if !self.spend(1) {
                return (Value::error(), Value::error());
            }
            let is_brief = matches!(next.kind(), ValueKind::App(head, args)
                if args.is_empty() || matches!(head, Head::Meta(..)));
            name = if is_brief { next.clone() } else { value };
            value = next;
        }
        (value, name)
    }
}

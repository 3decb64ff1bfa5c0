//! Records. A record is a data type with one constructor and a function for each field. The core
//! adds one rule: any value of it equals the constructor applied to its projections.

use super::{Arg, Context, GlobalId, Machine, Value};

impl Context {
    /// The function for each field, in order, if this is a record or a record's constructor.
    ///
    /// The constructor and each projection take the record's parameters first, as implicit ones.
    pub fn projections(&self, id: GlobalId) -> Option<&[GlobalId]> {
        let data = self.constructor(id).map_or(id, |constructor| constructor.data);
        self.data(data)?.projections.as_deref()
    }

    /// If this is a projection, the record's constructor and the field's place among all its
    /// arguments.
    pub fn projected(&self, id: GlobalId) -> Option<(GlobalId, usize)> {
        let (record, parameters) = self.function(id)?.params.split_last()?;
        let data = self.data(record.ty.head_global()?)?;
        let at = data.projections.as_ref()?.binary_search(&id).ok()?;
        Some((data.constructors[0], parameters.len() + at))
    }
}

impl Machine<'_> {
    /// One field of a record whose type has these parameters.
    pub fn project(&self, projection: GlobalId, parameters: &[Value], record: &Value) -> Value {
        let parameters = parameters.iter().cloned().map(Arg::implicit);
        Value::global(projection, parameters.chain([Arg::explicit(record.clone())]).collect())
    }

    /// The arguments that would make `constructor` equal to a record that is not built with it.
    fn expand(
        &self,
        constructor: GlobalId,
        args: &[Arg<Value>],
        record: &Value,
    ) -> Option<Vec<Value>> {
        let projections = self.context.projections(constructor)?;
        let count = self.context.constructor(constructor)?.arity - projections.len();
        let mut all: Vec<_> = args.get(..count)?.iter().map(|arg| arg.value.clone()).collect();
        let fields =
            projections.iter().map(|&id| self.project(id, &all, record)).collect::<Vec<_>>();
        all.extend(fields);
        Some(all)
    }

    /// If `built` is a record's constructor and `other` is stuck, the pairs of arguments on which
    /// their equality depends.
    pub(super) fn record_parts(&self, built: &Value, other: &Value) -> Option<Vec<(Value, Value)>> {
        let (constructor, args) = built.as_global().filter(|_| !self.is_canonical(other))?;
        let expanded =
            self.expand(constructor, args, other).filter(|all| all.len() == args.len())?;
        Some(args.iter().map(|arg| arg.value.clone()).zip(expanded).collect())
    }

    /// The arguments that a match on a stuck record may take it to have, given its type.
    pub(super) fn record_fields(&self, record: &Value, ty: &Value) -> Option<Vec<Value>> {
        let ty = self.whnf(ty);
        let (family, parameters) = ty.as_global()?;
        self.expand(*self.context.data(family)?.constructors.first()?, parameters, record)
    }
}

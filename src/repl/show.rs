//! Makes a program that prints a value.
//!
//! Native code knows no types, so a printer for each data type is written as source, and checked
//! and compiled like any other. A printer takes the precedence of its context: 0 or 1.

use std::fmt::Write;

use super::Session;
use crate::core::{Context, GlobalId, Known, Name, PRELUDE, Term, TermKind, Var, prefix_form};
use crate::driver::Refused;

/// Printers for the types that have literals.
const PRINTERS: &str = include_str!("show.rsd");

impl Session<'_> {
    /// An action that runs an expression or prints its value. No expression means `main`.
    pub(super) fn runnable(&mut self, text: &str) -> Result<GlobalId, Refused> {
        let module = self.state.module.clone();
        if text.is_empty() {
            return self.compiler.entry(&module);
        }
        let id = self.compiler.define(&module, "it", text)?;
        let (ty, scope) = (self.compiler.plain_type(id), self.scope());
        let modules = &self.compiler.world.modules;
        let shown = modules.type_of(&module.name, id, self.compiler.settings);
        let (params, result) = ty.telescope();
        if params.iter().any(|param| param.is_explicit()) {
            let title = format!("this is a function, of type {shown}");
            return Err(self.refuse(title, "apply it to arguments, or see its code with `:spec`"));
        }
        let context = &modules.context;
        let is = |ty: &Term, known| ty.head_global().is_some_and(|head| context.is(head, known));
        let action_result = explicit_args(result).pop().filter(|_| is(result, Known::Io));
        let mut writer = Writer { session: self, context, scope: &scope, wanted: Vec::new() };
        let printer = writer.printer(action_result.unwrap_or(result), &[]);
        let body = match action_result {
            Some(ty) if is(ty, Known::Unit) || matches!(ty.kind(), TermKind::Var(_)) => {
                return Ok(id);
            }
            Some(_) => format!("P'.bind it' (\\x' => P'.putStrLn ({printer} 0 x'))"),
            None => format!("P'.putStrLn (join' [{printer} 0 it', {:?}])", format!(" : {shown}")),
        };
        let source = format!("it' =\n{text}\n;{PRINTERS}{}", writer.definitions());
        self.flush();
        let entry = (self.compiler.extend(&module, "<input>", &source))
            .and_then(|()| self.compiler.define(&module, "it", &body));
        self.compiler.take_messages();
        entry.map_err(|Refused| {
            let title = format!("a value of type {shown} cannot be printed by native code");
            self.refuse(title, "without `:run`, it is evaluated and printed")
        })
    }
}

fn explicit_args(ty: &Term) -> Vec<&Term> {
    ty.spine().1.iter().filter(|arg| arg.mode.is_explicit()).map(|arg| &arg.value).collect()
}

struct Writer<'a> {
    session: &'a Session<'a>,
    context: &'a Context,
    scope: &'a [(Name, GlobalId)],
    /// The data types whose printers have been mentioned.
    wanted: Vec<GlobalId>,
}

impl Writer<'_> {
    /// How to write a name so that it means this global.
    fn spelling(&self, id: GlobalId) -> Option<String> {
        let global = &self.context[id];
        if &*global.module == PRELUDE {
            return Some(format!("P'.{}", prefix_form(&global.name)));
        }
        let (name, _) = self.scope.iter().find(|&&(_, found)| found == id)?;
        let qualifier = name.strip_suffix(&*global.name)?;
        Some(format!("{qualifier}{}", prefix_form(&global.name)))
    }

    /// Which explicit parameters of a data type are types.
    fn type_positions(&self, data: GlobalId) -> Vec<bool> {
        let params =
            self.context[data].ty.telescope().0.into_iter().filter(|param| param.is_explicit());
        params.map(|param| matches!(param.ty.kind(), TermKind::Set)).collect()
    }

    /// An expression that prints a type's values. `given` are the variables that have printers.
    fn printer(&mut self, ty: &Term, given: &[(Var, String)]) -> String {
        if let TermKind::Var(var) = ty.kind()
            && let Some((_, printer)) = given.iter().find(|(found, _)| found == var)
        {
            return printer.clone();
        }
        let Some(head) = ty.head_global() else { return "blank'".into() };
        let name = match (self.context.as_known(head), self.context.data(head)) {
            (Some(Known::Io | Known::Sigma), _) => return "blank'".into(),
            (
                Some(
                    known @ (Known::Int | Known::Float | Known::Char | Known::String | Known::Nat),
                ),
                _,
            )
            | (
                Some(known @ (Known::Fin | Known::Unit | Known::List | Known::Vect | Known::Pair)),
                _,
            ) => {
                format!("show'{}", known.name())
            }
            (_, Some(data))
                if data
                    .constructors
                    .iter()
                    .chain([&head])
                    .all(|&id| self.spelling(id).is_some()) =>
            {
                if !self.wanted.contains(&head) {
                    self.wanted.push(head);
                }
                format!("show'{}", head.0)
            }
            _ => return "blank'".into(),
        };
        let args = explicit_args(ty).into_iter().zip(self.type_positions(head));
        let printers = args
            .filter(|(_, is_type)| *is_type)
            .map(|(arg, _)| format!(" {}", self.printer(arg, given)));
        format!("({name}{})", printers.collect::<String>())
    }

    /// The printers that are wanted, and those that they want: all signatures, then all clauses.
    fn definitions(mut self) -> String {
        let (mut signatures, mut clauses) = (String::new(), String::new());
        let mut done = 0;
        while let Some(&data) = self.wanted.get(done) {
            done += 1;
            let positions = self.type_positions(data);
            let types = || (0..positions.len()).filter(|&at| positions[at]);
            let printers: String =
                types().map(|at| format!("(P'.Int -> t'{at} -> P'.String) -> ")).collect();
            let args: String = (0..positions.len()).map(|at| format!(" t'{at}")).collect();
            let name = self.spelling(data).unwrap_or_default();
            let _ = writeln!(
                signatures,
                "partial show'{} : {printers}P'.Int -> {name}{args} -> P'.String;",
                data.0
            );
            let params: String = types().map(|at| format!(" p'{at}")).collect();
            let constructors = self.context.data(data).map_or(&[][..], |data| &data.constructors);
            let arms: String = constructors.iter().map(|&id| self.arm(id, types())).collect();
            let _ =
                writeln!(clauses, "show'{}{params} level' x' = case x' of {{ {arms} }};", data.0);
        }
        signatures + &clauses
    }

    fn arm(
        &mut self,
        constructor: GlobalId,
        type_positions: impl Iterator<Item = usize>,
    ) -> String {
        let ty = self.session.compiler.plain_type(constructor);
        let (fields, result) = ty.telescope();
        let args = explicit_args(result);
        let given: Vec<_> = type_positions
            .filter_map(|at| match args.get(at)?.kind() {
                TermKind::Var(var) => Some((var.clone(), format!("p'{at}"))),
                _ => None,
            })
            .collect();
        let (mut pattern, mut shown) = (self.spelling(constructor).unwrap_or_default(), Vec::new());
        for (at, field) in fields.iter().filter(|field| field.is_explicit()).enumerate() {
            pattern += &format!(" x'{at}");
            let printer = self.printer(&field.ty, &given);
            shown.push(match self.context.projections(constructor) {
                Some(all) => {
                    let before = format!(
                        "{}{} = ",
                        if at == 0 { "{ " } else { "" },
                        self.context[all[at]].name
                    );
                    let after = if at + 1 == all.len() { " }" } else { "," };
                    format!("join' [{before:?}, {printer} 0 x'{at}, {after:?}]")
                }
                None => format!("{printer} 1 x'{at}"),
            });
        }
        let name = prefix_form(&self.context[constructor].name);
        format!("{pattern} => applied' level' {name:?} [{}]; ", shown.join(", "))
    }
}

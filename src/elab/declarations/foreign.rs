//! The C signature that a `foreign` declaration's type stands for.

use crate::core::{Context, Known, Printer, Term, Totality};
use crate::diagnostic::{Diagnostic, Span};
use crate::primitive::{CType, Foreign};
use crate::syntax::tree;

/// The module whose type names say how a value is passed.
const C_TYPES: &str = "std.c";

fn named(name: &str) -> Option<CType> {
    Some(match name {
        "Int8" => CType::Signed { bits: 8 },
        "Int16" => CType::Signed { bits: 16 },
        "Int32" | "CInt" => CType::Signed { bits: 32 },
        "Int64" | "CLong" => CType::Signed { bits: 64 },
        "UInt8" => CType::Unsigned { bits: 8 },
        "UInt16" => CType::Unsigned { bits: 16 },
        "UInt32" | "CUInt" => CType::Unsigned { bits: 32 },
        "UInt64" | "CULong" | "CSize" => CType::Unsigned { bits: 64 },
        "CFloat" => CType::Float,
        "Ptr" => CType::Pointer,
        _ => return None,
    })
}

/// A type with the program's own synonyms replaced, but not those that stand for C's types.
fn expand<'t>(context: &'t Context, mut ty: &'t Term) -> &'t Term {
    while let Some(id) = ty.head_global()
        && *context[id].module != *C_TYPES
        && context[id].totality == Totality::Total
        && let Some(function) = context.function(id).filter(|function| function.params.is_empty())
        && let [arm] = &function.cases.arms[..]
    {
        ty = &arm.body;
    }
    ty
}

fn c_type(context: &Context, ty: &Term) -> Option<CType> {
    let id = expand(context, ty).head_global()?;
    match context.as_known(id) {
        Some(Known::Int) => Some(CType::Signed { bits: 64 }),
        Some(Known::Float) => Some(CType::Double),
        Some(Known::String) => Some(CType::Text),
        Some(Known::Unit) => Some(CType::Unit),
        _ => named(&context[id].name).filter(|_| *context[id].module == *C_TYPES),
    }
}

pub fn signature(
    context: &Context,
    [library, symbol]: [&tree::Name; 2],
    ty: &Term,
    span: Span,
) -> Result<Foreign, Box<Diagnostic>> {
    let refuse = |label: String| {
        Diagnostic::error("C has no type like this").label(span, label).hint(
            "use `Int`, `Float`, `String`, `()`, or a type from `std.c` \
                         such as `CInt` or `Ptr`; the result may be in `IO`",
        )
    };
    let convert = |ty: &Term| {
        let shown = || crate::elab::messages::report::clipped(Printer::new(context).term(ty), 60);
        c_type(context, ty)
            .ok_or_else(|| refuse(format!("`{}` cannot be passed to C or back", shown())))
    };
    let (params, result) = ty.telescope();
    if let Some(param) = params.iter().find(|param| !param.is_explicit() || param.var.is_lazy()) {
        return Err(refuse(format!("`{}` is implicit or lazy", param.var.name())).into());
    }
    let (result, is_action) = match expand(context, result).spine() {
        (io, [inner]) if io.head_global().is_some_and(|id| context.is(id, Known::Io)) => {
            (&inner.value, true)
        }
        _ => (result, false),
    };
    Ok(Foreign {
        library: library.text.clone(),
        symbol: symbol.text.clone(),
        params: params.iter().map(|param| convert(&param.ty)).collect::<Result<_, _>>()?,
        result: convert(result)?,
        is_action,
        span: Some(library.span.to(symbol.span)),
    })
}

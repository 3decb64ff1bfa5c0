//! The header of a library, which serves for C and for C++.

use std::collections::BTreeSet;

use super::{Crossing, Export, Target, is_identifier};

const BANNER: &str = "/* Written by `residua build --lib`, which will write it again.";

/// Words in lower case that C, C++ or their usual headers have a use for.
const TAKEN: &str = "alignas alignof and asm assert auto bitand bitor bool break case catch char \
    class compl complex concept const consteval constexpr constinit continue decltype default delete \
    do double else enum errno explicit export extern false float for friend goto i386 if imaginary \
    inline int linux long mutable namespace new noexcept noreturn not nullptr operator or private \
    protected public register requires restrict result return short signed sizeof static stderr stdin \
    stdout struct switch template this throw true try typedef typeid typename typeof union unix \
    unsigned using virtual void volatile while xor";

pub fn is_generated(header: &[u8]) -> bool {
    header.starts_with(BANNER.as_bytes())
}

pub fn header<'a>(
    target: &Target,
    exports: &[Export],
    needed: impl Iterator<Item = &'a str>,
) -> String {
    let prefix = target.prefix;
    let guard = format!("RESIDUA_{prefix}_H");
    let flags: String =
        BTreeSet::from_iter(needed).iter().map(|name| format!(" -l{name}")).collect();
    let linking = match target.is_static {
        true => format!("\n * Link it with `-pthread{}`.", harmless(&flags)),
        false => String::new(),
    };
    let functions = exports.iter().map(|export| {
        let signature = format!("{} : {}", export.name, export.signature);
        let lines = export.doc.iter().flat_map(|doc| doc.lines().chain([""]));
        let lines = lines.chain(signature.lines()).map(|line| format!(" * {}", harmless(line)));
        let comment: String = lines.map(|line| line.trim_end().to_owned() + "\n").collect();
        format!("/**\n{comment} */\n{};\n\n", prototype(prefix, export, &param_names(export)))
    });
    let functions: String = functions.collect();
    format!(
        r#"{BANNER}
 *
 * A call gives 0, or something else after a failure. Arguments are lent, and results are written
 * only on success. Threads may call in parallel.{linking}
 */
#ifndef {guard}
#define {guard}

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {{
#endif

/** A value of a type that C does not have. It belongs to the thread that got it. */
typedef struct {prefix}_value {prefix}_value;

{functions}/** The cause of this thread's latest failure. It lasts until the next. */
const char *{prefix}_error(void);

/** Frees a text that a call gave. A text has a NUL after it, which its length leaves out. */
void {prefix}_free(void *result);

/** Frees a value that a call gave to this thread. */
void {prefix}_release({prefix}_value *value);

#ifdef __cplusplus
}}
#endif

#endif
"#
    )
}

pub fn prototype(prefix: &str, export: &Export, names: &[String]) -> String {
    let c_type = |crossing| match crossing {
        Crossing::Int => "int64_t ".to_owned(),
        Crossing::Float => "double ".to_owned(),
        Crossing::Bool => "bool ".to_owned(),
        _ => format!("{prefix}_value *"),
    };
    let params =
        export.params.iter().zip(names).filter_map(|(&(_, crossing), name)| match crossing {
            Crossing::Unit => None,
            Crossing::Text => Some(format!("const char *{name}, size_t {name}_length")),
            _ => Some(format!("{}{name}", c_type(crossing))),
        });
    let result = match export.result {
        Crossing::Unit => None,
        Crossing::Text => Some("char **result, size_t *result_length".to_owned()),
        crossing => Some(format!("{}*result", c_type(crossing))),
    };
    let params = Vec::from_iter(params.chain(result)).join(", ");
    format!("int {prefix}_{}({})", export.name, if params.is_empty() { "void" } else { &params })
}

/// The source's own names, where they are safe. A macro or a type is likely to have an underscore
/// or to start with a capital.
fn param_names(export: &Export) -> Vec<String> {
    let mut taken = BTreeSet::from_iter(TAKEN.split(' '));
    let names = export.params.iter().zip(1..).map(|((name, _), position)| match name {
        Some(name)
            if is_identifier(name)
                && name.starts_with(char::is_lowercase)
                && !name.contains('_')
                && taken.insert(name) =>
        {
            name.clone()
        }
        _ => format!("argument_{position}"),
    });
    names.collect()
}

/// A line that cannot end a comment or start one, and holds no trigraph and nothing that reorders
/// the text around it.
fn harmless(line: &str) -> String {
    let mut safe = String::new();
    for c in line.chars() {
        let is_hidden =
            c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if matches!(
            (safe.chars().next_back(), c),
            (Some('*'), '/') | (Some('/'), '*') | (Some('?'), '?')
        ) {
            safe.push(' ');
        }
        safe.push(if is_hidden { ' ' } else { c });
    }
    // Before the end of a line, it would join the next one on.
    safe.trim_end_matches(['\\', ' ']).to_owned()
}

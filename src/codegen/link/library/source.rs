//! The C source of a library: its image as data, the loader, and a function for each export.

use std::fmt::Write;

use super::header::prototype;
use super::image::{Image, Patch};
use super::{Crossing, Export, Target};

pub fn source(target: &Target, header: &str, exports: &[Export], image: &Image) -> String {
    let prefix = target.prefix;
    let functions = exports.iter().enumerate().map(|(number, it)| function(prefix, number, it));
    let (functions, loader): (String, _) = (functions.collect(), include_str!("loader.c"));
    format!(
        "#define _GNU_SOURCE\n{header}{}{loader}{functions}
const char *{prefix}_error(void) {{ return thread.cause ? thread.cause : \"\"; }}
void {prefix}_free(void *result) {{ free(result); }}
void {prefix}_release({prefix}_value *value) {{ release(value); }}\n",
        data(image)
    )
}

/// What `loader.c` needs to know of the image.
fn data(Image { bytes, size, code, entry, imports, patches }: &Image) -> String {
    let (start, end) = (code.start, code.end);
    let mut text =
        format!("enum {{ SIZE = {size}, CODE = {start}, CODEEND = {end}, ENTRY = {entry} }};\n");
    for (index, name) in imports.iter().enumerate() {
        let _ =
            writeln!(text, "extern char import{index}[] __asm__({});", literal(name.as_bytes()));
    }
    text +=
        "static const struct { size_t at; const char *import; int64_t addend; } PATCHES[] = {\n";
    for Patch { at, import, addend } in patches {
        let import = import.map_or("0".to_owned(), |index| format!("import{index}"));
        let _ = writeln!(text, "{{{at}, {import}, {addend}}},");
    }
    text += "};\nstatic const char IMAGE[] =\n";
    text.extend(bytes.chunks(1024).map(|chunk| literal(chunk) + "\n"));
    text + ";\n"
}

fn literal(bytes: &[u8]) -> String {
    let mut text = String::from('"');
    bytes.iter().for_each(|byte| _ = write!(text, "\\{byte:o}"));
    text + "\""
}

fn function(prefix: &str, number: usize, export: &Export) -> String {
    let names: Vec<_> = (0..export.params.len()).map(|index| format!("argument{index}")).collect();
    let mut layout: Vec<_> = export.layout().collect();
    let (at, result) = layout.pop().expect("the result comes last");
    let passed = layout.into_iter().zip(&names).map(|((at, crossing), name)| match crossing {
        Crossing::Unit => String::new(),
        Crossing::Float => format!("  memcpy(&words[{at}], &{name}, 8);\n"),
        Crossing::Text => {
            format!("  words[{at}] = (uint64_t) {name};\n  words[{at} + 1] = {name}_length;\n")
        }
        _ => format!("  words[{at}] = (uint64_t) {name};\n"),
    });
    let (is_null, given) = match result {
        Crossing::Unit => ("0", String::new()),
        Crossing::Text => (
            "!result || !result_length",
            format!("*result = (char *) words[{at}];\n  *result_length = words[{at} + 1];"),
        ),
        Crossing::Bool => ("!result", format!("*result = words[{at}];")),
        _ => ("!result", format!("memcpy(result, &words[{at}], 8);")),
    };
    format!(
        "{} {{
  uint64_t words[{}];
  if ({is_null}) return fail(\"the place for a result is a null pointer\");
  words[0] = {number};
{}  if (call(words)) return 1;
  {given}
  return 0;
}}\n",
        prototype(prefix, export, &names),
        export.words(),
        passed.collect::<String>(),
    )
}

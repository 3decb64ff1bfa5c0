//! Files and places as the protocol has them: URIs, and columns in UTF-16 code units.

use std::ffi::OsStr;
use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};
use serde_json::{Value, json};

use super::{Answer, Failure};
use crate::diagnostic::Span;
use crate::driver::{Source, built_in_files};

pub fn path(uri: &str) -> Option<PathBuf> {
    let rest = uri.strip_prefix("file:")?;
    let rest = rest.strip_prefix("//localhost/").unwrap_or(rest).trim_start_matches('/');
    Some(Path::new("/").join(OsStr::from_bytes(&percent_decode_str(rest).collect::<Vec<_>>())))
}

pub fn uri(path: &Path) -> String {
    const ESCAPED: &AsciiSet =
        &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b'~');
    format!("file://{}", percent_encode(path.as_os_str().as_bytes(), ESCAPED))
}

/// The folder for files that the server makes for the editor to open.
pub fn cache() -> Option<PathBuf> {
    Some(dirs::cache_dir()?.join("residua"))
}

/// A folder that holds the built-in modules, since an editor can open only what is on the disk.
pub static BUILT_IN: LazyLock<PathBuf> = LazyLock::new(|| {
    let mut hasher = DefaultHasher::new();
    built_in_files().hash(&mut hasher);
    let cache = cache().filter(|cache| fs::create_dir_all(cache).is_ok());
    let cache = cache.and_then(|cache| cache.canonicalize().ok()).unwrap_or_default();
    cache.join(format!("built-in-{:016x}", hasher.finish()))
});

/// Makes sure that a file is there to be opened, if it is a built-in module.
pub fn unpack(path: &Path) {
    let Ok(relative) = path.strip_prefix(&*BUILT_IN) else { return };
    if let Some((_, text)) = built_in_files().into_iter().find(|(file, _)| file == relative)
        && path.is_absolute()
        && !path.exists()
    {
        let _ = fs::create_dir_all(path.parent().unwrap_or(path))
            .and_then(|()| crate::save::save(path, text.as_bytes()))
            .and_then(|()| fs::set_permissions(path, fs::Permissions::from_mode(0o444)));
    }
}

pub fn bytes(span: Span) -> Range<usize> {
    span.start as usize..span.end as usize
}

pub fn range(source: &Source, bytes: &Range<usize>) -> Value {
    let position = |offset: usize| {
        let (line, column) = source.position(offset as u32);
        let before = source.line(line).chars().take(column);
        json!({ "line": line, "character": before.map(char::len_utf16).sum::<usize>() })
    };
    json!({ "start": position(bytes.start), "end": position(bytes.end) })
}

/// The offset of a position. One past the end of its line, or of the text, means that end.
pub fn offset(text: &str, position: &Value) -> Answer<usize> {
    let number = |name| position[name].as_u64().ok_or_else(|| Failure::of_parameter(name));
    let (line, mut units) = (number("line")?, number("character")?);
    let start: usize = text.split_inclusive('\n').take(line as usize).map(str::len).sum();
    let before = text[start..].chars().take_while(|&c| {
        let left = units.checked_sub(c.len_utf16() as u64).filter(|_| c != '\n');
        left.map(|left| units = left).is_some()
    });
    Ok(start + before.map(char::len_utf8).sum::<usize>())
}

pub fn offsets(text: &str, range: &Value) -> Answer<Range<usize>> {
    let (start, end) = (offset(text, &range["start"])?, offset(text, &range["end"])?);
    Ok(start.min(end)..start.max(end))
}

/// A replacement for some bytes of a text.
pub type Edit = (Range<usize>, String);

/// A text after some edits, which are in order and do not overlap.
pub fn edited(text: &str, edits: &[Edit]) -> String {
    let (mut result, mut done) = (String::new(), 0);
    for (range, new) in edits {
        result.extend([&text[done..range.start], new]);
        done = range.end;
    }
    result + &text[done..]
}

pub fn text_edits(source: &Source, edits: &[Edit]) -> Value {
    edits
        .iter()
        .map(|(bytes, new)| json!({ "range": range(source, bytes), "newText": new }))
        .collect()
}

/// The spaces that start the line of an offset.
pub fn indent_at(text: &str, offset: usize) -> &str {
    let line = &text[text[..offset].rfind('\n').map_or(0, |at| at + 1)..];
    &line[..line.len() - line.trim_start_matches([' ', '\t']).len()]
}

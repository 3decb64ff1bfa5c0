//! Compares what was printed with what should have been.

use std::fs;
use std::path::Path;

use similar::TextDiff;

use crate::Verdict;

pub fn exactly(what: &str, expected: &str, found: &str) -> Verdict {
    if expected == found {
        return Ok(());
    }
    let diff = TextDiff::from_lines(expected, found);
    let diff = diff.unified_diff().header("expected", "found").to_string();
    Err(format!("{what} differs:\n{diff:.4000}").into())
}

/// Whether `found` is `pattern`, where `...` stands for any text.
pub fn matches(pattern: &str, found: &str) -> bool {
    // On a line of its own it may stand for no line at all.
    let pattern = format!("\n{pattern}").replace("\n...\n", "\n...");
    let mut parts = pattern[1..].split("...").collect::<Vec<_>>().into_iter();
    let Some(mut rest) = found.strip_prefix(parts.next().unwrap_or_default()) else { return false };
    let Some(last) = parts.next_back() else { return rest.is_empty() };
    for part in parts {
        let Some((_, after)) = rest.split_once(part) else { return false };
        rest = after;
    }
    rest.ends_with(last)
}

pub fn loosely(what: &str, pattern: &str, found: &str) -> Verdict {
    if matches(pattern, found) { Ok(()) } else { exactly(what, pattern, found) }
}

pub fn blessing() -> bool {
    std::env::var_os("BLESS").is_some()
}

/// Compares with a file, which is absent if there is nothing to keep.
pub fn snapshot(path: &Path, found: &str) -> Verdict {
    let expected = fs::read_to_string(path).unwrap_or_default();
    match found {
        _ if !blessing() || expected == found => {
            exactly("the snapshot (BLESS=1 rewrites it)", &expected, found)
        }
        "" => Ok(fs::remove_file(path)?),
        _ => Ok(fs::write(path, found)?),
    }
}

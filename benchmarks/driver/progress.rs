//! What the driver is doing, on standard error.

use std::io::{IsTerminal, stderr};

/// Shows a passing state, on a terminal only.
pub fn show(state: &str) {
    if stderr().is_terminal() {
        eprint!("\r\x1b[K{state}");
    }
}

pub fn clear() {
    show("");
}

/// Prints a line that stays.
pub fn report(line: &str) {
    clear();
    eprintln!("{line}");
}

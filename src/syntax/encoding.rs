//! Text from bytes, however an editor saved them.

/// Why some bytes are not text.
#[derive(Debug)]
pub struct Undecodable {
    /// The text before the fault, which gives its line and column.
    pub before: String,
    /// Completes "the file ...".
    pub reason: String,
}

/// Decodes UTF-8, or UTF-16 that has a byte-order mark, and drops the mark.
pub fn decode(bytes: &[u8]) -> Result<String, Undecodable> {
    match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            Err(Undecodable { before: String::new(), reason: "has the UTF-32 encoding".into() })
        }
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] => utf8(rest),
        [1..0x80, 0, 1..0x80, 0, ..] | [0, 1..0x80, 0, 1..0x80, ..] => Err(Undecodable {
            before: String::new(),
            reason: "seems to have the UTF-16 encoding, but no byte-order mark".into(),
        }),
        _ => utf8(bytes),
    }
}

/// Ends each line with `\n` alone.
pub fn unify_line_ends(text: String) -> String {
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text }
}

fn utf8(bytes: &[u8]) -> Result<String, Undecodable> {
    let Some(chunk) = bytes.utf8_chunks().next() else { return Ok(String::new()) };
    let before = chunk.valid().to_owned();
    match chunk.invalid().first() {
        None => Ok(before),
        Some(_) if bytes.contains(&0) => Err(Undecodable {
            before: String::new(),
            reason: "holds binary data, not text in the UTF-8 encoding".into(),
        }),
        Some(byte) => Err(Undecodable {
            before,
            reason: format!("is not in the UTF-8 encoding: the byte {byte:#04x} cannot stand here"),
        }),
    }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, Undecodable> {
    let (pairs, odd) = bytes.as_chunks();
    let mut text = String::new();
    let broken = |before| Undecodable {
        before,
        reason: "is marked as UTF-16, but breaks that encoding here".into(),
    };
    for decoded in char::decode_utf16(pairs.iter().copied().map(unit)) {
        match decoded {
            Ok(character) => text.push(character),
            Err(_) => return Err(broken(text)),
        }
    }
    if odd.is_empty() { Ok(text) } else { Err(broken(text)) }
}

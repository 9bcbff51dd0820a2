//! Makes file and sequence names safe to print. They come from outside, and a control character
//! in one could otherwise command the terminal, or break a line or a tab-separated field.

use std::ffi::OsStr;
use std::fmt::Write;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

pub fn bytes(text: &[u8]) -> String {
    let mut safe = String::with_capacity(text.len());
    for chunk in text.utf8_chunks() {
        for character in chunk.valid().chars() {
            match character {
                '"' | '\'' => safe.push(character),
                _ => safe.extend(character.escape_debug()),
            }
        }
        for byte in chunk.invalid() {
            let _ = write!(safe, "\\x{byte:02x}");
        }
    }
    safe
}

pub fn path(path: &Path) -> String {
    bytes(path.as_os_str().as_bytes())
}

/// An argument as one would type it in a shell.
pub fn argument(word: &OsStr) -> String {
    let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"+,-./:=@_%".contains(byte);
    match word.as_bytes() {
        plain @ [_, ..] if plain.iter().all(is_plain) => bytes(plain),
        other => format!("'{}'", bytes(other).replace('\'', "'\\''")),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn controls_and_stray_bytes_become_visible() {
        let text = [&b"a\t\x1b[2J\xff'"[..], "é\u{202e}".as_bytes()].concat();
        assert_eq!(super::bytes(&text), r"a\t\u{1b}[2J\xff'é\u{202e}");
    }
}

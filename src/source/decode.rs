//! Bytes to text, for models and data alike.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::borrow::Cow;

/// The text that the bytes hold, or advice if they hold none.
pub fn text(bytes: &[u8]) -> Result<Cow<'_, str>, &'static str> {
    let (encoding, mark) = encoding(bytes, true);
    let (text, _) = encoding.decode_without_bom_handling(&bytes[mark..]);
    if bytes.starts_with(b"PK\x03\x04") {
        Err("it is a zip archive, as workbooks and word-processor files are: save it as plain text or CSV")
    } else if bytes.starts_with(b"\x93NUMPY") {
        Err("it is a NumPy array: read it from a model with `npy(\"file.npy\")`")
    } else if text.contains('\0') {
        Err("save it as plain text, in UTF-8, UTF-16 or Windows-1252")
    } else {
        Ok(text)
    }
}

/// The encoding of a file, or of one that starts so, and the length of its byte-order mark.
pub fn encoding(bytes: &[u8], is_whole: bool) -> (&'static Encoding, usize) {
    Encoding::for_bom(bytes).unwrap_or_else(|| (unmarked(bytes, is_whole), 0))
}

fn unmarked(bytes: &[u8], is_whole: bool) -> &'static Encoding {
    // Mostly-ASCII text in UTF-16 has a zero in every other byte.
    let head = &bytes[..bytes.len().min(4096)];
    let zeros = |parity: usize| head.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    if zeros(1) > head.len() / 4 {
        UTF_16LE
    } else if zeros(0) > head.len() / 4 {
        UTF_16BE
    } else if std::str::from_utf8(bytes).err().is_none_or(|error| !is_whole && error.error_len().is_none()) {
        UTF_8
    } else {
        WINDOWS_1252
    }
}

/// The text with `\n` for every kind of line end, and without the end-of-file mark of DOS.
pub fn with_plain_line_ends(text: &str) -> String {
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\x1a');
    let others = ['\r', '\u{85}', '\u{2028}', '\u{2029}'];
    let has_others = if text.is_ascii() { text.contains('\r') } else { text.contains(others) };
    if has_others { text.replace("\r\n", "\n").replace(others, "\n") } else { text.into() }
}

//! The protocol's names for files and places: URIs, and lines with columns in UTF-16.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use serde_json::{Value, json};
use std::ops::Range;
use std::path::{Path, PathBuf};

/// A buffer that is no file yet gets a name in the working folder.
pub fn path(uri: &str) -> PathBuf {
    let Some(rest) = uri.strip_prefix("file://") else {
        return uri.replace(|c: char| !c.is_alphanumeric(), "_").into();
    };
    let own = percent_decode_str(rest.trim_start_matches("localhost")).decode_utf8_lossy();
    (if cfg!(windows) { own.trim_start_matches('/') } else { &own }).into()
}

pub fn uri(path: &Path) -> String {
    const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b'~');
    let whole = path.canonicalize().unwrap_or(path.into()).to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/");
    format!("file:///{}", utf8_percent_encode(whole.trim_start_matches("//?/").trim_start_matches('/'), ESCAPED))
}

/// A place past the end of its line, or of the text, is at that end.
pub fn offset(text: &str, position: &Value) -> usize {
    let [line, column] = ["line", "character"].map(|key| position[key].as_u64().unwrap_or(0) as usize);
    let (start, mut units): (usize, _) = (text.split_inclusive('\n').take(line).map(str::len).sum(), 0);
    let is_before = |c: &char| {
        units += c.len_utf16();
        *c != '\n' && units <= column
    };
    start + text[start..].chars().take_while(is_before).map(char::len_utf8).sum::<usize>()
}

pub fn range(text: &str, range: Range<usize>) -> Value {
    let position = |offset: usize| {
        let before = &text[..text.floor_char_boundary(offset)];
        json!({ "line": before.matches('\n').count(), "character": before.rsplit('\n').next().unwrap_or_default().encode_utf16().count() })
    };
    json!({ "start": position(range.start), "end": position(range.end) })
}

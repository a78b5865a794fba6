//! A text of any length, a piece at a time. Each piece ends where a row does.

use super::{Origin, decode};
use crate::diagnostic::{Code, Diagnostic};
use encoding_rs::Decoder;
use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::Path;

const PIECE_BYTES: u64 = 1 << 18;
const LONGEST_ROW: usize = 1 << 24;

/// A file that can be read more than once. What comes through a pipe is first put in a temporary one.
#[derive(Debug)]
pub struct Spool {
    origin: Origin,
    file: File,
    is_piped: bool,
}

pub struct Pieces<'a> {
    spool: &'a Spool,
    /// `None` before the first piece.
    decoder: Option<Decoder>,
    waiting: String,
    has_ended: bool,
}

impl Spool {
    pub fn open(path: &Path) -> Result<Self, Diagnostic> {
        let origin = if path == Path::new("-") { Origin::StandardInput } else { Origin::Path(path.into()) };
        let copy = |from: &mut dyn Read| {
            let (mut file, mut head) = (tempfile::tempfile()?, Vec::new());
            from.take(PIECE_BYTES).read_to_end(&mut head)?;
            // What is no text is refused at its first piece, and may have no end.
            let rest = if decode::text(&head).is_ok() { u64::MAX } else { 0 };
            io::copy(&mut head.chain(from.take(rest)), &mut file).map(|_| file)
        };
        let file = match origin {
            Origin::StandardInput => copy(&mut io::stdin()),
            _ => File::open(path).and_then(|mut file| if path.is_file() { Ok(file) } else { copy(&mut file) }),
        };
        let is_piped = origin == Origin::StandardInput || !path.is_file();
        Ok(Self { file: file.map_err(|error| origin.unreadable(&error))?, origin, is_piped })
    }

    /// Whether the text came through a pipe, and the file at `path` starts with the same bytes. Nothing else reveals
    /// the file behind a pipe. Like `pieces`, this ends an earlier reading.
    pub fn was_piped_from(&self, path: &Path) -> bool {
        self.is_piped && self.is_start_of(path).unwrap_or(false)
    }

    fn is_start_of(&self, path: &Path) -> io::Result<bool> {
        let mut other = File::open(path)?;
        (&self.file).rewind()?;
        loop {
            let mut piece = Vec::new();
            if (&self.file).take(PIECE_BYTES).read_to_end(&mut piece)? == 0 {
                return Ok(true);
            }
            let mut counterpart = vec![0; piece.len()];
            other.read_exact(&mut counterpart)?;
            if piece != counterpart {
                return Ok(false);
            }
        }
    }

    pub fn name(&self) -> String {
        self.origin.name()
    }

    /// From the start. There is one position in the file, so an earlier reading must have been given up.
    pub fn pieces(&self) -> Result<Pieces<'_>, Diagnostic> {
        (&self.file).rewind().map_err(|error| self.origin.unreadable(&error))?;
        Ok(Pieces { spool: self, decoder: None, waiting: String::new(), has_ended: false })
    }

    /// Lines that hold anything.
    pub fn lines(&self) -> Result<u64, Diagnostic> {
        let (mut pieces, mut lines) = (self.pieces()?, 0);
        while let Some(piece) = pieces.next()? {
            lines += piece.lines().filter(|line| !line.is_empty()).count() as u64;
        }
        Ok(lines)
    }
}

impl Pieces<'_> {
    pub fn next(&mut self) -> Result<Option<String>, Diagnostic> {
        let unreadable =
            |what: &str, help| Diagnostic::new(Code::Unreadable, format!("`{}` {what}", self.spool.name())).help(help);
        while !self.has_ended {
            let mut bytes = Vec::new();
            let read = (&self.spool.file).take(PIECE_BYTES).read_to_end(&mut bytes);
            self.has_ended = (read.map_err(|error| self.spool.origin.unreadable(&error))? as u64) < PIECE_BYTES;
            if self.decoder.is_none() {
                decode::text(&bytes).map_err(|help| unreadable("is not a text file", help))?;
            }
            let decoder = self.decoder.get_or_insert_with(|| decode::encoding(&bytes, self.has_ended).0.new_decoder());
            self.waiting.reserve(3 * bytes.len() + 16);
            let _ = decoder.decode_to_string(&bytes, &mut self.waiting, self.has_ended);
            if let Some(end) = if self.has_ended { Some(self.waiting.len()) } else { last_row_end(&self.waiting) } {
                return Ok(Some(decode::with_plain_line_ends(self.waiting.drain(..end).as_str())));
            } else if self.waiting.len() > LONGEST_ROW {
                return Err(unreadable("has a line of more than 16 MB", "write one row on each line"));
            }
        }
        Ok(None)
    }
}

/// After the last line end that is outside quotes or, where a stray quote leaves none near, after the very last.
fn last_row_end(text: &str) -> Option<usize> {
    let mark = if text.contains('\n') { '\n' } else { '\r' };
    let mut ends = text.trim_end_matches('\r').rmatch_indices(mark).map(|(at, _)| at + 1).take(8).peekable();
    let last = *ends.peek()?;
    ends.find(|&end| text[..end].matches('"').count().is_multiple_of(2)).or(Some(last))
}

//! Recognizes one file under different names: through links, other spellings, or a redirected standard stream.

use std::path::{Path, PathBuf};

/// The most symbolic links that are followed in a row, as on Linux. It ends a cycle of links.
const MAX_LINKS: usize = 40;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StandardStream {
    Input,
    Output,
    Error,
}

/// Returns the absolute path that writing to `path` would reach, whether or not the file exists yet.
pub fn resolve(path: &Path) -> PathBuf {
    let mut path = std::path::absolute(path).unwrap_or_else(|_| path.into());
    for _ in 0..MAX_LINKS {
        let Ok(target) = path.read_link() else { break };
        path = path.with_file_name(target);
    }
    let folder = path.parent().and_then(|folder| folder.canonicalize().ok());
    match (folder, path.file_name()) {
        (Some(folder), Some(name)) => folder.join(name),
        _ => path,
    }
}

pub fn is_same_file(first: &Path, second: &Path) -> bool {
    resolve(first) == resolve(second) || platform::are_hard_links(first, second)
}

impl StandardStream {
    /// Returns whether the shell has redirected this stream from or to the regular file at `path`.
    pub fn is_redirected(self, path: &Path) -> bool {
        path.is_file() && platform::is_redirected(self, path)
    }
}

#[cfg(unix)]
mod platform {
    use super::StandardStream;
    use rustix::fs::{Stat, fstat, stat};
    use rustix::io::Result;
    use rustix::stdio;
    use std::path::Path;

    fn is_same_inode(first: Result<Stat>, second: Result<Stat>) -> bool {
        matches!((first, second), (Ok(a), Ok(b)) if a.st_dev == b.st_dev && a.st_ino == b.st_ino)
    }

    pub fn are_hard_links(first: &Path, second: &Path) -> bool {
        is_same_inode(stat(first), stat(second))
    }

    pub fn is_redirected(stream: StandardStream, path: &Path) -> bool {
        let descriptor = match stream {
            StandardStream::Input => stdio::stdin(),
            StandardStream::Output => stdio::stdout(),
            StandardStream::Error => stdio::stderr(),
        };
        is_same_inode(fstat(descriptor), stat(path))
    }
}

/// The standard library has no stable way to identify an open file on other systems.
#[cfg(not(unix))]
mod platform {
    use super::StandardStream;
    use std::path::Path;

    pub fn are_hard_links(_: &Path, _: &Path) -> bool {
        false
    }

    pub fn is_redirected(_: StandardStream, _: &Path) -> bool {
        false
    }
}

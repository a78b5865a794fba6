//! Files that are held in memory: an editor's unsaved buffers, or a model that has travelled to another machine.

use std::collections::BTreeMap;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

/// Files by path. One that is here is read from here, and not from the disk; `-` stands for standard input.
#[derive(Clone, Debug, Default)]
pub struct Shelf(BTreeMap<PathBuf, Arc<[u8]>>);

/// Without `.`, and with each `..` taken back, which needs no disk.
pub(super) fn tidy(path: &Path) -> PathBuf {
    let mut tidy = PathBuf::new();
    for part in path.components() {
        match part {
            Component::CurDir => {}
            Component::ParentDir if tidy.file_name().is_some() => drop(tidy.pop()),
            other => tidy.push(other),
        }
    }
    tidy
}

impl Shelf {
    /// Adds a file, or replaces it.
    pub fn put(&mut self, path: impl AsRef<Path>, bytes: impl Into<Arc<[u8]>>) {
        self.0.insert(tidy(path.as_ref()), bytes.into());
    }

    /// Each path and its bytes, in order.
    pub fn files(&self) -> impl Iterator<Item = (&Path, &[u8])> {
        self.0.iter().map(|(path, bytes)| (&**path, &**bytes))
    }

    pub(crate) fn get(&self, path: &Path) -> Option<&[u8]> {
        self.0.get(&tidy(path)).map(|bytes| &**bytes)
    }
}

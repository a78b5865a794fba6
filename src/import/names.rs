//! Names for another language's things, each valid and each its own.

use hashbrown::HashSet;

/// Words that mean something where our language has a name.
const OURS: &str = "if then else match for in and or not true false action pi inf agent uniform identity bool real likelihood stay choose let";

pub struct Names(HashSet<String>);

impl Names {
    /// `reserved` is words with spaces between.
    pub fn without(reserved: &str) -> Self {
        Self(reserved.split(' ').map(String::from).collect())
    }

    pub fn ours() -> Self {
        Self::without(OURS)
    }

    pub fn is_free(&self, name: &str) -> bool {
        !self.0.contains(name)
    }

    /// The wanted name in ASCII letters, digits and `_`, with a number after it if that is taken.
    pub fn fresh(&mut self, wanted: &str) -> String {
        let plain: String = wanted
            .trim_end_matches(']')
            .replace("][", "_")
            .chars()
            .map(|c| if c.is_ascii_alphanumeric() { c } else { '_' })
            .collect();
        let stem = if plain.starts_with(|c: char| c.is_ascii_alphabetic()) || plain == wanted && plain.starts_with('_')
        {
            plain
        } else {
            format!("v{plain}")
        };
        // Past the first few, a number that is likely to be free saves trying them all.
        let numbers = (2..10).chain(self.0.len()..);
        let name = [stem.clone()]
            .into_iter()
            .chain(numbers.map(|number| format!("{stem}_{number}")))
            .find(|name| self.is_free(name))
            .unwrap_or_default();
        self.0.insert(name.clone());
        name
    }
}

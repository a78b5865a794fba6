//! Steps that come from outside: a log, or a running program. They drive the model's own code, which still computes
//! each cost that has a formula.

#[cfg(unix)]
mod child;
pub mod log;
pub mod opened;
mod peer;
pub mod protocol;
pub mod recorded;
pub mod supplied;
pub mod table;
pub mod veiled;

#[cfg(not(unix))]
mod child {
    use crate::clock::Deadline;

    pub enum Child {}

    impl Child {
        pub fn start(_: &str) -> std::io::Result<Self> {
            Err(std::io::Error::other("`--system` needs a Unix shell"))
        }

        pub fn has_surplus(&self) -> bool {
            match *self {}
        }

        pub fn exchange(&mut self, _: &[u8], _: Deadline) -> Result<&[u8], super::Silence> {
            match *self {}
        }
    }
}

/// Why a program gave no line.
enum Silence {
    /// With how, where that is known.
    Ended(Option<std::process::ExitStatus>),
    Stalled,
    EndlessLine,
    Failed(String),
}

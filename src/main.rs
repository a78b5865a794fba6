//! The `sarl` program.

fn main() -> std::process::ExitCode {
    sarl::command_line(std::env::args_os())
}

//! The `fluxrope` program.

fn main() -> std::process::ExitCode {
    fluxrope::command_line()
}

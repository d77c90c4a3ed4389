//! The `phasecal` command.

fn main() -> std::process::ExitCode {
    phasecal::command_line()
}

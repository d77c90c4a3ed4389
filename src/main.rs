//! The `phasecal` command.

/// It keeps freed pages, where the system's allocator spends a fifth of a large solve on getting them back.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    phasecal::command_line()
}

//! The `slepbeam` program.

/// The system's allocator hands large buffers back after each use, and their pages must then be
/// faulted in again. Tracking and self-calibration lose about a seventh of their time to that.
#[cfg(feature = "mimalloc")]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    slepbeam_cli::main()
}

//! The `slepbeam` program: a thin shell over the `slepbeam` crate.
//!
//! It is a library only so that Cargo can compile it while that crate is still being optimized.

mod apply;
mod args;
mod calibrate;
mod capture;
mod clock;
mod covariance;
mod demo;
mod demo_folder;
mod demo_room;
mod detect;
mod extract;
mod failure;
mod info;
mod input;
mod interrupt;
mod json;
mod lines;
mod map;
mod opened;
mod outputs;
mod pattern;
mod pipe;
mod plots;
mod simulate;
mod sources;
mod summary;
mod terminal;
mod values;

use std::process::ExitCode;

use crate::args::{Arguments, Command};
use crate::failure::WrongCall;
use crate::terminal::Terminal;

/// Runs the command line of this process.
pub fn main() -> ExitCode {
    let Err(error) = run(Arguments::from_environment()) else { return ExitCode::SUCCESS };
    Terminal::new(false).say(format_args!("error: {error}"));
    ExitCode::from(if error.is::<WrongCall>() { 2 } else { 1 })
}

fn run(Arguments { command, threads, quiet }: Arguments) -> anyhow::Result<()> {
    interrupt::listen()?;
    let threads = threads.map_or(0, usize::from);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread();
    pool.start_handler(|_| terminal::watch_this_thread()).build_global()?;
    terminal::watch_this_thread();
    let terminal = Terminal::new(quiet);
    match command {
        Command::Demo(arguments) if arguments.room => demo_room::run(&arguments.out, terminal),
        Command::Demo(arguments) => demo::run(&arguments, terminal),
        Command::Extract(arguments) => extract::run(&arguments, terminal),
        Command::Apply(arguments) => apply::run(&arguments, terminal),
        Command::Locate(arguments) => sources::locate(&arguments, terminal),
        Command::Separate(arguments) => sources::separate(&arguments, terminal),
        Command::Map(arguments) => map::run(&arguments, terminal),
        Command::Detect(arguments) => detect::run(&arguments, terminal),
        Command::Calibrate(arguments) => calibrate::run(&arguments, terminal),
        Command::Info(arguments) => info::run(&arguments, terminal),
        Command::Simulate(arguments) => simulate::run(&arguments, terminal),
        Command::Completions { shell } => Arguments::print_completions(shell),
    }
}

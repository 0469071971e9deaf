//! The `slepbeam` program: a thin shell over the `slepbeam` crate.

mod args;
mod demo;
mod extract;
mod info;
mod input;
mod json;
mod outputs;
mod plots;
mod simulate;
mod summary;
mod terminal;
mod values;

use std::process::ExitCode;

use clap::Parser;

use crate::args::{Arguments, Command};
use crate::terminal::Terminal;

/// A mistake in the command line, as against a failure of the work.
#[derive(Debug)]
struct WrongCall(String);

impl std::fmt::Display for WrongCall {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for WrongCall {}

fn wrong_call(message: impl std::fmt::Display) -> anyhow::Error {
    WrongCall(message.to_string()).into()
}

fn main() -> ExitCode {
    let Err(error) = run(Arguments::parse()) else { return ExitCode::SUCCESS };
    Terminal::new(false).say(format_args!("error: {error}"));
    ExitCode::from(if error.is::<WrongCall>() { 2 } else { 1 })
}

fn run(Arguments { command, threads, quiet }: Arguments) -> anyhow::Result<()> {
    let threads = threads.map_or(0, usize::from);
    rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread().build_global()?;
    let terminal = Terminal::new(quiet);
    match command {
        Command::Demo(arguments) => demo::run(&arguments, terminal),
        Command::Extract(arguments) => extract::extract(&arguments, terminal),
        Command::Locate(arguments) => extract::locate(&arguments, terminal),
        Command::Info(arguments) => info::run(&arguments, terminal),
        Command::Simulate(arguments) => simulate::run(&arguments, terminal),
    }
}

//! The command line: a module for each command's options, and one for those that they share.

mod apply;
mod calibrate;
mod demo;
mod detect;
mod extract;
mod info;
mod locate;
mod map;
mod shared;
mod simulate;
mod wildcards;
mod words;

use std::io::Write;
use std::path::PathBuf;

use clap::{CommandFactory, Parser, Subcommand, value_parser};
use clap_complete::Shell;

pub(crate) use self::apply::Apply;
pub(crate) use self::calibrate::Calibrate;
pub(crate) use self::demo::Demo;
pub(crate) use self::detect::Detect;
pub(crate) use self::extract::{Estimator, Extract};
pub(crate) use self::info::Info;
pub(crate) use self::locate::{Locate, Separate};
pub(crate) use self::map::Map;
pub(crate) use self::shared::{Bearing, Papers, Reading, Scene};
pub(crate) use self::simulate::{Continuous, SensorErrors, Simulate};
use crate::terminal::{Terminal, harmless};

const EXAMPLE: &str = "\
A SPAN is 30, 25:35, 25..35 or 30+-5. A number may have a unit, as in 16kHz, 10cm or 200ms. Azimuth
runs from +x towards +y and elevation towards +z; both point at the source.

Example:
  slepbeam extract talk.wav --array mics.csv --speed air --azimuth 30+-10 -o voice.wav";

/// A source's signal and direction, from a sensor array and a rough idea of where the source is
#[derive(Debug, Parser)]
#[command(name = "slepbeam", version, after_help = EXAMPLE, max_term_width = 100)]
pub(crate) struct Arguments {
    #[command(subcommand)]
    pub(crate) command: Command,
    /// The number of threads [default: all]
    #[arg(long, global = true, value_name = "N", value_parser = value_parser!(u16).range(1..=1024))]
    pub(crate) threads: Option<u16>,
    /// Print only warnings and errors
    #[arg(long, short, global = true)]
    pub(crate) quiet: bool,
}

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    /// Simulate a scene, recover it, print the gain over mis-steered beams, and draw it
    Demo(Demo),
    /// The signal from a sector, and where in the sector it came from
    #[command(after_help = EXAMPLE)]
    Extract(Extract),
    /// Run the weights that extract wrote on another recording, or on a pipe
    #[command(after_help = apply::EXAMPLE)]
    Apply(Apply),
    /// Every source, with no sector needed: where it is, and when it is active
    Locate(Locate),
    /// The same, and the signal of each source
    #[command(after_help = locate::EXAMPLE)]
    Separate(Separate),
    /// Where the power comes from, over a plane or over directions
    #[command(after_help = map::EXAMPLE)]
    Map(Map),
    /// Arrivals in sliding windows: the direction, speed and significance of each
    #[command(after_help = detect::EXAMPLE)]
    Detect(Detect),
    /// Measure an array's errors, from recordings of a source at known places
    #[command(after_help = calibrate::EXAMPLE)]
    Calibrate(Calibrate),
    /// What was understood of a recording and of an array
    Info(Info),
    /// Write a test recording and its truth
    Simulate(Simulate),
    /// Print the script by which a shell completes these commands and options
    Completions {
        /// The shell that will read it
        shell: Shell,
    },
}

impl Command {
    fn recordings(&mut self) -> Option<&mut Vec<PathBuf>> {
        match self {
            Self::Extract(Extract { scene, .. })
            | Self::Locate(Locate { scene, .. })
            | Self::Separate(Separate { locate: Locate { scene, .. }, .. })
            | Self::Map(Map { scene, .. })
            | Self::Detect(Detect { scene, .. }) => Some(&mut scene.recordings),
            Self::Apply(Apply { recordings, .. })
            | Self::Calibrate(Calibrate { recordings, .. })
            | Self::Info(Info { recordings, .. }) => Some(recordings),
            Self::Demo(_) | Self::Simulate(_) | Self::Completions { .. } => None,
        }
    }
}

impl Arguments {
    /// The program's own command line. Exits on a wrong call, `--help` or `--version`.
    pub(crate) fn from_environment() -> Self {
        let words = words::rejoin(&Self::command(), std::env::args_os());
        let has_escapes = words.iter().any(|word| {
            let word = word.to_string_lossy();
            harmless(&word) != word
        });
        let mut arguments = Self::try_parse_from(words).unwrap_or_else(|error| {
            // `clap` would quote the word as it is.
            if has_escapes && error.use_stderr() {
                Terminal::new(false).say(error.to_string().trim_end());
                std::process::exit(error.exit_code());
            }
            error.exit()
        });
        if let Some(recordings) = arguments.command.recordings() {
            *recordings = recordings.iter().flat_map(|word| wildcards::expand(word)).collect();
        }
        arguments
    }

    pub(crate) fn print_completions(shell: Shell) -> anyhow::Result<()> {
        // The generator would panic if standard output were closed.
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut Self::command(), "slepbeam", &mut script);
        std::io::stdout()
            .write_all(&script)
            .map_err(|error| anyhow::anyhow!("standard output: {error}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manual_names_every_option() {
        let manual = concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/command-line.md");
        let manual = std::fs::read_to_string(manual).unwrap();
        let mut program = Arguments::command();
        program.build();
        let options = program.get_subcommands().flat_map(|command| command.get_arguments());
        for name in options.filter_map(|option| option.get_long()) {
            assert!(manual.contains(&format!("--{name}")), "--{name}");
        }
    }
}

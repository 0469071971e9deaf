//! What the user sees while the program runs. All of it goes to standard error.

use std::fmt::Display;
use std::io::Write;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// Work that is over sooner than this shows no bar.
const PATIENCE: Duration = Duration::from_millis(400);

const STEPS: u64 = 1000;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Terminal {
    quiet: bool,
}

impl Terminal {
    pub(crate) fn new(quiet: bool) -> Self {
        Self { quiet }
    }

    /// Prints a line. A closed standard error is no reason to fail.
    pub(crate) fn say(self, line: impl Display) {
        if !self.quiet {
            let _ = writeln!(std::io::stderr(), "{line}");
        }
    }

    /// Prints a line under a heading of its own.
    pub(crate) fn row(self, heading: &str, line: impl Display) {
        self.say(format_args!("{heading:<11}{line}"));
    }

    /// Prints a warning, even when asked to be quiet.
    pub(crate) fn warn(self, code: &str, message: &str) {
        Self::new(false).say(format_args!("warning ({code}): {message}"));
    }

    /// A progress callback that draws a bar on a terminal, and clears it when dropped.
    pub(crate) fn progress(self) -> impl FnMut(f64) -> ControlFlow<()> {
        let (start, mut bar) = (Instant::now(), None);
        move |share| {
            if !self.quiet && start.elapsed() > PATIENCE {
                bar.get_or_insert_with(new_bar).set_position((share * STEPS as f64) as u64);
            }
            ControlFlow::Continue(())
        }
    }
}

fn new_bar() -> ProgressBar {
    let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%, {eta} left");
    let style = style.unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(STEPS).with_style(style).with_finish(ProgressFinish::AndClear)
}

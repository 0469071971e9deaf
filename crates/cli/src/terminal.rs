//! What the user sees while the program runs. All of it goes to standard error.

use std::fmt::Display;
use std::io::{IsTerminal, Write};
use std::ops::ControlFlow;
use std::sync::LazyLock;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::thread::JoinHandle;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use slepbeam_watch::Watch;

/// Work that is over sooner than this shows no bar.
const PATIENCE: Duration = Duration::from_millis(400);

const REDRAW: Duration = Duration::from_millis(100);

const STEPS: u64 = 1000;

static WATCH: LazyLock<Watch> = LazyLock::new(Watch::default);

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
            let _ = writeln!(std::io::stderr(), "{}", harmless(&line.to_string()));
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
        WATCH.reset();
        let bar = (!self.quiet && std::io::stderr().is_terminal()).then(Bar::start);
        move |share| {
            let _kept_until_the_end = &bar;
            WATCH.report(share)
        }
    }
}

/// Lets the bar see that the calling thread is at work, even within a long search.
pub(crate) fn watch_this_thread() {
    WATCH.attach();
}

/// A thread that draws the progress bar until this is dropped.
struct Bar(Option<(Sender<()>, JoinHandle<()>)>);

impl Bar {
    fn start() -> Self {
        let (running, ended) = channel();
        let draw = move || {
            let mut bar = None;
            let wait = |bar: &Option<_>| if bar.is_none() { PATIENCE } else { REDRAW };
            while ended.recv_timeout(wait(&bar)) == Err(RecvTimeoutError::Timeout) {
                bar.get_or_insert_with(new_bar).set_position((WATCH.share() * STEPS as f64) as u64);
            }
        };
        Self(std::thread::Builder::new().spawn(draw).ok().map(|thread| (running, thread)))
    }
}

impl Drop for Bar {
    /// Waits for the bar to be cleared, so that the next line is not drawn over.
    fn drop(&mut self) {
        if let Some((running, thread)) = self.0.take() {
            drop(running);
            let _ = thread.join();
        }
    }
}

/// Text with its control characters spelled out, so that a file's name cannot steer the terminal.
pub(crate) fn harmless(text: &str) -> String {
    let spelled = |c: char| match c {
        _ if c.is_control() && c != '\n' => c.escape_default().to_string(),
        _ => c.to_string(),
    };
    text.chars().map(spelled).collect()
}

fn new_bar() -> ProgressBar {
    let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%, {eta} left");
    let style = style.unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(STEPS).with_style(style).with_finish(ProgressFinish::AndClear)
}

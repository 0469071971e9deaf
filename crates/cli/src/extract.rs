//! `slepbeam extract`.

use anyhow::Result;
use slepbeam::{Beamformer, Builder, Form, Live, Method, Report};

use crate::args::{Estimator, Extract};
use crate::failure::wrong_call;
use crate::input::is_standard;
use crate::json::{self, Estimates, Found};
use crate::opened::{Opened, blame, write_options};
use crate::outputs::{Outputs, Signal};
use crate::pipe::{Extracted, Pipe};
use crate::plots;
use crate::terminal::Terminal;

pub(crate) fn run(arguments: &Extract, terminal: Terminal) -> Result<()> {
    let Extract { bearing, output, scene, estimator, .. } = arguments;
    let (mut outputs, mut signal) = (scene.outputs(output.as_deref())?, None);
    let extracted = match arguments.live_pipe()? {
        Some((pipe, live)) => {
            let options = pipe.write_options();
            let signal = signal.insert(
                Signal::create(output.as_deref(), pipe.sampling, options)?
                    .with_gain_db(arguments.gain),
            );
            pipe.follow(live, signal, terminal)
        }
        None => extract_whole(arguments, &mut signal, &mut outputs, terminal),
    };
    let Extracted { report, log, bearings, notes } =
        extracted.map_err(|error| outputs.rescue(signal.take(), error))?;
    let hung_up = signal.as_mut().and_then(|signal| signal.hung_up.take());
    signal.map(|signal| outputs.finish(signal)).transpose()?;

    let region = scene.whereabouts.region(bearing.azimuth(), scene.speed);
    terminal.search(report.method, region);
    estimator.note(&report, terminal);
    terminal
        .estimates(&log, region, bearings.is_geographic)
        .map_err(|error| outputs.rescue(None, error))?;
    outputs.conclude(&report, Found::Estimates(Estimates(&log, bearings)), &notes, terminal)?;
    // The Ctrl-C that ends a capture also ends the listener.
    hung_up.filter(|_| !crate::capture::was_interrupted()).map_or(Ok(()), |error| Err(error.into()))
}

/// Extracts from files, or from a pipe once it has ended.
fn extract_whole(
    arguments: &Extract,
    signal: &mut Option<Signal>,
    outputs: &mut Outputs,
    terminal: Terminal,
) -> Result<Extracted> {
    let Extract { bearing, output, gain, scene, estimator } = arguments;
    let opened = if estimator.track.is_some() {
        scene.open(terminal)?
    } else {
        scene.open_as_one(terminal)?
    };
    let (job, bearings) = (scene.job(&opened)?, opened.bearings(bearing.is_compass()));
    let Opened { name, file, sensors, sampling } = opened;
    let former = estimator.build(scene.builder(bearing.azimuth(), &sensors, sampling)?)?;
    let options = write_options(&file, sampling, &job, output.as_deref());
    let signal =
        signal.insert(Signal::create(output.as_deref(), sampling, options)?.with_gain_db(*gain));
    let report = former
        .run(&file, job.progress(&mut terminal.progress()), &mut |parts| Ok(signal.write(parts)?));
    let mut report = report.map_err(|error| blame(&name, error))?;
    outputs.draw(|| plots::extraction(&name, &report, bearings.clock))?;
    let log = std::mem::take(&mut report.estimates).into();
    Ok(Extracted { report, log, bearings, notes: json::notes_of(&file) })
}

impl Extract {
    /// The pipe, if the output can follow it as it comes. Otherwise it is saved first, but a mistake in
    /// the settings still shows now, and not after the capture.
    fn live_pipe(&self) -> Result<Option<(Pipe, Live)>> {
        let Some(pipe) = Pipe::of(&self.scene, &self.bearing)? else { return Ok(None) };
        let former = self.estimator.build(pipe.builder(&self.scene, &self.bearing)?)?;
        // One beam for the whole recording is the better one, and a file can wait for it.
        let is_awaited = self.output.as_deref().is_some_and(is_standard);
        let live = match former.live_in(pipe.precision()) {
            _ if self.scene.needs_all() => None,
            live if former.tracks() => Some(live.map_err(wrong_call)?),
            live => live.ok().filter(|_| is_awaited),
        };
        Ok(live.map(|live| (pipe, live)))
    }
}

impl Estimator {
    pub(crate) fn build(&self, builder: Builder) -> Result<Beamformer> {
        let Self { method, dereverberate, interferers, track, taps, epsilon, loading } = *self;
        let builder = builder
            .method(method)
            .dereverberate(dereverberate)
            .interferers(interferers)
            .track(track);
        builder.taps(taps).epsilon(epsilon).loading(loading).build().map_err(wrong_call)
    }

    /// Says where the method that ran is not all that the options suggest.
    fn note(&self, &Report { method, form, .. }: &Report, terminal: Terminal) {
        let Self { taps, epsilon, loading, .. } = *self;
        if (self.method, method) == (Method::Auto, Method::Adaptive) {
            terminal.row("note", "this is speech in a room, so the filter was learned from it");
        }
        let is_robust = matches!(method, Method::Rcb | Method::Dcrcb);
        let is_loaded = is_robust || matches!(method, Method::Mvdr | Method::MvdrRab);
        let idle = [
            ("--taps", taps.is_some() && method != Method::Das),
            ("--epsilon", epsilon.is_some() && !is_robust),
            ("--loading", loading.is_some() && !is_loaded),
        ];
        for (option, _) in idle.into_iter().filter(|(_, is_idle)| *is_idle) {
            terminal.row("note", format_args!("{method} has no use for {option}"));
        }
        if (method, form) == (Method::Bilinear, Form::Stft) {
            terminal.row(
                "note",
                "bilinear ran as a ridge fit on short-time spectra; the paper's alternation takes \
                 one whole, short block",
            );
        }
    }
}

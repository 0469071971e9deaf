//! `slepbeam extract`.

use std::path::Path;

use anyhow::Result;
use slepbeam::{Beamformer, Builder, EstimateLog, Form, Live, Method, NoFilter, Report};
use slepbeam_io::StagedFile;

use crate::args::{Estimator, Extract};
use crate::failure::wrong_call;
use crate::input::{self, is_standard};
use crate::json::{self, Estimates, Found};
use crate::lines::Lines;
use crate::opened::{Opened, blame, write_options};
use crate::outputs::{Outputs, Picture, Signal};
use crate::pipe::{Extracted, Pipe, is_piped};
use crate::terminal::Terminal;
use crate::{pattern, plots};

pub(crate) fn run(arguments: &Extract, terminal: Terminal) -> Result<()> {
    let Extract { bearing, output, weights, pattern, estimates, scene, estimator, .. } = arguments;
    let paths = Vec::from_iter(
        [output, weights, pattern, estimates].into_iter().filter_map(Option::as_deref),
    );
    let (mut outputs, mut signal) = (Outputs::new(&scene.papers, &paths, &scene.inputs())?, None);
    let weights = weights.as_deref().map(weights_file).transpose()?;
    let picture = pattern.as_deref().map(|path| Picture::create("--pattern", path)).transpose()?;
    let mut lines = estimates.as_deref().map(Lines::new).transpose()?;
    let extracted = match arguments.live_pipe()? {
        Some((pipe, live)) => {
            let created = Signal::create(output.as_deref(), pipe.sampling, pipe.write_options())?;
            pipe.follow(
                live,
                signal.insert(created.with_gain_db(arguments.gain)),
                lines.as_mut(),
                terminal,
            )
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
    let tell = || {
        terminal.estimates(&log, region, bearings.is_geographic)?;
        report.taps_cost.into_iter().for_each(|cost| terminal.taps_cost(cost));
        keep_beam(arguments, (&report, &log), weights, picture, &mut outputs, terminal)?;
        if let Some(mut lines) = lines {
            log.read(lines.count, |estimate| lines.add(&json::Estimate::new(estimate, bearings)))?;
            lines.finish()?;
        }
        anyhow::Ok(())
    };
    tell().map_err(|error| outputs.rescue(None, error))?;
    outputs.conclude(&report, Found::Estimates(Estimates(&log, bearings)), &notes, terminal)?;
    crate::interrupt::unless_interrupted(hung_up)
}

fn weights_file(path: &Path) -> Result<StagedFile> {
    if !path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("npz")) {
        return Err(wrong_call(format_args!("--weights {}: name it .npz", path.display())));
    }
    Ok(StagedFile::create(path)?)
}

/// Writes the weights and draws the pattern, where those were asked for.
fn keep_beam(
    arguments: &Extract,
    (report, log): (&Report, &EstimateLog),
    file: Option<StagedFile>,
    picture: Option<Picture>,
    outputs: &mut Outputs,
    terminal: Terminal,
) -> Result<()> {
    let Some((weights, pattern)) = report.weights.as_ref().zip(report.pattern.as_ref()) else {
        return Ok(());
    };
    if let Some(mut file) = file {
        terminal.weights(weights);
        file.write_weights(weights)?;
        outputs.add(file);
    }
    if let Some(picture) = picture {
        let (name, estimates) = (input::name(&arguments.scene.recordings), log.to_vec(0)?);
        outputs.add(picture.draw(&pattern::of_beam(&name, report, estimates.first(), pattern))?);
    }
    Ok(())
}

/// Extracts from files, or from a pipe once it has ended.
fn extract_whole(
    arguments: &Extract,
    signal: &mut Option<Signal>,
    outputs: &mut Outputs,
    terminal: Terminal,
) -> Result<Extracted> {
    let Extract { bearing, output, gain, scene, estimator, .. } = arguments;
    let opened = if estimator.track.or(estimator.delay).is_some() {
        scene.open(terminal)?
    } else {
        scene.open_as_one(terminal)?
    };
    let (job, bearings) = (
        scene.job(&opened)?.weights(arguments.keeps_beam()),
        opened.bearings(bearing.is_compass()),
    );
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
    fn keeps_beam(&self) -> bool {
        self.weights.is_some() || self.pattern.is_some()
    }

    /// The pipe, if the output can follow it as it comes. Otherwise it is saved first, but a mistake in
    /// the settings still shows now, and not after the capture.
    fn live_pipe(&self) -> Result<Option<(Pipe, Live)>> {
        let (Estimator { delay, track, .. }, scene) = (self.estimator, &self.scene);
        let pipe = Pipe::of(scene, &self.bearing)?;
        let changing = delay.map(|_| NoFilter::Delayed).or(track.map(|_| NoFilter::Tracking));
        if let Some(cause) = changing.filter(|_| self.keeps_beam()) {
            return Err(wrong_call(slepbeam::Error::from(cause)));
        } else if delay.is_some() && scene.papers.plot.is_some() {
            return Err(wrong_call(
                "--plot looks at the whole recording, and --delay only at its past; leave one out",
            ));
        } else if delay.is_some()
            && is_piped(&scene.recordings)
            && (pipe.is_none() || scene.needs_all())
        {
            return Err(wrong_call(
                "--delay takes a pipe as it comes, from its first sample to its last; send raw samples and give \
                 --raw and --rate, with no --start or --end",
            ));
        }
        let Some(pipe) = pipe else { return Ok(None) };
        let former = self.estimator.build(pipe.builder(scene, &self.bearing)?)?;
        // One beam for the whole recording is the better one, and a file can wait for it.
        let is_awaited = self.output.as_deref().is_some_and(is_standard);
        let live = match former.live_in(pipe.precision()) {
            _ if scene.needs_all() || self.keeps_beam() => None,
            live if changing.is_some() => Some(live.map_err(wrong_call)?),
            live => live.ok().filter(|_| is_awaited),
        };
        Ok(live.map(|live| (pipe, live)))
    }
}

impl Estimator {
    pub(crate) fn build(&self, builder: Builder) -> Result<Beamformer> {
        let Self { method, dereverberate, interferers, track, delay, taps, epsilon, loading } =
            *self;
        let builder = builder
            .method(method)
            .dereverberate(dereverberate)
            .interferers(interferers)
            .track(track)
            .delay(delay);
        builder.taps(taps).epsilon(epsilon).loading(loading).build().map_err(wrong_call)
    }

    /// Says where the method that ran is not all that the options suggest.
    fn note(&self, &Report { method, form, taps_cost, .. }: &Report, terminal: Terminal) {
        let Self { taps, epsilon, loading, .. } = *self;
        if (self.method, method) == (Method::Auto, Method::Adaptive) {
            terminal.row("note", "this is speech in a room, so the filter was learned from it");
        }
        let is_robust = matches!(method, Method::Rcb | Method::Dcrcb);
        let is_loaded = is_robust || matches!(method, Method::Mvdr | Method::MvdrRab);
        let idle = [
            ("--taps", taps.is_some() && method != Method::Das && taps_cost.is_none()),
            ("--epsilon", epsilon.is_some() && !is_robust),
            ("--loading", loading.is_some() && !is_loaded),
        ];
        for (option, _) in idle.into_iter().filter(|(_, is_idle)| *is_idle) {
            let on = if option == "--taps" { " on blocks" } else { "" };
            terminal.row("note", format_args!("{method}{on} has no use for {option}"));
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

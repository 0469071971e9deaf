//! `slepbeam apply`.

use std::path::Path;

use anyhow::{Result, anyhow};
use slepbeam::{Filter, FilterError, Job, Mismatch, Recording, Weights};
use slepbeam_io::{Note, OpenOptions, WriteOptions, read_weights};
use slepbeam_signal::Real;

use crate::args::{Apply, Papers};
use crate::input::{self, Sensors};
use crate::json::{self, Warning};
use crate::opened::write_options;
use crate::outputs::{Destination, Outputs, Signal};
use crate::pipe::{Feed, Listener};
use crate::terminal::Terminal;

pub(crate) fn run(arguments: &Apply, terminal: Terminal) -> Result<()> {
    let Apply { recordings, weights: path, output, array, reading, .. } = arguments;
    let inputs = [input::files(recordings, array.as_ref()), vec![path as &Path]].concat();
    let (mut outputs, mut signal) =
        (Outputs::new(&Papers { report: None, plot: None }, &[output], &inputs)?, None);
    let (weights, given) = (read_weights(path)?, array.as_ref().map(Sensors::read).transpose()?);
    let notes = match Feed::of(recordings, reading, given.as_ref())? {
        Some(feed) => arguments.follow(&feed, &weights, given, &mut signal, terminal),
        None => arguments.whole(&weights, given, &mut signal, terminal),
    };
    let notes = notes.map_err(|error| outputs.rescue(signal.take(), error))?;
    let hung_up = signal.as_mut().and_then(|signal| signal.hung_up.take());
    signal.map(|signal| outputs.finish(signal)).transpose()?;
    terminal.weights(&weights);
    let mut warnings = Warning::list(&[], &notes);
    warnings.append(&mut outputs.warnings);
    terminal.close(&warnings, &outputs.commit(&())?);
    crate::interrupt::unless_interrupted(hung_up)
}

impl Apply {
    fn whole(
        &self,
        weights: &Weights,
        given: Option<Sensors>,
        signal: &mut Option<Signal>,
        terminal: Terminal,
    ) -> Result<Vec<Note>> {
        let (name, sampling) = (input::name(&self.recordings), weights.sampling());
        let options = OpenOptions::new().sensors(weights.taps().channels());
        let mut file = self.reading.open(options.clone(), &self.recordings, given.as_ref())?;
        // As elsewhere, two real channels for each sensor are its I and Q.
        let has_pairs = !file.is_complex() && file.channels() == 2 * weights.taps().channels();
        if sampling.is_complex() && has_pairs && !crate::pipe::is_piped(&self.recordings) {
            file = options.iq_pairs(true).open_all(&self.recordings)?;
        }
        let sensors = Sensors::of(&file, given)?
            .map(|all| all.pair(&name, file.selection(), file.stored_channels()))
            .transpose()?;
        self.check(
            weights,
            (file.channels(), file.is_complex()),
            [file.rate_hz(), file.carrier_hz()],
            sensors,
        )?;
        terminal.recording(&name, &file, Some(sampling.rate_hz()));

        let options = write_options(&file, sampling, &Job::new(), Some(&self.output));
        let signal = signal
            .insert(Signal::create(Some(&self.output), sampling, options)?.with_gain_db(self.gain));
        let (mut progress, mut done) = (terminal.progress(), 0.0);
        let values = (file.frames() as usize * file.frame_width() / file.channels()) as f64;
        let applied = slepbeam::apply(weights, &file, &mut |parts| {
            done += parts.len() as f64;
            let _ = progress(done / values);
            Ok(signal.write(parts)?)
        });
        applied.map_err(|error| match error {
            FilterError::Read(_) | FilterError::Sink(_) => error.into(),
            _ => anyhow!("{name}: {error}"),
        })?;
        Ok(json::notes_of(&file))
    }

    fn follow(
        &self,
        feed: &Feed,
        weights: &Weights,
        given: Option<Sensors>,
        signal: &mut Option<Signal>,
        terminal: Terminal,
    ) -> Result<Vec<Note>> {
        let (sampling, precision) = (weights.sampling(), feed.format.precision());
        let sensors = given
            .map(|all| all.pair(&feed.name, &feed.picked, feed.format.channels()))
            .transpose()?;
        self.check(weights, (feed.picked.len(), feed.format.is_complex()), [None; 2], sensors)?;
        let created = Signal::create(
            Some(&self.output),
            sampling,
            WriteOptions::new(sampling).precision(precision),
        )?;
        let mut running = Running(
            Filter::in_precision(weights, precision),
            signal.insert(created.with_gain_db(self.gain)),
        );
        terminal.live("the output", running.0.delay_frames(), sampling);
        let notes = feed.pump(sampling.rate_hz(), &mut running)?;
        let Running(filter, signal) = running;
        filter.finish_into(&mut |parts| Ok(signal.write(parts)?))?;
        Ok(notes)
    }

    /// Checks all that the file and the options say of the recording.
    fn check(
        &self,
        weights: &Weights,
        (channels, is_complex): (usize, bool),
        [rate_hz, carrier_hz]: [Option<f64>; 2],
        sensors: Option<Sensors>,
    ) -> Result<()> {
        let check = || -> Result<(), Mismatch> {
            weights.check_shape(channels, is_complex)?;
            weights.check_sampling(
                self.reading.rate.or(rate_hz),
                self.reading.carrier.or(carrier_hz),
            )?;
            sensors.map_or(Ok(()), |sensors| weights.check_array(sensors.array.positions_m()))
        };
        check().map_err(|error| {
            anyhow!(
                "{} does not suit {}: {error}",
                self.weights.display(),
                input::name(&self.recordings)
            )
        })
    }
}

struct Running<'a>(Filter, &'a mut Signal);

impl Listener for Running<'_> {
    fn take<R: Real>(&mut self, parts: &[R], _: bool) -> Result<bool> {
        self.0.push_parts(parts, &mut |parts| Ok(self.1.write(parts)?))?;
        Ok(self.1.is_heard())
    }
}

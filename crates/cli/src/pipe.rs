//! Working on a pipe while it still arrives.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::Result;
use slepbeam::{Builder, EstimateLog, Live, Precision, Report, Sampling};
use slepbeam_io::{Note, RawFormat, RawReader, WriteOptions};
use slepbeam_signal::Real;

use crate::args::{Bearing, Reading, Scene};
use crate::capture::{self, Capture};
use crate::input::{self, Sensors, is_standard};
use crate::interrupt;
use crate::json::{self, Bearings};
use crate::lines::Lines;
use crate::opened::blame;
use crate::outputs::Destination;
use crate::terminal::Terminal;

/// The most frames that are taken at once.
const CHUNK_FRAMES: usize = 4096;

/// What a run found. The report's estimates are in the log.
pub(crate) struct Extracted {
    pub(crate) report: Report,
    pub(crate) log: EstimateLog,
    pub(crate) bearings: Bearings,
    pub(crate) notes: Vec<Note>,
}

/// What takes the frames of a pipe.
pub(crate) trait Listener {
    /// Takes the next ones, and says whether more are wanted. They are `paced` if they come in real time.
    fn take<R: Real>(&mut self, parts: &[R], is_paced: bool) -> Result<bool>;
}

/// Raw samples on standard input or on a named pipe.
pub(crate) struct Feed {
    pub(crate) name: String,
    path: PathBuf,
    pub(crate) format: RawFormat,
    pub(crate) picked: Vec<usize>,
}

/// Whether a recording is standard input or a named pipe.
pub(crate) fn is_piped(recordings: &[PathBuf]) -> bool {
    matches!(recordings, [only] if is_standard(only) || capture::is_pipe(only))
}

impl Feed {
    /// The feed, if the recording is one.
    pub(crate) fn of(
        recordings: &[PathBuf],
        reading: &Reading,
        sensors: Option<&Sensors>,
    ) -> Result<Option<Self>> {
        let paired = |raw: RawFormat| if reading.iq { raw.in_iq_pairs() } else { Some(raw) };
        let Some(format) = reading.raw.filter(|_| is_piped(recordings)).and_then(paired) else {
            return Ok(None);
        };
        let (name, stored) = (input::name(recordings), format.channels());
        let all = || {
            sensors
                .and_then(|x| x.wiring(stored))
                .map_or_else(|| (0..stored).collect(), <[_]>::to_vec)
        };
        let picked: Vec<usize> = reading.channels.clone().map_or_else(all, |list| list.0);
        RawReader::new(&name, std::io::empty(), format).select(picked.clone())?;
        Ok(Some(Self { name, path: recordings[0].clone(), format, picked }))
    }

    /// Passes the input on until it ends or no more is wanted, and returns what went wrong with it.
    pub(crate) fn pump(&self, rate_hz: f64, listener: &mut impl Listener) -> Result<Vec<Note>> {
        let reader = RawReader::new(&self.name, open(&self.path)?, self.format)
            .select(self.picked.clone())?;
        let mut reader = if interrupt::is_capturing() { reader.capture() } else { reader };
        match self.format.precision() {
            Precision::Single => pump::<f32>(&mut reader, rate_hz, listener)?,
            Precision::Double => pump::<f64>(&mut reader, rate_hz, listener)?,
        }
        Ok(reader.notes())
    }
}

fn open(path: &Path) -> Result<Capture> {
    let opened = if is_standard(path) { Capture::standard_input() } else { Capture::open(path) };
    opened.map_err(|error| anyhow::anyhow!("{}: {error}", path.display()))
}

/// Input comes in real time if it was waited for over half as long as it lasts. A file that is piped in
/// never is, and so gives the same output on any machine.
fn pump<R: Real>(
    reader: &mut RawReader<Capture>,
    rate_hz: f64,
    listener: &mut impl Listener,
) -> Result<()> {
    let mut chunk = vec![R::default(); CHUNK_FRAMES * reader.frame_width()];
    let (mut waited, mut arrived) = (Duration::ZERO, 0);
    loop {
        let (asked, frames) = (Instant::now(), reader.read(&mut chunk)?);
        // The first wait is for the recorder to start.
        waited += if arrived == 0 { Duration::ZERO } else { asked.elapsed() };
        arrived += frames as u64;
        let is_paced = 2.0 * waited.as_secs_f64() * rate_hz > arrived as f64;
        if frames == 0 || !listener.take(&chunk[..frames * reader.frame_width()], is_paced)? {
            return Ok(());
        }
    }
}

/// A feed, with its array and its sampling.
pub(crate) struct Pipe {
    pub(crate) feed: Feed,
    sensors: Sensors,
    pub(crate) sampling: Sampling,
    pub(crate) bearings: Bearings,
}

impl Pipe {
    /// The pipe, if the recording is a feed.
    pub(crate) fn of(scene: &Scene, bearing: &Bearing) -> Result<Option<Self>> {
        if scene.reading.raw.is_none() || !is_piped(&scene.recordings) {
            return Ok(None);
        }
        let name = input::name(&scene.recordings);
        let sensors = Sensors::read(scene.array.as_ref().ok_or_else(|| input::no_array(&name))?)?;
        let Some(feed) = Feed::of(&scene.recordings, &scene.reading, Some(&sensors))? else {
            return Ok(None);
        };
        let sensors = sensors.pair(&name, &feed.picked, feed.format.channels())?;
        let sampling = scene.reading.sampling(&name, feed.format.is_complex(), None, None)?;
        let sampling = input::narrowed(sampling, scene.whereabouts.band)?;
        let bearings = Bearings {
            is_geographic: bearing.is_compass() || sensors.is_geographic,
            ..Bearings::default()
        };
        Ok(Some(Self { feed, sensors, sampling, bearings }))
    }

    pub(crate) fn builder(&self, scene: &Scene, bearing: &Bearing) -> Result<Builder> {
        scene.builder(bearing.azimuth(), &self.sensors, self.sampling)
    }

    pub(crate) fn precision(&self) -> Precision {
        self.feed.format.precision()
    }

    pub(crate) fn write_options(&self) -> WriteOptions {
        WriteOptions::new(self.sampling).precision(self.precision())
    }

    /// Begins the summary of a live run.
    pub(crate) fn announce(&self, what: &str, delay_frames: u64, terminal: Terminal) {
        terminal.array(&self.sensors);
        terminal.band(self.sampling);
        terminal.live(what, delay_frames, self.sampling);
    }

    pub(crate) fn follow(
        self,
        live: Live,
        output: &mut dyn Destination,
        lines: Option<&mut Lines>,
        terminal: Terminal,
    ) -> Result<Extracted> {
        self.announce("the output", live.delay_frames(), terminal);
        let mut follower = Follower { live, output, lines, bearings: self.bearings };
        let notes = self.feed.pump(self.sampling.rate_hz(), &mut follower)?;
        let Follower { live, output, .. } = follower;
        let finished = live.finish_sources(&mut |parts, sources| Ok(output.take(parts, sources)?));
        let (report, log) = finished.map_err(|error| blame(&self.feed.name, error))?;
        Ok(Extracted { report, log, bearings: self.bearings, notes })
    }
}

struct Follower<'a, 'l> {
    live: Live,
    output: &'a mut dyn Destination,
    lines: Option<&'l mut Lines>,
    bearings: Bearings,
}

impl Listener for Follower<'_, '_> {
    fn take<R: Real>(&mut self, parts: &[R], is_paced: bool) -> Result<bool> {
        self.live.set_waiting(!is_paced);
        self.live
            .push_sources(parts, &mut |parts, sources| Ok(self.output.take(parts, sources)?))?;
        if let Some(lines) = &mut self.lines {
            for estimate in self.live.estimates(lines.count) {
                lines.add(&json::Estimate::new(&estimate, self.bearings))?;
            }
        }
        Ok(self.output.is_heard())
    }
}

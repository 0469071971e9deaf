//! Working on standard input while it still arrives.

use anyhow::Result;
use slepbeam::{Builder, EstimateLog, Live, Precision, Report, Sampling};
use slepbeam_io::{Note, RawFormat, RawReader, WriteOptions};
use slepbeam_signal::Real;

use crate::args::{Bearing, Scene};
use crate::capture::{self, Capture};
use crate::input::{self, STANDARD_INPUT, Sensors, is_standard};
use crate::json::Bearings;
use crate::opened::blame;
use crate::outputs::Destination;
use crate::summary::seconds;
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

pub(crate) struct Pipe {
    format: RawFormat,
    picked: Vec<usize>,
    sensors: Sensors,
    pub(crate) sampling: Sampling,
    bearings: Bearings,
}

impl Pipe {
    /// The pipe, if the recording is raw samples on standard input.
    pub(crate) fn of(scene: &Scene, bearing: &Bearing) -> Result<Option<Self>> {
        let is_piped = matches!(&scene.recordings[..], [only] if is_standard(only));
        let paired = |raw: RawFormat| if scene.reading.iq { raw.in_iq_pairs() } else { Some(raw) };
        let Some(format) = scene.reading.raw.filter(|_| is_piped).and_then(paired) else {
            return Ok(None);
        };
        let layout = scene.array.as_ref().ok_or_else(|| input::no_array(STANDARD_INPUT))?;
        let (sensors, stored) = (Sensors::read(layout)?, format.channels());
        let all = || sensors.wiring(stored).map_or_else(|| (0..stored).collect(), <[_]>::to_vec);
        let picked: Vec<usize> = scene.reading.channels.clone().map_or_else(all, |list| list.0);
        RawReader::new(STANDARD_INPUT, std::io::empty(), format).select(picked.clone())?;
        let sensors = sensors.pair(STANDARD_INPUT, &picked, stored)?;
        let sampling = scene.reading.sampling(STANDARD_INPUT, format.is_complex(), None, None)?;
        let sampling = input::narrowed(sampling, scene.whereabouts.band)?;
        let bearings = Bearings {
            is_geographic: bearing.is_compass() || sensors.is_geographic,
            ..Bearings::default()
        };
        Ok(Some(Self { format, picked, sensors, sampling, bearings }))
    }

    pub(crate) fn builder(&self, scene: &Scene, bearing: &Bearing) -> Result<Builder> {
        scene.builder(bearing.azimuth(), &self.sensors, self.sampling)
    }

    pub(crate) fn precision(&self) -> Precision {
        self.format.precision()
    }

    pub(crate) fn write_options(&self) -> WriteOptions {
        WriteOptions::new(self.sampling).precision(self.precision())
    }

    pub(crate) fn follow(
        self,
        mut live: Live,
        output: &mut dyn Destination,
        terminal: Terminal,
    ) -> Result<Extracted> {
        let Self { format, picked, sensors, sampling, bearings } = self;
        let reader =
            RawReader::new(STANDARD_INPUT, Capture::standard_input()?, format).select(picked)?;
        let mut reader = if capture::is_capturing() { reader.capture() } else { reader };
        terminal.array(&sensors);
        terminal.band(sampling);
        let (frames, rate) = (live.delay_frames(), sampling.rate_hz());
        let delay = seconds(frames as f64 / rate);
        terminal.row("live", format_args!("the output follows within {frames} samples ({delay})"));

        match format.precision() {
            Precision::Single => pump::<f32>(&mut live, &mut reader, output)?,
            Precision::Double => pump::<f64>(&mut live, &mut reader, output)?,
        }
        let finished = live.finish_sources(&mut |parts, sources| Ok(output.take(parts, sources)?));
        let (report, log) = finished.map_err(|error| blame(STANDARD_INPUT, error))?;
        Ok(Extracted { report, log, bearings, notes: reader.notes() })
    }
}

/// Passes the input on until it ends, or until nobody listens.
fn pump<T: Real>(
    live: &mut Live,
    reader: &mut RawReader<Capture>,
    output: &mut dyn Destination,
) -> Result<()> {
    let mut chunk = vec![T::default(); CHUNK_FRAMES * reader.frame_width()];
    while output.is_heard()
        && let frames @ 1.. = reader.read(&mut chunk)?
    {
        let parts = &chunk[..frames * reader.frame_width()];
        live.push_sources(parts, &mut |parts, sources| Ok(output.take(parts, sources)?))?;
    }
    Ok(())
}

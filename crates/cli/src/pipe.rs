//! Extracting from standard input while it still arrives.

use anyhow::Result;
use slepbeam::{Live, Precision, Sampling};
use slepbeam_io::{RawFormat, RawReader, WriteOptions};
use slepbeam_signal::Real;

use crate::args::Extract;
use crate::capture::{self, Capture};
use crate::extract::Extracted;
use crate::failure::wrong_call;
use crate::input::{self, STANDARD_INPUT, Sensors, is_standard};
use crate::json::Bearings;
use crate::opened::blame;
use crate::outputs::Signal;
use crate::summary::seconds;
use crate::terminal::Terminal;

/// The most frames that are taken at once.
const CHUNK_FRAMES: usize = 4096;

pub(crate) struct Pipe {
    format: RawFormat,
    picked: Vec<usize>,
    sensors: Sensors,
    sampling: Sampling,
    live: Live,
}

impl Pipe {
    /// The pipe, if the output can follow it as it comes. Otherwise it is saved first, but a mistake in
    /// the settings still shows now, and not after the capture.
    pub(crate) fn if_live(
        Extract { bearing, output, scene, estimator, .. }: &Extract,
    ) -> Result<Option<Self>> {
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
        let former = estimator.build(scene.builder(bearing.azimuth(), &sensors, sampling)?)?;

        let needs_all = scene.start.is_some() || scene.end.is_some() || scene.papers.plot.is_some();
        // One beam for the whole recording is the better one, and a file can wait for it.
        let is_awaited = output.as_deref().is_some_and(is_standard);
        let live = match former.live_in(format.precision()) {
            _ if needs_all => None,
            live if former.tracks() => Some(live.map_err(wrong_call)?),
            live => live.ok().filter(|_| is_awaited),
        };
        Ok(live.map(|live| Self { format, picked, sensors, sampling, live }))
    }

    pub(crate) fn follow(
        self,
        Extract { bearing, output, gain, .. }: &Extract,
        signal: &mut Option<Signal>,
        terminal: Terminal,
    ) -> Result<Extracted> {
        let Self { format, picked, sensors, sampling, mut live } = self;
        let reader =
            RawReader::new(STANDARD_INPUT, Capture::standard_input()?, format).select(picked)?;
        let mut reader = if capture::is_capturing() { reader.capture() } else { reader };
        let options = WriteOptions::new(sampling).precision(format.precision());
        let signal = signal
            .insert(Signal::create(output.as_deref(), sampling, options)?.with_gain_db(*gain));
        terminal.array(&sensors);
        terminal.band(sampling);
        let (frames, rate) = (live.delay_frames(), sampling.rate_hz());
        let delay = seconds(frames as f64 / rate);
        terminal.row("live", format_args!("the output follows within {frames} samples ({delay})"));
        match format.precision() {
            Precision::Single => pump::<f32>(&mut live, &mut reader, signal)?,
            Precision::Double => pump::<f64>(&mut live, &mut reader, signal)?,
        }
        let finished = live.finish_into(&mut |parts| Ok(signal.write(parts)?));
        let (report, log) = finished.map_err(|error| blame(STANDARD_INPUT, error))?;
        let is_geographic = bearing.is_compass() || sensors.is_geographic;
        let bearings = Bearings { is_geographic, ..Bearings::default() };
        Ok(Extracted { report, log, bearings, notes: reader.notes(), hears_room: false })
    }
}

/// Passes the input on until it ends, or until nobody listens.
fn pump<T: Real>(
    live: &mut Live,
    reader: &mut RawReader<Capture>,
    signal: &mut Signal,
) -> Result<()> {
    let mut chunk = vec![T::default(); CHUNK_FRAMES * reader.frame_width()];
    while signal.hung_up.is_none()
        && let frames @ 1.. = reader.read(&mut chunk)?
    {
        let parts = &chunk[..frames * reader.frame_width()];
        live.push_parts(parts, &mut |parts| Ok(signal.write(parts)?))?;
    }
    Ok(())
}

//! Traces that another library has read.

use std::path::Path;

use slepbeam_signal::Precision;

use super::catalogue::{Catalogue, Header, Timing, TraceUnits, place};
use super::code::Code;
use super::utc::Utc;
use crate::encoding::Encoding;
use crate::error::{Parsed, refuse};
use crate::region::Spool;

/// Evenly spaced samples of one channel, for
/// [`OpenOptions::open_traces`](crate::OpenOptions::open_traces). Several may share a code.
#[derive(Debug, Clone)]
pub struct Trace<'a> {
    code: Code,
    start: Utc,
    rate_hz: f64,
    samples: &'a [f64],
    header: Header,
    quality: u8,
}

impl<'a> Trace<'a> {
    /// The code is `NETWORK.STATION.LOCATION.CHANNEL`. A sample that is NaN is missing.
    pub fn new(code: &str, start: Utc, rate_hz: f64, samples: &'a [f64]) -> Self {
        Self {
            code: Code::parse(code),
            start,
            rate_hz,
            samples,
            header: Header::default(),
            quality: 0,
        }
    }

    /// Says where its sensor is, as a SAC header does. A place that is not on the Earth is ignored.
    #[must_use]
    pub fn at(self, latitude_deg: f64, longitude_deg: f64, height_m: f64) -> Self {
        let place = place(latitude_deg, longitude_deg, height_m);
        Self { header: Header { place, ..self.header }, ..self }
    }

    /// Says where its sensor points: clockwise from north, and down from the horizontal.
    #[must_use]
    pub fn pointing(self, azimuth_deg: Option<f64>, dip_deg: Option<f64>) -> Self {
        Self { header: Header { azimuth_deg, dip_deg, ..self.header }, ..self }
    }

    /// Says what its samples are in, and any scale that its header has, as SAC's `idep` and `scale` do.
    #[must_use]
    pub fn measured_in(self, units: Option<TraceUnits>, scale: Option<f64>) -> Self {
        Self { header: Header { units, scale, ..self.header }, ..self }
    }

    /// Gives its publication version: 1 to 4 for miniSEED's R, D, Q and M. Where traces of one code
    /// overlap, the highest is used.
    #[must_use]
    pub fn quality(self, quality: u8) -> Self {
        Self { quality, ..self }
    }
}

impl Catalogue {
    pub(crate) fn of_traces(name: &Path, traces: &[Trace<'_>]) -> Parsed<Self> {
        let (mut catalogue, mut spool, mut end) = (Self::default(), Spool::new()?, 0);
        let encoding = Encoding::float(Precision::Double);
        for piece in traces.iter().flat_map(|trace| trace.samples.chunks(1 << 16)) {
            spool.push(&piece.iter().flat_map(|x| x.to_le_bytes()).collect::<Vec<_>>())?;
        }
        catalogue.open(name, spool.finish(), Some(encoding));
        catalogue.formats.insert("traces");
        for trace in traces.iter().filter(|trace| !trace.samples.is_empty()) {
            let (start, rate_hz, count) = (trace.start, trace.rate_hz, trace.samples.len() as u64);
            if !(1e-9..=1e12).contains(&rate_hz) {
                refuse!(Mismatch, "{} has a rate of {rate_hz} Hz; give it its rate", trace.code);
            }
            let channel = catalogue.channel(trace.code.clone(), trace.header)?;
            let timing = Timing { start, resolution_s: 1e-6, rate_hz, count };
            catalogue.add(channel, timing, trace.quality, end..end + 8 * count);
            end += 8 * count;
        }
        if end == 0 {
            refuse!(Damaged, "it holds no samples; give traces that do");
        }
        Ok(catalogue)
    }
}

//! Traces that another library has read.

use std::path::Path;

use slepbeam_signal::Precision;

use super::catalogue::{Catalogue, Place, Timing, place};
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
    place: Option<Place>,
}

impl<'a> Trace<'a> {
    /// The code is `NETWORK.STATION.LOCATION.CHANNEL`. A sample that is NaN is missing.
    pub fn new(code: &str, start: Utc, rate_hz: f64, samples: &'a [f64]) -> Self {
        Self { code: Code::parse(code), start, rate_hz, samples, place: None }
    }

    /// Says where its sensor is, as a SAC header does. A place that is not on the Earth is ignored.
    #[must_use]
    pub fn at(self, latitude_deg: f64, longitude_deg: f64, height_m: f64) -> Self {
        Self { place: place(latitude_deg, longitude_deg, height_m), ..self }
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
            let channel = catalogue.channel(trace.code.clone(), trace.place)?;
            catalogue.add(channel, Timing { start, rate_hz, count }, end..end + 8 * count);
            end += 8 * count;
        }
        if end == 0 {
            refuse!(Damaged, "it holds no samples; give traces that do");
        }
        Ok(catalogue)
    }
}

//! A number that tells plans apart, and that stored rounds, surveys and steerings carry.
//!
//! It is the checksum of a text, which is therefore part of the stored format. The text is written
//! out here, so that renaming a field elsewhere cannot change it.

use slepbeam_geometry::{Sector, Wavefront};
use slepbeam_signal::Sampling;

use crate::plan::settings::PlanBuilder;

/// Changes with any one word, and with nearly every other damage.
pub(crate) fn checksum(bytes: &[u8]) -> u64 {
    let word = |chunk: &[u8]| chunk.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte));
    let mix =
        |sum: u64, word: u64| (sum.rotate_left(23) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    bytes.chunks(8).map(word).fold(bytes.len() as u64, mix)
}

/// Delays enter coarsely, as two machines may round them differently.
pub(crate) fn fingerprint(settings: &PlanBuilder) -> u64 {
    let PlanBuilder { model, sector, sampling, surroundings, named, .. } = settings;
    let turns: Vec<i64> = (Wavefront::of(&**model, &sector.midpoint()).delays_s().iter())
        .map(|delay| (delay * sampling.highest_hz() * 1e3 + 0.37).floor() as i64)
        .collect();
    let around =
        surroundings.as_ref().map_or("None".into(), |x| format!("Some({})", sector_text(x)));
    let named = named.iter().map(sector_text).collect::<Vec<_>>().join(", ");
    let (sector, sampling) = (sector_text(sector), sampling_text(sampling));
    let options = options_text(settings);
    checksum(format!("{turns:?}({sector}, {around}, [{named}]){sampling}({options})").as_bytes())
}

fn sector_text(sector: &Sector) -> String {
    let ends = sector.spans().iter().map(|span| (span.low(), span.high()));
    let lows: Vec<f64> = ends.clone().map(|(low, _)| low).collect();
    let spans: Vec<_> =
        ends.map(|(low, high)| format!("Span {{ low: {low:?}, high: {high:?} }}")).collect();
    let (spans, spherical) = (spans.join(", "), sector.is_spherical());
    format!("Sector {{ spans: [{spans}], low: {lows:?}, spherical: {spherical} }}")
}

fn sampling_text(sampling: &Sampling) -> String {
    let (rate, band) = (sampling.rate_hz(), sampling.band_hz());
    let carrier = sampling.is_complex().then(|| sampling.carrier_hz());
    format!("Sampling {{ rate: {rate:?}, carrier: {carrier:?}, band: {band:?} }}")
}

/// The names of public variants cannot change, so their `Debug` text serves.
fn options_text(settings: &PlanBuilder) -> String {
    let PlanBuilder { method, interferers, track_s, loading, epsilon, .. } = settings;
    let faults = if settings.mends_channels { "On" } else { "Off" };
    format!("{method:?}, {interferers:?}, {faults}, {track_s:?}, {loading:?}, {epsilon:?}")
}

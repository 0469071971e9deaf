//! Making the channels' gains equal, from their stated sensitivities.
//!
//! Each channel is scaled to the median sensitivity, so the samples stay in counts, and an array of
//! like sensors is left as it is.

use std::collections::BTreeSet;

use super::catalogue::{Channel, File};
use super::choose::is_vertical;
use super::code::listed;
use super::inventory::Response;
use super::samples::Samples;
use crate::{Error, Note};

/// The samples of each channel that are looked at, to tell counts from physical units.
const PROBED_SAMPLES: i64 = 1 << 14;

/// The factor for each channel's samples.
pub(super) fn gains(
    files: &[File],
    channels: &[Channel],
    responses: &[Response],
    notes: &mut Vec<Note>,
) -> Result<Vec<f64>, Error> {
    let pairs = || channels.iter().zip(responses);
    let mut sizes: Vec<f64> = responses.iter().filter_map(|r| Some(r.sensitivity?.abs())).collect();
    sizes.sort_by(f64::total_cmp);
    let usual = sizes.get(sizes.len() / 2).copied().unwrap_or(1.0);
    let mut gains: Vec<f64> =
        responses.iter().map(|r| r.sensitivity.map_or(1.0, |own| usual / own)).collect();

    let units: BTreeSet<&str> =
        responses.iter().map(|r| &*r.unit).filter(|x| !x.is_empty()).collect();
    let are_unequal = gains.iter().any(|&gain| gain != 1.0);
    if units.len() > 1 {
        notes.push(Note::TraceWarning(format!(
            "the sensors measure in different units ({}), so their gains were not made equal; \
             choose one kind with --traces, or remove their responses first",
            listed(units)
        )));
        gains.fill(1.0);
    } else if are_unequal && are_corrected(files, channels, &gains)? {
        notes.push(Note::Traces(
            "the samples seem to be in physical units already, so the sensitivities were not applied"
                .into(),
        ));
        gains.fill(1.0);
    } else if are_unequal {
        notes.push(Note::Traces(format!(
            "the gains were made equal, at a sensitivity of {usual:e}"
        )));
    }
    let unknown: Vec<_> = pairs().filter(|(_, r)| r.sensitivity.is_none()).collect();
    if !unknown.is_empty() && !sizes.is_empty() {
        let unknown = listed(unknown.iter().map(|(channel, _)| &channel.code));
        notes.push(Note::Traces(format!("taken at their value, with no sensitivity: {unknown}")));
    }

    let mut turned = Vec::new();
    for ((channel, response), gain) in pairs().zip(&mut gains) {
        if response.points_down && is_vertical(&channel.code) {
            *gain = -*gain;
            turned.push(&channel.code);
        }
    }
    if !turned.is_empty() {
        notes.push(Note::Traces(format!("turned over, as their dip is down: {}", listed(turned))));
    }
    Ok(gains)
}

/// Whether the samples are not whole counts, and the gains would make their levels less equal.
fn are_corrected(files: &[File], channels: &[Channel], gains: &[f64]) -> Result<bool, Error> {
    let (mut are_whole, mut levels, mut probe) = (true, Vec::new(), Vec::new());
    for (channel, gain) in channels.iter().zip(gains) {
        let segment = &channel.segments[0];
        Samples::new(files, segment)
            .get(0..PROBED_SAMPLES.min(segment.timing.count as i64), &mut probe)?;
        probe.retain(|sample| sample.is_finite());
        are_whole &= probe.iter().all(|sample| sample.fract() == 0.0);
        let level = variance(probe.iter().copied()).ln() / 2.0;
        levels.extend(level.is_finite().then_some((level, gain.abs().ln())));
    }
    let spread = |applied: f64| variance(levels.iter().map(|(level, gain)| level + applied * gain));
    Ok(!are_whole && spread(1.0) > spread(0.0))
}

fn variance(values: impl ExactSizeIterator<Item = f64> + Clone) -> f64 {
    let count = values.len() as f64;
    let mean = values.clone().sum::<f64>() / count;
    values.map(|value| (value - mean).powi(2)).sum::<f64>() / count
}

//! Whether traces are still in counts, or have been divided by their sensitivities.

use slepbeam_signal::SortByValue;

use super::catalogue::{Channel, File, TraceUnits};
use super::samples::Samples;
use crate::error::fault;
use crate::{Error, Note};

/// The samples of each channel that are looked at.
const PROBED_SAMPLES: i64 = 1 << 14;

/// The RMS that a digitizer's counts can have: from the noise of rounding, 0.29, in a thousandth of
/// the band, to a tone that fills 26 bits.
const POSSIBLE_COUNTS: std::ops::Range<f64> = 0.01..(1 << 25) as f64;

/// What the samples show beyond doubt, and else what the traces state.
pub(super) fn units_of(
    files: &[File],
    channels: &[&Channel],
    notes: &mut Vec<Note>,
) -> Result<TraceUnits, Error> {
    let (mut stepping, mut levels, mut probe) = (0, Vec::new(), Vec::new());
    for channel in channels {
        let segment = channel.main_segment();
        Samples::new(files, segment)
            .get(0..PROBED_SAMPLES.min(segment.count as i64), &mut probe)?;
        probe.retain(|sample| sample.is_finite());
        stepping += usize::from(moves_in_counts(&probe));
        let sensitivity = channel.response.sensitivity.as_ref().map(|own| own.counts.abs());
        levels.extend(sensitivity.map(|counts| (deviation(&probe), counts)));
    }
    levels.sort_by_value(|x| x.0);
    let (level, sensitivity) = levels.get(levels.len() / 2).copied().unwrap_or((1.0, 1.0));
    let stated = channels[0]
        .header
        .units
        .filter(|&units| channels.iter().all(|channel| channel.header.units == Some(units)));
    let is_stated_physical =
        |channel: &&Channel| channel.header.units == Some(TraceUnits::Physical);
    match stated {
        _ if 2 * stepping > channels.len() => Ok(TraceUnits::Counts),
        None if channels.iter().any(is_stated_physical) => Err(fault!(
            Mismatch,
            "only some traces say that their sensitivities were removed; remove those of all or none"
        )
        .in_file(&files[0].path)),
        _ if level < POSSIBLE_COUNTS.start => Ok(TraceUnits::Physical),
        Some(units) => Ok(units),
        None if level * sensitivity < POSSIBLE_COUNTS.end => Err(fault!(
            Ambiguous,
            "the sensitivities differ, and samples of about {level:.1e} may be filtered counts or \
             physical units; give --units counts or --units physical"
        )
        .in_file(&files[0].path)),
        // Too large for the unit of the sensitivities, but not for nanometres.
        None => {
            notes.push(Note::TraceWarning(
                "the samples are not whole counts, but were taken for counts and scaled by their \
                 sensitivities; settle that with --units counts or --units physical"
                    .into(),
            ));
            Ok(TraceUnits::Counts)
        }
    }
}

/// Whether the samples are whole, or most of their steps are, as after a mean or a trend is taken out.
fn moves_in_counts(samples: &[f64]) -> bool {
    // One step in ten is this near to a whole number by chance, and over 16 of 32 once in 10⁹.
    const NEAR: f64 = 0.05;
    let steps = || samples.array_windows().map(|[a, b]| b - a).filter(|step| step.abs() > NEAR);
    let whole = steps().filter(|step| (step - step.round()).abs() < NEAR).count();
    samples.iter().all(|sample| sample.fract() == 0.0) || 2 * whole > steps().count().max(32)
}

fn deviation(samples: &[f64]) -> f64 {
    let count = samples.len().max(1) as f64;
    let mean = samples.iter().sum::<f64>() / count;
    (samples.iter().map(|sample| (sample - mean).powi(2)).sum::<f64>() / count).sqrt()
}

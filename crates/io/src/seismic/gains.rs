//! Making the channels' gains equal, from their stated sensitivities.
//!
//! Each channel is scaled to the median sensitivity, so the samples stay in counts, and an array of
//! like sensors is left as it is. A sensitivity holds at its own frequency, and is carried to the
//! middle of the band through the sensor's poles and zeros.

use std::collections::BTreeSet;

use slepbeam_signal::{Complex64, SortByValue};

use super::catalogue::{Channel, File, TraceUnits};
use super::code::listed;
use super::response::Sensitivity;
use super::units::units_of;
use crate::{Error, Note};

/// Responses that differ by more than this share do not add up as one wave. It is 11 degrees of phase,
/// half of the error at which an array is found not to fit.
const ALIKE: f64 = 0.2;

/// The factor for each channel's samples. `units` is what the caller says of them.
pub(super) fn gains(
    files: &[File],
    channels: &[&Channel],
    units: Option<TraceUnits>,
    band_hz: (f64, f64),
    notes: &mut Vec<Note>,
) -> Result<Vec<f64>, Error> {
    let known = || channels.iter().filter_map(|channel| channel.response.sensitivity.as_ref());
    let quantities: BTreeSet<&str> =
        known().map(|own| &*own.quantity).filter(|name| !name.is_empty()).collect();
    let mut doubts = Vec::from_iter(unknown_gains(channels));
    if quantities.len() > 1 {
        notes.push(Note::TraceWarning(format!(
            "the sensors measure in different units ({}), so their gains were not made equal; \
             choose one kind with --traces, or remove their responses first",
            listed(quantities)
        )));
        return Ok(vec![1.0; channels.len()]);
    }
    let middle_hz = (band_hz.0 * band_hz.1).sqrt();
    let carried: Option<Vec<f64>> = channels.iter().map(|c| carried_to(c, middle_hz)).collect();
    let quoted: BTreeSet<String> =
        known().filter_map(|own| Some(format!("{} Hz", own.frequency_hz?))).collect();
    match carried {
        Some(_) => doubts.extend(unlike_responses(channels, band_hz)),
        None if quoted.len() > 1 => doubts.push(format!(
            "the sensitivities hold at different frequencies ({}), so the gains are equal only if \
             the sensors are flat between those; give StationXML at level=response",
            listed(quoted)
        )),
        None => {}
    }
    let sizes = |size: &dyn Fn(usize, &Sensitivity) -> f64| {
        let own = channels.iter().map(|channel| channel.response.sensitivity.as_ref());
        to_median(&Vec::from_iter(own.enumerate().map(|(m, own)| Some(size(m, own?)))))
    };
    let (physical, _) = sizes(&|_, own| own.unit_size.recip());
    let (counts, usual) =
        sizes(&|m, own| own.counts / own.unit_size * carried.as_ref().map_or(1.0, |all| all[m]));
    if counts == physical && doubts.is_empty() {
        return Ok(counts);
    }
    let units = match units {
        Some(units) => units,
        // Only the warnings are at stake, which is no reason to refuse.
        None if counts == physical => {
            units_of(files, channels, &mut Vec::new()).unwrap_or(TraceUnits::Counts)
        }
        None => units_of(files, channels, notes)?,
    };
    if units == TraceUnits::Physical {
        let text =
            "the samples are in physical units already, so the sensitivities were not applied";
        notes.push(Note::Traces(text.into()));
        return Ok(physical);
    }
    if counts.iter().any(|&gain| gain != 1.0) {
        let text = format!("the gains were made equal, at a sensitivity of {usual:.4e}");
        notes.push(Note::Traces(text));
    }
    notes.extend(doubts.into_iter().map(Note::TraceWarning));
    Ok(counts)
}

/// The factors that bring sizes to their median, and that median. A size that is not known stays.
fn to_median(sizes: &[Option<f64>]) -> (Vec<f64>, f64) {
    let mut known: Vec<f64> = sizes.iter().flatten().map(|size| size.abs()).collect();
    known.sort_by(f64::total_cmp);
    let usual = known.get(known.len() / 2).copied().unwrap_or(1.0);
    // Sensitivities are stated to six digits or so.
    let rounded = |gain: f64| if (gain.abs() - 1.0).abs() < 1e-5 { gain.signum() } else { gain };
    (sizes.iter().map(|size| size.map_or(1.0, |size| rounded(usual / size))).collect(), usual)
}

/// A sensor's gain at a frequency, over that at which its sensitivity holds.
fn carried_to(Channel { response, .. }: &Channel, frequency_hz: f64) -> Option<f64> {
    let (shape, quoted_hz) =
        (response.shape.as_ref()?, response.sensitivity.as_ref()?.frequency_hz?);
    Some((shape.at(frequency_hz) / shape.at(quoted_hz)).norm()).filter(|ratio| ratio.is_normal())
}

/// Names the channels whose gain is not known, where that may matter.
fn unknown_gains(channels: &[&Channel]) -> Option<String> {
    let unknown: Vec<_> = channels.iter().filter(|c| c.response.sensitivity.is_none()).collect();
    let scale = |channel: &Channel| channel.header.scale.unwrap_or(1.0);
    if unknown.len() < channels.len() {
        let names = listed(unknown.iter().map(|channel| &channel.code));
        let text = format!("taken at their value, for want of a sensitivity: {names}");
        return (!unknown.is_empty()).then_some(text);
    }
    let odd = channels.iter().find(|channel| scale(channel) != scale(channels[0]))?;
    Some(format!(
        "the header's scale (calib) is {} in {} and {} in {}, and was not applied, since some \
         programs multiply by it and others divide; apply it, or give the sensitivities in StationXML",
        scale(channels[0]),
        channels[0].code,
        scale(odd),
        odd.code
    ))
}

/// Names the channels whose response over the band is no multiple of the usual one.
fn unlike_responses(channels: &[&Channel], (low_hz, high_hz): (f64, f64)) -> Option<String> {
    const STEPS: usize = 16;
    let curve = |channel: &&Channel| {
        let shape = channel.response.shape.as_ref()?;
        let frequency_hz = |step| low_hz * (high_hz / low_hz).powf(step as f64 / STEPS as f64);
        let curve: [Complex64; STEPS + 1] =
            std::array::from_fn(|step| shape.at(frequency_hz(step)));
        Some(curve.map(|value| value / curve[STEPS / 2].norm()))
    };
    let curves: Vec<_> = channels.iter().map(curve).collect::<Option<_>>()?;
    let mut by_tilt: Vec<_> = curves.iter().collect();
    by_tilt.sort_by_value(|x| (x[0] / x[STEPS]).arg());
    let usual = by_tilt[by_tilt.len() / 2];
    let differs = |own: &[Complex64; STEPS + 1]| {
        // The sign is the sensitivity's to give.
        let sign = (own[STEPS / 2] / usual[STEPS / 2]).re.signum();
        own.iter().zip(usual).any(|(own, usual)| (own / usual - sign).norm() > ALIKE)
    };
    let odd = channels.iter().zip(&curves).filter(|(_, curve)| differs(curve));
    let odd = listed(odd.map(|(channel, _)| &channel.code));
    (!odd.is_empty()).then(|| {
        format!(
            "from {} to {} Hz the poles and zeros give another response than the rest have to {odd}; \
             remove the responses first, or choose a band where they agree",
            low_hz as f32, high_hz as f32
        )
    })
}

//! Whether the source in the region is music, from which no filter can be learned.
//!
//! A note has one onset and then rings with its own echoes. The mixture takes that ringing for a rival,
//! and the filter cancels it. Tones from elsewhere are rivals indeed, and are removed.

use slepbeam_flow::parallel;
use slepbeam_spectra::{Bin, holds_tone};

use crate::cells::{SILENCE, covariance, total};
use crate::compass::Compass;
use crate::direction::Response;
use crate::field::Field;

/// The most of the amplitude that tones may hold. In random rooms they hold up to 0.17 of speech's, and
/// from 0.33 of music's.
const MOST_TONES: f64 = 0.25;

/// Music with drums may have as few as this, and most speech has none.
const FEW_TONES: f64 = 0.05;

fn amplitude(bin: &Bin) -> f32 {
    (total(&bin.power(|_| 1.0)) + SILENCE).sqrt()
}

/// Those of some bins that hold a tone, each with its frequency, and their share of the amplitude.
fn tones<'a>(bins: &[(&'a Bin, f64)]) -> (Vec<(&'a Bin, f64)>, f64) {
    let sum = |bins: &[(&Bin, f64)]| bins.iter().map(|x| f64::from(amplitude(x.0))).sum::<f64>();
    let tones = parallel::map(bins.iter(), |&own| holds_tone(own.0).then_some(own));
    let tones = Vec::from_iter(tones.into_iter().flatten());
    let share = sum(&tones) / sum(bins);
    (tones, share)
}

/// Whether these bins hold any tones to speak of, from wherever.
pub(crate) fn may_be_music(bins: &[(&Bin, f64)]) -> bool {
    tones(bins).1 > FEW_TONES
}

/// Whether tones hold much of these bins, each with its frequency, and fit no direction elsewhere
/// `margin` times better than the region. The talker is at the compass's point `own`.
pub(crate) fn is_music(
    field: &Field,
    bins: &[(&Bin, f64)],
    compass: &Compass,
    own: usize,
    margin: f64,
) -> bool {
    let (tones, share) = tones(bins);
    if share <= MOST_TONES {
        return false;
    }
    // Each tone counts alike, since the loud low ones tell the least about a direction.
    let scatter = |&(bin, hz): &(&Bin, f64)| {
        (hz, covariance(bin, &vec![amplitude(bin).powi(-2); bin.padded()]))
    };
    let response = Response { field, bins: tones.iter().map(scatter).collect() };
    let power = |point: usize| response.power(&compass.points[point], 1);
    let here = compass.inside().map(power).fold(0.0, f64::max);
    let there = compass.elsewhere(&[own]).map(power).fold(0.0, f64::max);
    // Every direction fits a low hum nearly in full, and only what the fits leave tells them apart.
    let left = |power: f64| tones.len() as f64 - power;
    there <= margin * here && left(here) <= 2.0 * left(there)
}

//! Whether a short burst is a wave that crosses the array.
//!
//! A wave gives each channel a copy of one waveform, with a delay and a phase of its own. With `r`
//! the strongest channel at unit energy, and `M` channels `x_m`:
//!
//! ```text
//! c_m       = max_τ |Σ_t x_m(t) r*(t - τ)|        the matched filter's peak
//! coherence = (Σ_m c_m)² / (M Σ_m |x_m|²)         the share of the energy that a beam keeps
//! ```
//!
//! The delays and phases are free, so the test needs no calibration, and holds for a wave from any
//! direction or range.

use std::f64::consts::{FRAC_PI_4, PI};

use slepbeam_signal::Complex64;

/// The delays that are tried in each frame. A delay midway between two loses 0.3% of a full-band
/// pulse's energy.
const DELAYS_PER_FRAME: i64 = 16;

/// A burst is one lone frame if its effective length `(Σ|r|²)² / Σ|r|⁴` is under this. The background
/// adds up to 0.04, and a pulse that is filtered to 0.9 of the band lasts 1.2 frames or more.
const LONE_FRAME: f64 = 1.1;

/// What made a burst.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Burst {
    /// The channels are delayed copies of one another.
    Wave,
    /// The channels are copies with no delay: electrical pickup, or a wave from broadside.
    Simultaneous,
    /// Each channel has values of its own, or one lone frame is struck, as no sampled wave strikes it.
    Glitch,
}

fn energy(samples: &[Complex64]) -> f64 {
    samples.iter().map(Complex64::norm_sqr).sum()
}

/// `Σ_t x(t) r*(t - lag)`.
fn correlation(samples: &[Complex64], reference: &[Complex64], lag: i64) -> Complex64 {
    let (late, early) = (lag.max(0) as usize, (-lag).max(0) as usize);
    samples.iter().skip(late).zip(reference.iter().skip(early)).map(|(x, r)| x * r.conj()).sum()
}

/// The correlation's largest magnitude within `reach` frames, by sinc interpolation.
fn matched(samples: &[Complex64], reference: &[Complex64], reach: i64) -> f64 {
    let length = samples.len() as i64;
    let lags: Vec<(i64, Complex64)> =
        (1 - length..length).map(|lag| (lag, correlation(samples, reference, lag))).collect();
    let within = lags.iter().filter(|(lag, _)| lag.abs() <= reach);
    let Some(&(nearest, top)) = within.max_by(|a, b| a.1.norm_sqr().total_cmp(&b.1.norm_sqr()))
    else {
        return 0.0;
    };
    let between = |step: i64| {
        let fraction = step as f64 / DELAYS_PER_FRAME as f64;
        let term = |&(lag, value): &(i64, Complex64)| {
            let sign = if (nearest - lag) % 2 == 0 { 1.0 } else { -1.0 };
            value * (sign / ((nearest - lag) as f64 + fraction))
        };
        lags.iter().map(term).sum::<Complex64>().norm() * (PI * fraction).sin().abs() / PI
    };
    let steps = (1 - DELAYS_PER_FRAME..DELAYS_PER_FRAME).filter(|&step| step != 0);
    steps.map(between).fold(top.norm(), f64::max)
}

/// The mean coherence of independent Gaussian channels, over a burst of so many frames.
///
/// The reference gives `1 / M`. Every other channel gives what its fit absorbs: about a frame's worth
/// for the phase, and another for the delay. That is most for one complex frame, where the magnitudes
/// alone count and Rayleigh's law gives `π / 4`.
fn chance(channels: usize, frames: f64) -> f64 {
    let own = 1.0 / channels as f64;
    own + (1.0 - own) * (2.0 / frames).min(FRAC_PI_4)
}

/// Judges the channels that a burst reaches, each with the same frames and at a scale near 1. A wave
/// takes up to `crossing` frames from one to another.
pub(crate) fn classify(channels: &[Vec<Complex64>], crossing: u64) -> Burst {
    let Some(reference) = channels.iter().max_by(|a, b| energy(a).total_cmp(&energy(b))) else {
        return Burst::Glitch;
    };
    let (unit, total) = (energy(reference), channels.iter().map(|x| energy(x)).sum::<f64>());
    let frames = unit * unit / reference.iter().map(|x| x.norm_sqr().powi(2)).sum::<f64>();
    let reach = crossing.min(reference.len() as u64) as i64;
    let peaks: Vec<f64> = channels.iter().map(|x| matched(x, reference, reach)).collect();
    let coherence = peaks.iter().sum::<f64>().powi(2) / (unit * total * channels.len() as f64);

    // Delays and phases are real if they halve what real gains leave. By chance they take only two
    // of each channel's degrees of freedom, of which there are nine or more.
    let delayed = total - peaks.iter().map(|peak| peak * peak).sum::<f64>() / unit;
    let in_phase = |x: &Vec<Complex64>| correlation(x, reference, 0).re.powi(2);
    let undelayed = total - channels.iter().map(in_phase).sum::<f64>() / unit;
    if coherence < chance(channels.len(), frames).midpoint(1.0) {
        Burst::Glitch
    } else if undelayed > 2.0 * delayed {
        Burst::Wave
    } else if frames > LONE_FRAME {
        Burst::Simultaneous
    } else {
        Burst::Glitch
    }
}

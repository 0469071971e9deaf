//! Whether a scene changes with time: a source that moves, or clocks that drift apart.
//!
//! Cross-spectra that were summed over the whole span cannot tell a moving source from several that
//! stand still. So a few short windows are fitted by themselves. Motion wins if a place for each window
//! gains more energy than is then left in wavefronts of any shape.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use slepbeam_flow::parallel;
use slepbeam_geometry::Point;
use slepbeam_search::Interferers;
use slepbeam_signal::Recording;

use crate::doa::faults::corrections;
use crate::doa::goodness::Misfit;
use crate::doa::misfit::score_sensors;
use crate::doa::residual::{Level, Residual};
use crate::doa::sources::{measure, search};
use crate::doa::spectra::CorrectedSpectra;
use crate::doa::weights::{blind_weights, likelihood_weights};
use crate::dsp::simd::{Float, in_precision};
use crate::dsp::stats::{power_of_two, ratio};
use crate::error::Error;
use crate::plan::planned::{Plan, Planned};
use crate::run::estimate::Estimate;
use crate::run::finding::Finding;
use crate::run::outcome::Outcome;
use crate::run::survey::{Round, Steering};
use crate::stft::cross_spectra::CrossSpectra;
use crate::stft::segments::Gatherer;
use crate::stft::starts::Starts;

/// The most windows that are fitted, and the fewest that a span must hold.
const PROBES: (u64, u64) = (16, 8);

/// A window holds at least this many segments' length, and the source this much energy over the noise
/// of one sample (25 dB). Its place is then right to a thirtieth of a beam.
const LEAST_SEGMENTS: u64 = 3;
const LEAST_ENERGY: f64 = 300.0;

/// A window may have this many times fewer bins than the plan, which leaves it four.
const FEWER_BINS: usize = 8;

/// A window is doubled, at most this many times, until motion within it adds a quarter to the residual.
const DOUBLINGS: u32 = 6;
const MOST_BLUR: f64 = 1.25;

/// A straight line in time must explain this share of how the sensors' delays vary from window to
/// window. Chance explains a seventh, over the fewest windows.
const DRIFT_LINEAR_SHARE: f64 = 0.8;

/// That line must also have this share of the energy of the delays' means. Clocks that agreed at the start
/// give a third, where the fixed errors of an array barely change as a source moves.
const DRIFT_ENERGY_SHARE: f64 = 0.03;

/// A source that moves, and the windows that follow it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Motion {
    /// The frames in a window.
    window: u64,
    has_interferers: bool,
}

impl Motion {
    /// The same, in windows of no more than these frames.
    #[must_use]
    pub fn at_most(self, frames: u64) -> Self {
        Self { window: self.window.min(frames), ..self }
    }
}

/// How a scene changes with time.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Change {
    None,
    /// The source moves, and windows of this many frames follow it.
    Motion(u64),
    /// The sensors' delays grow steadily, as no wave's do.
    Drift,
}

impl Plan {
    /// Looks for motion in the `frames` of a recording, which are the steering's span or stretches
    /// from all over it. Clocks that drift are noted in the steering, which came of `round`.
    #[doc(hidden)]
    pub fn find_motion(
        &self,
        round: &Round,
        steering: &mut Steering,
        recording: &dyn Recording,
        frames: Range<u64>,
    ) -> Result<Option<Motion>, Error> {
        steering.check(&self.0)?;
        let (plan, steady) = (self.0.surveying(false), &mut steering.findings[0]);
        // Only a span that one steady source does not explain is looked at in time.
        let is_fixed = plan.settings.sector.free_axes().count() == 0;
        if !round.looks_around() || is_fixed || steady.estimate.fit.no_source {
            return Ok(None);
        }
        let whole = steering.span.end - steering.span.start;
        match in_precision!(recording, |T| find_change::<T>(
            plan, recording, &frames, whole, steady
        ))? {
            Change::Motion(window) => {
                return Ok(Some(Motion {
                    window,
                    has_interferers: !outsiders(plan, steady).is_empty(),
                }));
            }
            Change::Drift => steady.estimate.misfit = Some(Misfit::Drift),
            Change::None => {}
        }
        Ok(None)
    }

    /// The plan that tracks a motion, if its windows are possible.
    #[doc(hidden)]
    pub fn following(&self, motion: Motion) -> Option<Self> {
        let plan = self.0.surveying(false);
        let others = if motion.has_interferers { Interferers::Auto } else { Interferers::None };
        let window_s = motion.window as f64 / plan.sampling().rate_hz();
        plan.settings.clone().interferers(others).track(window_s).build().ok()
    }

    /// Turns the windows in which a motion was followed into one estimate and its track.
    #[doc(hidden)]
    pub fn as_one_source(&self, tracked: Outcome, span: &Range<u64>) -> Outcome {
        let whole = Estimate::of_track(&tracked.estimates, self.0.middle_s(span));
        Outcome { estimates: whole.into_iter().collect(), track: tracked.estimates, ..tracked }
    }
}

/// One window. Its energies are in the unit of the samples, for each segment.
#[derive(Debug, Default)]
struct Probe {
    /// The energy of the beam on the window's own source, and what that gains on the steady beam.
    beam: f64,
    gain: f64,
    /// The energy in a beam that holds only noise, and that of the wavefronts that are left or
    /// that the windows may have spilt of the interferers.
    noise: f64,
    structure: f64,
    power: f64,
    /// Each sensor's delay beyond the wave's, in any unit, and whether those matter.
    delays: Option<(Vec<f64>, bool)>,
}

/// Looks at some windows of a span, which stands for the `whole` frames that `steady` was found on.
fn find_change<T: Float>(
    plan: &Planned,
    recording: &dyn Recording,
    span: &Range<u64>,
    whole: u64,
    steady: &Finding,
) -> Result<Change, Error> {
    let (fit, frames) = (&steady.estimate.fit, span.end - span.start);
    let audible = ratio(LEAST_ENERGY, fit.snr * plan.sampling().band_share()) as u64;
    let shortest =
        (LEAST_SEGMENTS * segment(plan, frames) as u64).max(audible.min(frames / PROBES.0));
    let probes = |length: u64| probe_all::<T>(plan, recording, span, length, steady);
    if frames < PROBES.1 * shortest {
        return Ok(Change::None);
    }
    let first = probes(shortest)?;
    let total = |probes: &[Probe], part: fn(&Probe) -> f64| {
        probes.iter().map(part).sum::<f64>() / probes.len() as f64
    };
    let [beam, gain, noise, structure] =
        [|x: &Probe| x.beam, |x: &Probe| x.gain, |x: &Probe| x.noise, |x: &Probe| x.structure]
            .map(|part: fn(&Probe) -> f64| total(&first, part));
    // Windows that miss a short event say nothing of it.
    if total(&first, |x| x.power) < fit.signal_power / 4.0 {
        return Ok(Change::None);
    }
    if is_drifting(&first) {
        return Ok(Change::Drift);
    }
    // A beam that misses a share of the energy distorts the signal by about the square of that share.
    if gain <= structure || gain * gain < noise * beam {
        return Ok(Change::None);
    }
    let mut length = shortest;
    // The probes may all miss a jump, which spoils a whole window.
    let longest = ((MOST_BLUR - 1.0) * whole as f64 * noise / gain) as u64;
    while 2 * length <= (shortest << DOUBLINGS).min(frames / PROBES.0).min(longest) {
        let longer = probes(2 * length)?;
        if ratio(total(&longer, |x| x.noise), total(&longer, |x| x.beam)) > MOST_BLUR * noise / beam
        {
            break;
        }
        length *= 2;
    }
    Ok(Change::Motion(length))
}

/// The plan's segment, halved until a span holds enough windows. That leaves a narrow band fewer bins, but
/// never misaligns a source.
fn segment(plan: &Planned, frames: u64) -> usize {
    let (whole, delays) = (plan.sizes.segment, &plan.sizes.delays);
    let least = (whole / FEWER_BINS).max((8.0 * delays.misalignment) as usize).max(delays.span());
    let halves = std::iter::successors(Some(whole), |&length| {
        Some(length / 2).filter(|&half| half >= least && plan.is_segment(half))
    });
    let fits = |&length: &usize| PROBES.0 * LEAST_SEGMENTS * length as u64 <= frames;
    halves.clone().find(fits).or(halves.last()).unwrap_or(whole)
}

/// The places of a finding's interferers that lie outside the sector.
fn outsiders(plan: &Planned, steady: &Finding) -> Vec<Point> {
    let sector = &plan.settings.sector;
    let is_outside = |point: &Point| {
        let gaps = sector.difference(point, &sector.clamp(point));
        sector.free_axes().any(|axis| gaps[axis] != 0.0)
    };
    let heard = steady.estimate.interferers.iter().filter(|other| !other.no_source);
    heard.map(|other| other.point).filter(is_outside).collect()
}

fn probe_all<T: Float>(
    plan: &Planned,
    recording: &dyn Recording,
    span: &Range<u64>,
    length: u64,
    steady: &Finding,
) -> Result<Vec<Probe>, Error> {
    let (place, others) = (steady.estimate.fit.point, outsiders(plan, steady));
    let (bins, frames) = (plan.bins(segment(plan, span.end - span.start)), span.end - span.start);
    let gatherer = Gatherer::<T>::new(plan, recording, bins, &place);
    let count = (frames / length).min(PROBES.0);
    let probe = |index: u64| {
        let start = span.start + (frames - length) / (count - 1) * index;
        let starts =
            Starts::centred(plan, bins.length, &(start..start + length), span, recording.frames());
        let mut matrices = CrossSpectra::new(bins, plan.sensors());
        gatherer.gather(&starts, 0..starts.count, &mut matrices, &mut |_| Ok(()))?;
        let spectra =
            CorrectedSpectra::new(plan, &matrices, place, corrections(&steady.beam.faults));
        Ok(probe(&spectra, &place, &others))
    };
    parallel::map(0..count as usize, |index| probe(index as u64)).into_iter().collect()
}

fn probe(spectra: &CorrectedSpectra, place: &Point, others: &[Point]) -> Probe {
    let (residual, grid) = (Residual::project_out(spectra, others), &spectra.plan.grids.sector);
    let own = search(&residual, grid, &blind_weights(&residual)).point;
    let (levels, left) =
        (residual.levels(&own), Residual::project_out(spectra, &[others, &[own]].concat()));
    let unit = power_of_two(spectra.matrices.exponent).powi(2) / spectra.segments();
    let sum =
        |levels: &[Level], part: fn(&Level) -> f64| unit * levels.iter().map(part).sum::<f64>();
    let fit = measure(&residual, own, &levels, grid.size());
    let (misfit, scores) =
        score_sensors(&residual, &own, &likelihood_weights(&residual, &levels), &levels);
    let beam = sum(&levels, |x| x.beam);
    Probe {
        beam,
        gain: beam - sum(&residual.levels(place), |x| x.beam),
        noise: sum(&levels, |x| x.noise),
        structure: unit
            * left
                .coherence()
                .iter()
                .zip(&left.bins)
                .map(|(share, bin)| share * bin.energy)
                .sum::<f64>()
            + unit * residual.bins.iter().map(|bin| bin.floor).sum::<f64>(),
        power: fit.signal_power,
        delays: (!fit.no_source).then(|| (scores.errors(), misfit.steady_error > 0.0)),
    }
}

/// Whether the sensors' own delays follow straight lines in time, and grow large enough to matter.
fn is_drifting(probes: &[Probe]) -> bool {
    let heard: Vec<(f64, &Vec<f64>)> = (probes.iter().zip(0..))
        .filter_map(|(probe, time)| Some((f64::from(time), &probe.delays.as_ref()?.0)))
        .collect();
    let matters = probes.iter().any(|probe| probe.delays.as_ref().is_some_and(|x| x.1));
    if !matters || heard.len() < PROBES.1 as usize {
        return false;
    }
    let centred = |values: Vec<f64>| {
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        values.into_iter().map(move |value| value - mean)
    };
    let times: Vec<f64> = centred(heard.iter().map(|x| x.0).collect()).collect();
    let (mut linear, mut whole, mut steady) = (0.0, 0.0, 0.0);
    for m in 0..heard[0].1.len() {
        let delays: Vec<f64> = centred(heard.iter().map(|x| x.1[m]).collect()).collect();
        let along = slepbeam_kernels::along;
        linear += along(&delays, &times).powi(2) / along(&times, &times);
        whole += along(&delays, &delays);
        steady += heard.iter().map(|x| x.1[m]).sum::<f64>().powi(2) / heard.len() as f64;
    }
    linear > DRIFT_LINEAR_SHARE * whole && linear > DRIFT_ENERGY_SHARE * steady
}

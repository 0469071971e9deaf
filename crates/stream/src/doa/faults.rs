//! What `slepbeam_search::policy` needs to judge the channels of a long recording.
//!
//! Channels that are much louder than the rest are set aside while the strongest source is found.
//! Each channel is then compared with the beam of all the others.

use std::cell::OnceCell;

use num_complex::Complex64;
use slepbeam_geometry::Point;
use slepbeam_search::policy::{Agreement, Channel, confirm, faults_by_agreement, faults_by_power};
use slepbeam_search::{ChannelFault, Grid};

use crate::doa::residual::Residual;
use crate::doa::sources::{Source, search, strongest};
use crate::doa::spectra::CorrectedSpectra;
use crate::doa::thresholds::{SET_ASIDE, SMALL_ARRAY};
use crate::doa::weights::{blind_weights, likelihood_weights, widened};
use crate::dsp::split;
use crate::dsp::stats::{median, ratio};
use crate::stft::window::{OVERLAP_REDUNDANCY, REDUNDANCY};

/// The most pairs of channels, over all bins, that are compared. That takes some 30 ms.
const MOST_PAIRS: usize = 1 << 23;

/// What is wrong with each channel.
pub(crate) type Faults = Vec<Option<ChannelFault>>;

pub(crate) fn corrections(faults: &[Option<ChannelFault>]) -> Vec<f64> {
    faults.iter().map(|fault| fault.map_or(1.0, ChannelFault::correction)).collect()
}

/// Finds the faults of spectra that have no corrections yet. With them come the corrected spectra
/// and, if it was found with those very corrections, the strongest source of `grid`.
///
/// Without `trusts_beam`, no channel is blamed for failing to follow the beam.
pub(crate) fn diagnose<'a>(
    spectra: CorrectedSpectra<'a>,
    grid: &'a Grid,
    trusts_beam: bool,
) -> (Faults, CorrectedSpectra<'a>, Option<Source<'a>>) {
    let sensors = spectra.plan.sensors();
    let mut powers = vec![0.0; sensors];
    for (k, weight) in spectra.leakage_weights.iter().enumerate() {
        (0..sensors).for_each(|m| powers[m] += weight * spectra.powers[k][m]);
    }
    let most_gain = spectra.plan.most_gain;
    let (samples, mut found) = (spectra.segments() * spectra.hz.len() as f64, Vec::new());
    let can_vote = faults_by_power(&powers, (samples, most_gain), &mut Vec::new(), &mut found);
    let mut faults: Faults = vec![None; sensors];
    found.into_iter().for_each(|(m, fault)| faults[m] = Some(fault));
    let shares = OnceCell::new();
    let shares = |spectra: &CorrectedSpectra| shares.get_or_init(|| shared_parts(spectra));
    if faults.contains(&Some(ChannelFault::Noisy)) {
        confirm(&mut faults, shares(&spectra), &powers);
    }
    if !can_vote {
        let spectra = with_faults(spectra, &faults);
        return (faults, spectra, None);
    }

    let usual = median((0..sensors).filter(|&m| faults[m].is_none()).map(|m| powers[m]));
    let is_loud = |m: usize| (powers[m] > SET_ASIDE * usual).then_some(ChannelFault::Noisy);
    let mut aside: Faults = (0..sensors).map(|m| faults[m].or(is_loud(m))).collect();
    if aside != faults {
        confirm(&mut aside, shares(&spectra), &powers);
        for m in (0..sensors).filter(|&m| aside[m] == Some(ChannelFault::Dead)) {
            faults[m] = aside[m];
        }
    }
    let spectra = with_faults(spectra, &aside);
    let source = strongest(&spectra, grid);
    let judged =
        |spectra: &CorrectedSpectra, point: &Point| judge(spectra, point, &powers, &faults);
    let found = with_one_inverted(&spectra, &source, judged)
        .unwrap_or_else(|| judged(&spectra, &source.point));
    let leaves_out = found.iter().any(|(_, fault)| fault.correction() == 0.0);
    for (m, fault) in found {
        faults[m] = Some(fault).filter(|&fault| trusts_beam || fault == ChannelFault::Noisy);
    }
    if leaves_out {
        confirm(&mut faults, shares(&spectra), &powers);
    }
    let is_same = corrections(&faults) == spectra.model.factors();
    let spectra = with_faults(spectra, &faults);
    (faults, spectra, is_same.then_some(source))
}

/// For each channel, the share of its energy that the best other one explains, less what chance gives.
fn shared_parts(spectra: &CorrectedSpectra) -> Vec<f64> {
    let (sensors, bins) = (spectra.plan.sensors(), spectra.hz.len());
    let mut shared = vec![0.0; sensors * sensors];
    let mut whole = vec![0.0; sensors];
    for k in (0..bins).step_by((bins * sensors * sensors).div_ceil(MOST_PAIRS)) {
        let (powers, weight) = (&spectra.powers[k], spectra.leakage_weights[k]);
        for m in 0..sensors {
            whole[m] += weight * powers[m];
            for n in 0..m {
                let cross = weight * spectra.matrices.entry(k, m, n).norm_sqr();
                shared[m * sensors + n] += ratio(cross, powers[n]);
                shared[n * sensors + m] += ratio(cross, powers[m]);
            }
        }
    }
    let chance = (OVERLAP_REDUNDANCY / spectra.segments()).min(0.99);
    let best = |(row, whole): (&[f64], f64)| ratio(row.iter().copied().fold(0.0, f64::max), whole);
    shared.chunks_exact(sensors).zip(whole).map(|x| (best(x) - chance) / (1.0 - chance)).collect()
}

/// The energy of a channel that no one other channel explains. A beam may have a null on a loud
/// source, but a single sensor has none.
fn unshared_energy(spectra: &CorrectedSpectra, m: usize) -> f64 {
    let unshared = |k: usize| {
        let (entry, powers) = (|m, n| spectra.matrices.entry(k, m, n), &spectra.powers[k]);
        let shared =
            spectra.in_use().filter(|&n| n != m).map(|n| ratio(entry(m, n).norm_sqr(), powers[n]));
        spectra.leakage_weights[k] * (powers[m] - shared.fold(0.0, f64::max))
    };
    (0..spectra.hz.len()).map(unshared).sum()
}

fn with_faults<'a>(spectra: CorrectedSpectra<'a>, faults: &Faults) -> CorrectedSpectra<'a> {
    match corrections(faults) {
        same if same == spectra.model.factors() => spectra,
        other => spectra.corrected(other),
    }
}

/// If a small array's best fit leaves much that is coherent, tries each channel turned over.
fn with_one_inverted<'a>(
    spectra: &CorrectedSpectra<'a>,
    source: &Source<'a>,
    judged: impl Fn(&CorrectedSpectra, &Point) -> Vec<(usize, ChannelFault)>,
) -> Option<Vec<(usize, ChannelFault)>> {
    if spectra.sensors as usize > SMALL_ARRAY {
        return None;
    }
    let everything = Residual::project_out(spectra, &[]);
    let weights = blind_weights(&everything);
    let weighted = |k: usize, share: f64| weights[k] * spectra.energy[k] * share;
    let chance: f64 = (0..weights.len()).map(|k| weighted(k, spectra.sensors.recip())).sum();
    let coherent = everything.coherence().into_iter().enumerate().map(|(k, x)| weighted(k, x));
    if source.value - chance > 0.75 * (1.0 - spectra.sensors.recip()) * coherent.sum::<f64>() {
        return None;
    }
    let turned = |m: usize| {
        let mut corrections = spectra.model.factors().to_vec();
        corrections[m] = -1.0;
        let spectra = spectra.corrected(corrections);
        let found = search(&Residual::project_out(&spectra, &[]), source.grid, &weights);
        (m, spectra, found)
    };
    let (m, spectra, best) =
        spectra.in_use().map(turned).max_by(|a, b| a.2.value.total_cmp(&b.2.value))?;
    let found = judged(&spectra, &best.point);
    let is_better = !best.on_edge && best.value - chance > 1.25 * (source.value - chance);
    let misfits = found.iter().filter(|(_, fault)| *fault != ChannelFault::Noisy);
    (is_better && misfits.eq(&[(m, ChannelFault::Inverted)])).then_some(found)
}

/// The faults that the beam to a point shows, among channels of these powers that have none yet.
fn judge(
    spectra: &CorrectedSpectra,
    point: &Point,
    powers: &[f64],
    faults: &Faults,
) -> Vec<(usize, ChannelFault)> {
    let (sensors, steered) = (spectra.plan.sensors(), spectra.steered(spectra.steering(point)));
    let phases = steered.steering.phases_only(sensors);
    let everything = Residual::project_out(spectra, &[]);
    let levels = everything.levels(point);
    let (weights, beams) =
        (likelihood_weights(&everything, &levels), widened(levels.iter().map(|x| x.beam)));
    let noises = widened(levels.iter().map(|level| level.noise));
    let weight = |k: usize| weights[k] * ratio(noises[k], beams[k]);
    let terms = spectra.per_bin(|k| {
        let ([a, image], phases) = (spectra.steered_bin(&steered, k), phases.at(spectra.hz[k]));
        let beam = split::inner(a, image).re;
        let [(a_re, a_im), (phase_re, phase_im), (image_re, image_im)] =
            [a, &phases, image].map(|x| (&x[..sensors], &x[x.len() / 2..][..sensors]));
        let (powers, weight, leakage) =
            (&spectra.powers[k][..sensors], weight(k), spectra.leakage_weights[k]);
        let channel = |m: usize| {
            let (own, a_m) = (powers[m], Complex64::new(a_re[m], a_im[m]));
            let cross = Complex64::new(image_re[m], image_im[m]) - own * a_m;
            let others = beam - 2.0 * (a_m.conj() * cross).re - a_m.norm_sqr() * own;
            let residual = (own - ratio(cross.norm_sqr(), others)).min(own).max(0.0);
            let aligned = Complex64::new(phase_re[m], -phase_im[m]) * cross;
            [
                weight * aligned.re,
                weight * aligned.im,
                weight * own,
                weight * others,
                leakage * residual,
            ]
        };
        (0..sensors).map(channel).collect::<Vec<_>>()
    });
    let mut sums = vec![[0.0; 5]; sensors];
    for bin in &terms {
        sums.as_flattened_mut().iter_mut().zip(bin.as_flattened()).for_each(|(sum, x)| *sum += x);
    }
    let sum = |m: usize, part: usize| sums[m][part];
    let channel = |index: usize| {
        let correlation = |part| ratio(sum(index, part), (sum(index, 2) * sum(index, 3)).sqrt());
        let (power, residual) = (powers[index], sum(index, 4));
        Channel { index, power, residual, correlation: correlation(0), quadrature: correlation(1) }
    };
    let channels: Vec<_> = (0..sensors).filter(|&m| faults[m].is_none()).map(channel).collect();
    let votes = || (0..levels.len()).map(|k| weight(k) * levels[k].beam);
    let bins = ratio(votes().sum::<f64>().powi(2), votes().map(|vote| vote * vote).sum());
    let scatter = (REDUNDANCY / (2.0 * bins * spectra.segments())).sqrt();
    let (is_own_noise, mut found) = (|m, least| unshared_energy(spectra, m) > least, Vec::new());
    faults_by_agreement(
        Agreement { channels: &channels, scatter },
        is_own_noise,
        &mut Vec::new(),
        &mut found,
    );
    found
}

//! The scene of a recording that one source does not explain, from `slepbeam-scene`.

use std::ops::Range;

use num_complex::Complex64;
use slepbeam_geometry::Point;
use slepbeam_scene::{Scene, Search, Spectra, Verdict};
use slepbeam_search::{Interferers, noise_ceiling};
use slepbeam_signal::SortByValue;

use crate::doa::residual::Residual;
use crate::doa::spectra::CorrectedSpectra;
use crate::doa::whiteness::white_coherence;
use crate::dsp::split;
use crate::dsp::stats::{median, ratio};
use crate::plan::sizes::SEPARATING_SEGMENT_RATIO;
use crate::stft::window::{HANN_SPREAD, LOBE, OVERLAP_REDUNDANCY, REDUNDANCY};

/// The places and the errors are few beside the data, so some groups of bins measure them well enough:
/// as many as hold this many entries, within these counts.
const ENTRIES: usize = 1 << 17;
const GROUPS: (usize, usize) = (16, 64);

/// The most entries that the groups of a very large array may hold, which take 64 MiB.
const MOST_ENTRIES: usize = 1 << 22;

/// A narrow band is pooled into this many groups, which still follow its spectrum.
const POOLS: usize = 8;

/// A group with under this share of the highest coherence may hold only noise.
const LEAST_COHERENCE_SHARE: f64 = 0.5;

/// A group holds one tone if its lobe has this share of the energy. The bins just beyond the lobe must
/// then be 20 dB down, where Hann's window leaves 30.
const TONE_SHARE: f64 = 0.9;

/// A scene, and the share of the bins that it was found on.
pub(crate) struct Found {
    pub(crate) scene: Scene,
    pub(crate) share: f64,
}

/// What a scene is to hold.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Goal {
    /// The wanted source and its interferers.
    Extraction,
    /// The sources of the sector: at least this many.
    Sources(usize),
}

/// `None` if the recording is silent or the sensors are too few. `hints` are places that were fitted.
pub(crate) fn find_scene(spectra: &CorrectedSpectra, goal: Goal, hints: &[Point]) -> Option<Found> {
    let (settings, grids) = (&spectra.plan.settings, &spectra.plan.grids);
    let search = Search::new(&spectra.model, grids.surroundings.as_ref().unwrap_or(&grids.sector))
        .hints(hints.iter().copied())
        .learns_errors(settings.self_calibrates);
    let search = match (goal, settings.interferers) {
        (Goal::Sources(least), _) => search.within(&grids.sector).at_least(least),
        (Goal::Extraction, others) => {
            let least = if let Interferers::Count(count) = others { count } else { 0 };
            [&grids.sector]
                .into_iter()
                .chain(&grids.named)
                .fold(search, Search::zone)
                .at_least(least)
        }
    };
    let (mut groups, width) = telling_groups(spectra, hints);
    let mut scene = pooled(spectra, &groups, width).self_calibrate(&search)?;
    // A tone beside a wide source makes its bins no more coherent than the others, and may lie between the groups.
    let tones =
        if scene.verdict == Verdict::Exact { left_tones(spectra, &scene) } else { Vec::new() };
    let is_missed = |k: &usize| !groups.iter().any(|group| group.contains(k));
    let missed: Vec<usize> = tones.into_iter().filter(is_missed).take(POOLS).collect();
    if !missed.is_empty() {
        let firsts = missed.iter().map(|k| k - k % width);
        groups.extend(firsts.map(|first| first..spectra.hz.len().min(first + width)));
        groups.sort_by_value(|group| group.start as f64);
        groups.dedup();
        let search = search.hints(scene.sources.iter().map(|source| source.point));
        scene = pooled(spectra, &groups, width).self_calibrate(&search)?;
    }
    let share = groups.iter().map(Range::len).sum::<usize>() as f64 / spectra.hz.len() as f64;
    Some(Found { scene, share })
}

/// Runs of neighbouring bins that stand for all, and the most bins in one. A run is as wide as the
/// array's delays allow. Where that leaves too many, the most coherent of each few is taken, and the
/// one in which each hint is clearest.
fn telling_groups(spectra: &CorrectedSpectra, hints: &[Point]) -> (Vec<Range<usize>>, usize) {
    let (plan, bins, own) = (spectra.plan, spectra.matrices.bins, &spectra.leakage_weights);
    let allowed = bins.length as f64
        / (SEPARATING_SEGMENT_RATIO * plan.sizes.delays.across * bins.stride as f64);
    let width = (allowed as usize).clamp(1, bins.count.div_ceil(POOLS));
    // A tone's flanks repeat its peak, at other frequencies than their own.
    let is_flank =
        |k: usize| lobe_of(k, bins.count).any(|j| j != k && tone_lobe(spectra, j).is_some());
    let all: Vec<Range<usize>> = (0..bins.count)
        .step_by(width)
        .map(|first| first..bins.count.min(first + width))
        .filter(|group| group.clone().any(|k| own[k] > 0.5 && !is_flank(k)))
        .collect();
    let entries = plan.sensors().pow(2);
    let most = (ENTRIES / entries).clamp(GROUPS.0, GROUPS.1).min((MOST_ENTRIES / entries).max(1));
    let best = |among: Range<usize>, value: &dyn Fn(usize) -> f64| {
        let worth = |&g: &usize| all[g].clone().map(|k| own[k] * value(k)).fold(0.0, f64::max);
        among.max_by(|a, b| worth(a).total_cmp(&worth(b)))
    };
    let (everything, run) = (Residual::project_out(spectra, &[]), all.len().div_ceil(most).max(1));
    let coherence = everything.coherence();
    let runs = (0..all.len()).step_by(run);
    let runs: Vec<usize> = runs
        .filter_map(|first| best(first..all.len().min(first + run), &|k| coherence[k]))
        .collect();
    // Every group charges a source for its level there. Many of noise alone would hide a narrow source
    // over few segments, and let errors of the array beat its echo.
    let value = |g: usize| all[g].clone().map(|k| own[k] * coherence[k]).fold(0.0, f64::max);
    let highest = runs.iter().map(|&g| value(g)).fold(0.0, f64::max);
    let chance = white_coherence(&everything);
    let least = chance.unwrap_or(1.0).min(LEAST_COHERENCE_SHARE * highest);
    let (telling, plain): (Vec<usize>, Vec<usize>) = runs.iter().partition(|&&g| value(g) >= least);
    let spare = match chance.filter(|&chance| highest > 2.0 * chance) {
        Some(_) => POOLS / 2,
        None => telling.len().max(POOLS).max(spectra.matrices.segments),
    };
    let runs = telling
        .into_iter()
        .chain(plain.iter().copied().step_by(plain.len().div_ceil(spare).max(1)));
    let clearest = hints.iter().filter_map(|hint| {
        let levels = everything.levels(hint);
        best(0..all.len(), &|k| levels[k].beam / levels[k].noise)
    });
    let mut chosen: Vec<usize> = runs.chain(clearest).collect();
    chosen.sort_unstable();
    chosen.dedup();
    (chosen.into_iter().map(|g| all[g].clone()).collect(), width)
}

/// The bins in which a scene leaves a peak that is mostly one wavefront, highest first.
fn left_tones(spectra: &CorrectedSpectra, scene: &Scene) -> Vec<usize> {
    let heard = || scene.sources.iter().filter(|source| !source.is_faint);
    let learned = spectra.with_responses(heard().map(|x| (x.point, x.response.clone())).collect());
    let left = Residual::project_out(&learned, &heard().map(|x| x.point).collect::<Vec<_>>());
    let (count, energy) = (left.bins.len(), |k: usize| left.bins[k].energy);
    let snapshots = spectra.segments() / OVERLAP_REDUNDANCY;
    let chance = noise_ceiling(snapshots, count) / snapshots;
    let is_tone = |&k: &usize| {
        let around = k.saturating_sub(4 * LOBE)..count.min(k + 4 * LOBE + 1);
        lobe_of(k, count).all(|j| energy(j) <= energy(k))
            && spectra.leakage_weights[k] > 0.5
            && energy(k) > 2.0 * (chance * median(around.map(energy)) + left.bins[k].floor)
    };
    let mut tones: Vec<usize> = (0..count).filter(is_tone).collect();
    tones.sort_by_value(|&at| -energy(at));
    tones
}

/// The bins that a tone in this one fills.
fn lobe_of(k: usize, bins: usize) -> Range<usize> {
    k.saturating_sub(LOBE)..bins.min(k + LOBE + 1)
}

/// The lobe of the tone that peaks in a bin, if one does.
fn tone_lobe(spectra: &CorrectedSpectra, k: usize) -> Option<Range<usize>> {
    let (lobe, energy) = (lobe_of(k, spectra.hz.len()), &spectra.energy);
    let mut beyond =
        [k.wrapping_sub(LOBE + 1), k + LOBE + 1].into_iter().filter_map(|j| energy.get(j));
    let is_whole = lobe.len() == 2 * LOBE + 1 && spectra.matrices.bins.stride == 1;
    let is_peak = lobe.clone().all(|j| energy[j] <= energy[k]);
    (is_whole && is_peak && beyond.all(|&x| x < (1.0 - TONE_SHARE).powi(2) * energy[k]))
        .then_some(lobe)
}

/// How many bins from its own frequency a bin's content lies, because the spectrum slopes: the window's
/// spread times the slope of the logarithm (Tweedie's formula).
fn skirt_offset(spectra: &CorrectedSpectra, k: usize) -> f64 {
    let (bin, spectrum) = (spectra.matrices.bins.bin(k), &spectra.matrices.spectrum);
    let energy = |bin: i64| spectrum[bin.rem_euclid(spectrum.len() as i64) as usize];
    let slope = (energy(bin + 1) / energy(bin - 1)).ln() / 2.0;
    (HANN_SPREAD * slope).abs().min(LOBE as f64)
}

/// The sum of each group's matrices, turned to its mean frequency as the aligned wavefront would be.
fn pooled(spectra: &CorrectedSpectra, groups: &[Range<usize>], width: usize) -> Spectra {
    let (sensors, bins) = (spectra.plan.sensors(), spectra.matrices.bins);
    let segment_s = bins.length as f64 / spectra.plan.sampling().rate_hz();
    let aligned = spectra.steering(&spectra.alignment);
    let snapshots =
        spectra.segments() * (width as f64 / REDUNDANCY).max(OVERLAP_REDUNDANCY.recip());
    let mut pooled = Spectra::new(snapshots.max(1.0))
        .with_windows(segment_s, &aligned.delays_s)
        .with_bandwidth(((width - 1) * bins.stride) as f64 / segment_s);
    let own_spread = HANN_SPREAD + (((width - 1) * bins.stride) as f64).powi(2) / 12.0;
    for group in groups {
        let peak = group.clone().max_by(|&a, &b| spectra.energy[a].total_cmp(&spectra.energy[b]));
        // A group may hold only the flank of a tone that peaks in the next.
        let lobe = peak.and_then(|k| lobe_of(k, bins.count).find_map(|j| tone_lobe(spectra, j)));
        let sum = |bins: Range<usize>, term: &dyn Fn(usize) -> f64| {
            bins.map(|k| spectra.energy[k] * term(k)).sum::<f64>()
        };
        let lobe = lobe.filter(|lobe| {
            sum(lobe.start.max(group.start)..lobe.end.min(group.end), &|_| 1.0)
                > sum(group.clone(), &|_| TONE_SHARE)
        });
        let heard = lobe.clone().unwrap_or(group.clone());
        let hz = sum(heard.clone(), &|k| spectra.hz[k]) / sum(heard, &|_| 1.0);
        let turns: Vec<Vec<f64>> =
            group.clone().map(|k| aligned.step(hz - spectra.hz[k])).collect();
        let skirt = sum(group.clone(), &|k| skirt_offset(spectra, k).powi(2));
        let wider = ratio(skirt, sum(group.clone(), &|_| 1.0)) / own_spread;
        let width = if lobe.is_some() { 0.0 } else { (1.0 + wider).sqrt() };
        pooled.push_with_width(hz, width, sensors, |m, n| {
            let term = |(k, turn): (usize, &Vec<f64>)| {
                spectra.matrices.entry(k, m, n) * split::get(turn, m) * split::get(turn, n).conj()
            };
            group.clone().zip(&turns).map(term).sum::<Complex64>()
        });
    }
    pooled
}

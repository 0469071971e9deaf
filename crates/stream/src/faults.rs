//! Dead, very noisy and inverted channels.
//!
//! Channels whose power is far from the others' are set aside, and the strongest source is found
//! with the rest. Each channel is then compared with the beam of all the others. Healthy channels
//! correlate with it about equally, whatever their gains; an inverted one correlates as strongly
//! with the opposite sign, and a dead one not at all. A beam that misses the source gives every
//! value in between, and then only power counts.

use num_complex::Complex64;
use slepbeam_geometry::Point;
use slepbeam_search::{ChannelFault, Grid};

use crate::evidence::Evidence;
use crate::segments::REDUNDANCY;
use crate::sources::Source;
use crate::split;
use crate::weights::{ratio, widened};

/// A channel is dead below this share of the median power, and silent below this of the largest.
const DEAD: f64 = 3e-3;
const SILENT: f64 = 1e-13;

/// A channel is noisy if what the beam does not explain of it is this many times the median's.
const NOISY: f64 = 10.0;

/// That noise must also be this share of the median power: less is only an imperfect array.
const AUDIBLE: f64 = 0.1;

/// The standard deviations by which a correlation must differ from a healthy channel's.
const CERTAIN: f64 = 6.0;

/// With up to this many sensors, one inverted channel can move the peak to another lobe.
const FEW: usize = 10;

/// What is wrong with each channel.
pub(crate) type Faults = Vec<Option<ChannelFault>>;

pub(crate) fn corrections(faults: &[Option<ChannelFault>]) -> Vec<f64> {
    faults.iter().map(|fault| fault.map_or(1.0, ChannelFault::correction)).collect()
}

/// The lower median.
pub(crate) fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len().saturating_sub(1) / 2).copied().unwrap_or(0.0)
}

/// Each channel against the beam of the others.
struct Comparison {
    /// From -1 to 1.
    correlations: Vec<f64>,
    /// The same a quarter of a cycle out of step, which is 0 if the beam is on the source.
    quadratures: Vec<f64>,
    /// The scatter of a correlation in noise.
    scatter: f64,
    /// The energy that the beam does not explain.
    residuals: Vec<f64>,
    /// The model's gain of each sensor.
    gains: Vec<f64>,
}

impl<'a> Evidence<'a> {
    /// Finds the faults of evidence that has no corrections yet. With them come the mended evidence
    /// and, if it was found with those very corrections, the strongest source of `grid`.
    pub(crate) fn diagnose(self, grid: &'a Grid) -> (Faults, Self, Option<Source<'a>>) {
        let sensors = self.plan.sensors();
        let mut powers = vec![0.0; sensors];
        for (k, trust) in self.trust.iter().enumerate() {
            (0..sensors).for_each(|m| powers[m] += trust * self.moments.entry(k, m, m).re);
        }
        let silent = SILENT * powers.iter().copied().fold(0.0, f64::max);
        let usual = median(powers.iter().copied().filter(|&power| power > silent));
        let can_vote = powers.iter().filter(|&&power| power > silent).count() >= 3;
        let by_power = |&power: &f64| match power {
            _ if silent == 0.0 => None,
            _ if power <= silent || can_vote && power < DEAD * usual => Some(ChannelFault::Dead),
            _ if can_vote && power > NOISY * usual => Some(ChannelFault::Noisy),
            _ => None,
        };
        let mut faults: Faults = powers.iter().map(by_power).collect();
        let evidence = self.with(&faults);
        if !can_vote {
            return (faults, evidence, None);
        }

        let source = evidence.strongest(grid);
        let mut comparison = evidence.compare(&source.point);
        if let Some(better) = evidence.with_one_inverted(&source, &faults) {
            comparison = better;
        }
        let alive = || (0..sensors).filter(|&m| faults[m] != Some(ChannelFault::Dead));
        let residual = median(alive().map(|m| comparison.residuals[m]));
        for m in alive().collect::<Vec<_>>() {
            let limit = (NOISY * residual).max(AUDIBLE * usual);
            let is_noisy = comparison.residuals[m] > limit
                && evidence.unshared_energy(m) > limit / 2.0
                || powers[m] > NOISY * NOISY * usual * comparison.gains[m].powi(2).max(1.0);
            faults[m] = is_noisy.then_some(ChannelFault::Noisy);
        }
        for (m, fault) in comparison.misfits(&faults) {
            let is_loud = fault == ChannelFault::Dead && powers[m] > 2.0 * usual;
            faults[m] = Some(if is_loud { ChannelFault::Noisy } else { fault });
        }
        let is_same = corrections(&faults) == evidence.model.corrections;
        let evidence = evidence.with(&faults);
        (faults, evidence, is_same.then_some(source))
    }

    /// The energy of a channel that no one other channel explains. A beam may have a null on a loud
    /// source, but a single sensor has none.
    fn unshared_energy(&self, m: usize) -> f64 {
        let unshared = |k: usize| {
            let entry = |m, n| self.moments.entry(k, m, n);
            let shared = self
                .in_use()
                .filter(|&n| n != m)
                .map(|n| ratio(entry(m, n).norm_sqr(), entry(n, n).re));
            self.trust[k] * (entry(m, m).re - shared.fold(0.0, f64::max))
        };
        (0..self.hz.len()).map(unshared).sum()
    }

    fn with(self, faults: &Faults) -> Self {
        match corrections(faults) {
            same if same == self.model.corrections => self,
            other => self.mended(other),
        }
    }

    /// If a small array's best fit leaves much that is coherent, tries each channel turned over.
    fn with_one_inverted(&self, source: &Source<'a>, faults: &Faults) -> Option<Comparison> {
        if self.sensors as usize > FEW {
            return None;
        }
        let everything = self.beside(&[]);
        let weights = everything.blind_weights();
        let weighted = |k: usize, share: f64| weights[k] * self.energy[k] * share;
        let chance: f64 = (0..weights.len()).map(|k| weighted(k, self.sensors.recip())).sum();
        let coherent = everything.coherence().into_iter().enumerate().map(|(k, x)| weighted(k, x));
        if source.value - chance > 0.75 * (1.0 - self.sensors.recip()) * coherent.sum::<f64>() {
            return None;
        }
        let turned = |m: usize| {
            let mut corrections = self.model.corrections.clone();
            corrections[m] = -1.0;
            let evidence = self.mended(corrections);
            let found = evidence.beside(&[]).search(source.grid, &weights);
            (m, evidence, found)
        };
        let (m, evidence, best) =
            self.in_use().map(turned).max_by(|a, b| a.2.value.total_cmp(&b.2.value))?;
        let comparison = evidence.compare(&best.point);
        let is_better = !best.on_edge && best.value - chance > 1.25 * (source.value - chance);
        (is_better && comparison.misfits(faults) == [(m, ChannelFault::Inverted)])
            .then_some(comparison)
    }

    fn compare(&self, point: &Point) -> Comparison {
        let (sensors, front) = (self.plan.sensors(), self.model.front(point));
        let phases = front.phases_only(sensors);
        let everything = self.beside(&[]);
        let levels = everything.levels(point);
        let (weights, beams) =
            (everything.likelihood_weights(&levels), widened(levels.iter().map(|x| x.beam)));
        let noises = widened(levels.iter().map(|level| level.noise));
        let weight = |k: usize| weights[k] * ratio(noises[k], beams[k]);
        let terms = self.per_bin(|k| {
            let (a, phases) = (front.at(self.hz[k]), phases.at(self.hz[k]));
            let image = self.moments.apply(k, &a);
            let beam = split::inner(&a, &image).re;
            let channel = |m: usize| {
                let (own, a_m) = (self.moments.entry(k, m, m).re, split::get(&a, m));
                let cross: Complex64 = split::get(&image, m) - own * a_m;
                let others = beam - 2.0 * (a_m.conj() * cross).re - a_m.norm_sqr() * own;
                let residual = (own - ratio(cross.norm_sqr(), others)).clamp(0.0, own.max(0.0));
                let aligned = split::get(&phases, m).conj() * cross;
                let [re, im, own, others] =
                    [aligned.re, aligned.im, own, others].map(|x| weight(k) * x);
                [re, im, own, others, self.trust[k] * residual]
            };
            (0..sensors).map(channel).collect::<Vec<_>>()
        });
        let sum = |m: usize, part: usize| terms.iter().map(|bin| bin[m][part]).sum::<f64>();
        let correlations = |part| {
            (0..sensors).map(|m| ratio(sum(m, part), (sum(m, 2) * sum(m, 3)).sqrt())).collect()
        };
        let votes = || (0..levels.len()).map(|k| weight(k) * levels[k].beam);
        let bins = ratio(votes().sum::<f64>().powi(2), votes().map(|vote| vote * vote).sum());
        let mut gains = vec![1.0; sensors];
        self.model.model.gains(point, &mut gains);
        Comparison {
            correlations: correlations(0),
            quadratures: correlations(1),
            scatter: (REDUNDANCY / (2.0 * bins * self.segments())).sqrt(),
            residuals: (0..sensors).map(|m| sum(m, 4)).collect(),
            gains,
        }
    }
}

impl Comparison {
    /// The channels without a fault so far that are inverted or hear nothing, if all the others
    /// agree with the beam.
    fn misfits(&self, faults: &Faults) -> Vec<(usize, ChannelFault)> {
        let channels = || (0..faults.len()).filter(|&m| faults[m].is_none());
        let usual = median(channels().map(|m| self.correlations[m]));
        // A correlation near 1 scatters far less than one near 0.
        let scatter = self.scatter * (1.0 - usual * usual).max(0.1);
        let mut misfits = Vec::new();
        let astray = channels().map(|m| self.quadratures[m].powi(2)).sum::<f64>()
            / channels().count() as f64;
        if astray.sqrt() > 0.25 * usual + 2.0 * self.scatter {
            return misfits;
        }
        for m in channels() {
            let correlation = self.correlations[m];
            if usual - correlation < CERTAIN * scatter || correlation > 0.5 * usual {
                continue;
            }
            match correlation / usual {
                ..-0.6 if usual > 0.0 => misfits.push((m, ChannelFault::Inverted)),
                share if usual > 0.5 && share.abs() < 0.1 + 3.0 * self.scatter.min(0.05) => {
                    misfits.push((m, ChannelFault::Dead));
                }
                _ => return Vec::new(),
            }
        }
        let healthy = channels().count() - misfits.len();
        if healthy > 2 * misfits.len() { misfits } else { Vec::new() }
    }
}

//! What a clip says of each direction of the compass: by its onsets, and by its background.

use std::ops::Range;

use slepbeam_flow::parallel;
use slepbeam_geometry::Wavefront;
use slepbeam_kernels::dispatch;
use slepbeam_scene::{Onsets, Voice};
use slepbeam_spectra::{Clip, Stft};

use crate::bearings::Bearings;
use crate::cells::total;
use crate::compass::Compass;
use crate::direction::Response;
use crate::field::{Field, steering};
use crate::matrix::{Hermitian, inner};
use crate::rises::{Onset, POOL, QUIET_SHARE, Rises, quantile};
use crate::steady::Background;

/// The most bins in which the background is fitted.
const BACKGROUND_BINS: usize = 32;

/// The segments of one task.
const TASK_SEGMENTS: usize = 512;

/// A term of a segment's odds lies within 1/2 and 10³, so this many can be multiplied before a logarithm.
const AT_ONCE: usize = 12;

#[derive(Debug)]
pub(crate) struct Hearing<'a> {
    field: &'a Field,
    pub(crate) stft: &'a Stft,
    pub(crate) wavefronts: Vec<Wavefront>,
    /// Each bin with its frequency.
    pub(crate) bins: Vec<(f64, Rises)>,
    pub(crate) background: Background<'a>,
    /// The mean square in one channel of each pool of segments, over the whole band.
    pub(crate) levels: Vec<f64>,
    /// That of the background.
    pub(crate) quiet_level: f64,
}

/// The likelihood of a wave whose direction explains this share of a cell's phases. It is close to
/// `exp(8 (share - 1))`, a Watson distribution.
#[inline(always)]
fn likelihood(share: f32) -> f32 {
    (0.75 + 0.25 * share).powi(32)
}

impl<'a> Hearing<'a> {
    /// The samples within `band_hz` are heard.
    pub(crate) fn new(
        field: &'a Field,
        stft: &'a Stft,
        compass: &Compass,
        clip: &Clip,
        band_hz: (f64, f64),
    ) -> Self {
        let spectra = stft.analyse(&clip.channels, stft.bins_of(band_hz));
        let (all, segments) =
            (parallel::map(spectra.bins.iter(), Rises::of), spectra.bins[0].segments());
        let unit = clip.scale * clip.scale / clip.channels.len() as f64;
        let level = |pool: usize| {
            unit * stft.mean_square(all.iter().map(|bin| f64::from(bin.pools[pool])).sum())
        };
        let levels: Vec<f64> = (0..segments.div_ceil(POOL)).map(level).collect();

        let numbers = spectra.within(stft.bins_of(compass.band_hz));
        let bins: Vec<_> = (spectra.numbers().zip(all))
            .filter(|(number, _)| numbers.contains(number))
            .map(|(number, rises)| (stft.hz(number), rises))
            .collect();
        // Every bin counts alike in the choice of the quiet pools.
        let loudness = |pool| bins.iter().map(|(_, x)| x.pools[pool] / x.background).sum();
        let loudness: Vec<f32> = (0..levels.len()).map(loudness).collect();
        let quiet = quantile(&loudness, QUIET_SHARE);
        let is_quiet = |pool: usize| loudness.get(pool).is_some_and(|&x| 0.0 < x && x <= quiet);
        let weights =
            Vec::from_iter((0..spectra.bins[0].padded()).map(|t| f32::from(is_quiet(t / POOL))));
        let fitted = numbers.clone().step_by(numbers.len().div_ceil(BACKGROUND_BINS));
        let fitted = Vec::from_iter(
            fitted.map(|number| (&spectra.bins[number - spectra.first], stft.hz(number))),
        );
        let quiet_sum: f64 =
            (0..levels.len()).filter(|&pool| is_quiet(pool)).map(|pool| levels[pool]).sum();
        Self {
            field,
            stft,
            wavefronts: compass.points.iter().map(|point| Wavefront::of(field, point)).collect(),
            bins,
            background: Background::new(field, &fitted, &weights),
            quiet_level: quiet_sum
                / (0..levels.len()).filter(|&pool| is_quiet(pool)).count().max(1) as f64,
            levels,
        }
    }

    /// What the onsets of some segments say of each direction.
    pub(crate) fn onsets(&self, segments: Range<usize>) -> Onsets {
        let firsts = Vec::from_iter(segments.clone().step_by(TASK_SEGMENTS));
        let task = |&first: &usize| self.odds(first..segments.end.min(first + TASK_SEGMENTS));
        let mut onsets = Onsets::new(self.wavefronts.len());
        for (segment, (odds, rise)) in
            segments.clone().zip(parallel::map(firsts.iter(), task).into_iter().flatten())
        {
            onsets.push(segment, &odds, rise);
        }
        onsets
    }

    /// For each segment, the log odds of each direction, and the power of its onsets over the
    /// background's. Half of the onsets are taken to come from anywhere.
    fn odds(&self, segments: Range<usize>) -> Vec<(Vec<f32>, f32)> {
        let mut bearings = Bearings::new(&self.wavefronts, self.bins[0].0, self.stft.hz(1));
        let (padded, places) = (bearings.padded(), self.wavefronts.len());
        // Each segment's sum of logarithms, its running product, its onsets and their rise.
        let mut sums = vec![(Vec::new(), Vec::new(), 0, 0.0); segments.len()];
        let settle = |odds: &mut Vec<f32>, products: &mut Vec<f32>| {
            odds.iter_mut()
                .zip(products)
                .for_each(|(sum, x)| *sum += std::mem::replace(x, 1.0).ln());
        };
        let mut shares = vec![0.0; padded];
        for (_, rises) in &self.bins {
            slepbeam_watch::checkpoint();
            for onset in rises.onsets.iter().filter(|onset| segments.contains(&onset.segment)) {
                let (odds, products, count, rise) = &mut sums[onset.segment - segments.start];
                odds.resize(places, 0.0);
                products.resize(places, 1.0);
                bearings.powers(&onset.phases, &mut shares);
                dispatch!(f32, |_simd| {
                    shares[..places].iter_mut().for_each(|share| *share = likelihood(*share));
                    let scale = 0.5 * places as f32 / total(&shares);
                    products
                        .iter_mut()
                        .zip(&shares)
                        .for_each(|(product, x)| *product *= 0.5 + scale * x);
                });
                (*count, *rise) = (*count + 1, *rise + onset.rise / self.bins.len() as f32);
                if *count % AT_ONCE == 0 {
                    settle(odds, products);
                }
            }
            bearings.step();
        }
        let finish = |(mut odds, mut products, _, rise)| {
            settle(&mut odds, &mut products);
            (odds, rise)
        };
        sums.into_iter().map(finish).collect()
    }

    /// The onsets of a voice's segments, each by how well its place fits.
    pub(crate) fn response(&self, voice: &Voice) -> Response<'a> {
        let scatter = |(hz, rises): &(f64, Rises)| {
            let is_own = |onset: &&Onset| voice.segments.binary_search(&onset.segment).is_ok();
            let own = Vec::from_iter(rises.onsets.iter().filter(is_own));
            let a = (!own.is_empty()).then(|| steering(&self.wavefronts[voice.place], *hz))?;
            let weights =
                Vec::from_iter(own.iter().map(|x| inner(&a, &x.phases).norm_sqr().powi(2)));
            let entry = |i: usize, j: usize| {
                own.iter().zip(&weights).map(|(x, w)| x.phases[i] * x.phases[j].conj() * w).sum()
            };
            Some((*hz, Hermitian::from_lower(a.len(), entry)))
        };
        Response { field: self.field, bins: self.bins.iter().filter_map(scatter).collect() }
    }
}

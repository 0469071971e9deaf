//! The sources that never pause, such as a fan. They have no onsets, and are heard when nobody speaks.
//!
//! The coherence of the background is fitted by least squares, off its diagonal, with waves whose shares
//! hold over the band and with as much diffuse sound in each bin as suits it.

use slepbeam_geometry::Wavefront;
use slepbeam_spectra::Bin;

use crate::bearings::Bearings;
use crate::cells::covariance;
use crate::field::{Field, steering};
use crate::matrix::Hermitian;

/// A source's direct sound is at least this share of the background. One of its echoes, or one loudspeaker
/// of a ring that plays babble, has less.
const LEAST_SHARE: f64 = 0.2;

/// The coherence of the background at evenly spaced frequencies, less what diffuse sound explains.
#[derive(Debug, Clone)]
pub(crate) struct Background<'a> {
    field: &'a Field,
    pub(crate) bins: Vec<(f64, Hermitian)>,
}

/// The inner product of two matrices, off their diagonals.
fn across(a: &Hermitian, b: &Hermitian) -> f64 {
    let row = |i: usize| (0..i).map(|j| (a.at(i, j) * b.at(i, j).conj()).re).sum::<f64>();
    2.0 * (0..a.size()).map(row).sum::<f64>()
}

impl<'a> Background<'a> {
    /// From some bins with their frequencies, and the weight of each segment.
    pub(crate) fn new(field: &'a Field, bins: &[(&Bin, f64)], weights: &[f32]) -> Self {
        let coherence = |&(bin, hz): &(&Bin, f64)| {
            let sums = covariance(bin, weights);
            let size = |i, j| (sums.at(i, i).re * sums.at(j, j).re).sqrt() + 1e-30;
            (hz, Hermitian::from_lower(sums.size(), |i, j| sums.at(i, j) / size(i, j)))
        };
        Self { field, bins: bins.iter().map(coherence).collect() }.without_diffuse()
    }

    fn without_diffuse(mut self) -> Self {
        for (hz, coherence) in &mut self.bins {
            let diffuse = self.field.diffuse(*hz);
            let along = across(coherence, &diffuse) / (across(&diffuse, &diffuse) + 1e-30);
            *coherence = coherence.clone().plus(-along, &diffuse);
        }
        self
    }

    /// For each direction, the share that a wave from there would have, and what it would explain.
    pub(crate) fn scan(&self, wavefronts: &[Wavefront]) -> Vec<(f64, f64)> {
        let [(first_hz, _), (second_hz, _), ..] = self.bins[..] else {
            return vec![(0.0, 0.0); wavefronts.len()];
        };
        let (mut bearings, size) =
            (Bearings::new(wavefronts, first_hz, second_hz - first_hz), self.bins[0].1.size());
        let mut sums = vec![(0.0, 1e-30); wavefronts.len()];
        for (hz, coherence) in &self.bins {
            let diffuse = self.field.diffuse(*hz);
            let energy = across(&diffuse, &diffuse) + 1e-30;
            for ((sum, form), like) in
                sums.iter_mut().zip(bearings.forms(coherence)).zip(bearings.forms(&diffuse))
            {
                sum.0 += f64::from(form);
                sum.1 += (size * (size - 1)) as f64 - f64::from(like * like) / energy;
            }
            bearings.step();
        }
        sums.into_iter().map(|(form, energy)| (form / energy, form * form.abs() / energy)).collect()
    }

    /// The direction and the share of each source, with the background that it was found in.
    pub(crate) fn sources(mut self, wavefronts: &[Wavefront]) -> Vec<(usize, f64, Self)> {
        let mut sources = Vec::new();
        while sources.len() < (1.0 / LEAST_SHARE) as usize
            && let Some((place, (share, _))) =
                self.scan(wavefronts).into_iter().enumerate().max_by(|a, b| a.1.1.total_cmp(&b.1.1))
            && share >= LEAST_SHARE
        {
            sources.push((place, share.min(1.0), self.clone()));
            for (hz, coherence) in &mut self.bins {
                let a = steering(&wavefronts[place], *hz);
                let phase =
                    |i: usize, j: usize| a[i] * a[j].conj() / (a[i].norm() * a[j].norm() + 1e-30);
                *coherence =
                    Hermitian::from_lower(a.len(), phase).scaled(-share).plus(1.0, coherence);
            }
            self = self.without_diffuse();
        }
        sources
    }
}

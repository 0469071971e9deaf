//! The levels of a scene's sources in any cross-spectral matrices.
//!
//! Each source gets the beam with a null on all the others. With `A` their steering vectors and `G = AᴴA`,
//!
//! ```text
//! σ² = (tr R - tr G⁻¹AᴴRA) / (M - K)        p_i = [G⁻¹AᴴRA G⁻¹]_ii - σ² [G⁻¹]_ii
//! ```

use faer::{Mat, c64};
use slepbeam_search::Fit;

use crate::likelihood::Spectra;
use crate::linear::{adjoint_times, invert, ratio, times};
use crate::scene::{Scene, Source};

/// The share by which the diagonal of `G` is raised, for sources that alias at some frequency.
const RIDGE: f64 = 1e-6;

impl Spectra {
    /// The place and the levels of some sources of a scene, summed over these bins. There are none if an index or
    /// the number of sensors is not the scene's.
    pub fn levels(&self, scene: &Scene, chosen: &[usize]) -> Vec<Fit> {
        let sources: Vec<_> =
            chosen.iter().map(|&i| scene.sources.get(i)).collect::<Option<_>>().unwrap_or_default();
        let Some(gains) = sources.first().map(|source| source.response.gains()) else {
            return Vec::new();
        };
        if self.matrices.iter().any(|matrix| matrix.nrows() != gains.len()) {
            return Vec::new();
        }
        let (in_use, count) =
            (Vec::from_iter((0..gains.len()).filter(|&m| gains[m] != c64::ZERO)), sources.len());
        // Each source's power and the noise in its beam; and the power of all channels, and their noise.
        let (mut beams, mut whole, mut noise) = (vec![(0.0, 0.0); count], 0.0, 0.0);
        for (&hz, matrix) in self.hz.iter().zip(&self.matrices) {
            let vectors =
                Vec::from_iter(sources.iter().map(|source| Vec::from_iter(source.response.at(hz))));
            let steering = Mat::from_fn(gains.len(), count, |m, i| vectors[i][m]);
            let mut inverse = adjoint_times(&steering, &steering);
            (0..count).for_each(|i| inverse[(i, i)] *= 1.0 + RIDGE);
            invert(&mut inverse);
            let fitted = times(&inverse, &adjoint_times(&steering, &times(matrix, &steering)));
            let (power, outputs) =
                (in_use.iter().map(|&m| matrix[(m, m)].re).sum::<f64>(), times(&fitted, &inverse));
            let left = power - (0..count).map(|i| fitted[(i, i)].re).sum::<f64>();
            let own = ratio(left.max(0.0), in_use.len().saturating_sub(count) as f64);
            for (i, beam) in beams.iter_mut().enumerate() {
                *beam = (
                    beam.0 + outputs[(i, i)].re - own * inverse[(i, i)].re,
                    beam.1 + own * inverse[(i, i)].re,
                );
            }
            (whole, noise) = (whole + power, noise + own);
        }
        let fit = |(source, (power, beside)): (&&Source, (f64, f64))| {
            let mut fit = Fit::at(source.point);
            (fit.signal_power, fit.noise_power, fit.no_source) =
                (power.max(0.0), noise, source.is_faint);
            fit.snr = fit.signal_power / beside.max(f64::MIN_POSITIVE);
            fit.explained = 1.0 - ratio(noise * in_use.len().saturating_sub(count) as f64, whole);
            fit
        };
        sources.iter().zip(beams).map(fit).collect()
    }
}

//! The talker's direction, by steered response power over the talker's own cells.

use std::f64::consts::TAU;

use slepbeam_geometry::{DelayModel, Point, Region, Sector, Wave, Wavefront};
use slepbeam_search::{Climber, Fit, Score, Summit};
use slepbeam_spectra::Bin;

use crate::cells::{SILENCE, combined, covariance, onsets};
use crate::error::Error;
use crate::field::{Field, steering};
use crate::matrix::Hermitian;

/// A cell counts by this power of its onset. That takes the mean error in random rooms from 1.4 to
/// 1.1 degrees.
pub(crate) const ONSET_EXPONENT: i32 = 6;

/// The beam may aim this far from the fitted azimuth, and at elevations up to this, in degrees.
const AIM_DEG: (f64, f64) = (5.0, 60.0);

/// The covariance of the talker's cells, each of unit length, at some rising frequencies.
#[derive(Debug)]
pub(crate) struct Response<'a> {
    pub(crate) field: &'a Field,
    pub(crate) bins: Vec<(f64, Hermitian)>,
}

/// One bin of a [`Response`], from the weight of each cell.
pub(crate) fn scatter(bin: &Bin, weights: &[f32]) -> Hermitian {
    let power = bin.power(|_| 1.0);
    let weights = combined(weights, &onsets(&power), |weight, onset| {
        weight * (onset + 0.05).powi(ONSET_EXPONENT)
    });
    covariance(bin, &combined(&weights, &power, |weight, power| weight / (power + SILENCE)))
}

impl Response<'_> {
    /// The power of a beam towards a point, from every `step`th bin.
    pub(crate) fn power(&self, point: &Point, step: usize) -> f64 {
        let wavefront = Wavefront::of(self.field, point);
        let form = |(hz, scatter): &(f64, Hermitian)| scatter.form(&steering(&wavefront, *hz));
        self.bins.iter().step_by(step).map(form).sum::<f64>() / wavefront.array_gain()
    }

    /// The top of the lobe that `start` is on, and the power that a unit of log-likelihood is worth.
    fn climb(&self, sector: &Sector, start: &Point) -> (Summit, f64) {
        let (sensors, mut noise) = (self.field.sensors(), 0.0);
        let mut score = |wavefront: &Wavefront, gradient: &mut [f64]| {
            let (mut value, mut stiffness, mut variance) = (0.0, 1e-30, 0.0);
            let gain = wavefront.array_gain();
            for (hz, scatter) in &self.bins {
                let a = steering(wavefront, *hz);
                for ((a, image), sum) in a.iter().zip(scatter.times(&a)).zip(&mut *gradient) {
                    let term = a.conj() * image / gain;
                    let slope = -2.0 * TAU * hz * term.im;
                    (value, *sum, variance) =
                        (value + term.re, *sum + slope, variance + slope * slope);
                    stiffness += 2.0 * (TAU * hz).powi(2) * term.re / gain;
                }
            }
            // The sandwich estimate, with the bins as independent observations.
            noise = variance / (sensors - 1).max(1) as f64 / stiffness;
            Score::new(value, stiffness, 1e-7 * value)
        };
        let highest_hz = self.bins.last().map_or(0.0, |bin| bin.0).max(1.0);
        let summit = Climber::new(sensors, highest_hz).climb(self.field, sector, start, &mut score);
        (summit, noise)
    }

    /// The best place in the sector near `start`, with its standard errors.
    pub(crate) fn fit(&self, sector: &Sector, start: &Point) -> Fit {
        let (summit, noise) = self.climb(sector, start);
        let mut fit = Fit::at(summit.point());
        (fit.standard_error, fit.on_edge) = (summit.standard_error(noise), summit.on_edge());
        fit
    }

    /// The best place near another, but at any likely elevation. A beam is aimed there: people seldom give
    /// the elevation, and a wide array that is aimed too low loses the treble.
    pub(crate) fn fit_freely(&self, region: Region, fit: &Point) -> Result<Fit, Error> {
        let (azimuth, elevation) = (fit[Wave::AZIMUTH], fit[Wave::ELEVATION]);
        let near = Region::new((azimuth - AIM_DEG.0, azimuth + AIM_DEG.0), region.speed_m_s())
            .with_elevation((elevation.min(-AIM_DEG.1), elevation.max(AIM_DEG.1)));
        let near = region.range_m().map_or(near, |range| near.with_range(range));
        let raised =
            |step: i32| {
                fit.map(|axis, x| {
                    if axis == Wave::ELEVATION { f64::from(step) * AIM_DEG.1 / 12.0 } else { x }
                })
            };
        let starts =
            (-12..=12).map(raised).chain([*fit]).map(|point| (self.power(&point, 2), point));
        let start = starts.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(*fit, |best| best.1);
        Ok(self.fit(&near.sector()?, &start))
    }
}

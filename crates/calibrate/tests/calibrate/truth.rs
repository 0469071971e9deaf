//! An imperfect array, written out from its positions with nothing of the crate's model.

use std::f64::consts::TAU;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use slepbeam_calibrate::{Array, Complex64, Grid, Sampling};
use slepbeam_geometry::{Direction, Region, Wave};

pub(crate) struct Random(ChaCha8Rng);

impl Random {
    pub(crate) fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    pub(crate) fn normal(&mut self) -> f64 {
        self.0.sample(StandardNormal)
    }

    /// Of unit variance.
    pub(crate) fn complex(&mut self) -> Complex64 {
        Complex64::new(self.normal(), self.normal()) / 2.0_f64.sqrt()
    }

    pub(crate) fn within(&mut self, (low, high): (f64, f64)) -> f64 {
        self.0.random_range(low..high)
    }

    /// With a mean of 0.
    fn errors(&mut self, count: usize, rms: f64) -> Vec<f64> {
        let values: Vec<f64> = (0..count).map(|_| rms * self.normal()).collect();
        values.iter().map(|value| value - values.iter().sum::<f64>() / count as f64).collect()
    }
}

/// The RMS of gain in dB, phase in degrees, delay in seconds and position in metres.
pub(crate) type Sizes = [f64; 4];

pub(crate) struct Built {
    pub(crate) drawn: Array,
    pub(crate) speed: f64,
    pub(crate) gains_db: Vec<f64>,
    pub(crate) phases_deg: Vec<f64>,
    pub(crate) delays_s: Vec<f64>,
    pub(crate) shifts_m: [Vec<f64>; 3],
}

impl Built {
    pub(crate) fn new(random: &mut Random, drawn: Array, speed: f64, sizes: Sizes) -> Self {
        let mut draw = |kind: usize| random.errors(drawn.sensors(), sizes[kind]);
        let ([gains_db, phases_deg, delays_s], shifts_m) =
            ([0, 1, 2].map(&mut draw), [3; 3].map(draw));
        Self { drawn, speed, gains_db, phases_deg, delays_s, shifts_m }
    }

    pub(crate) fn steering(&self, hz: f64, (azimuth, elevation): (f64, f64)) -> Vec<Complex64> {
        let (u, centre) =
            (Direction::from_degrees(azimuth, elevation).unit_vector(), self.drawn.centroid_m());
        let sensor = |(m, p): (usize, &[f64; 3])| {
            let ahead: f64 = (0..3).map(|d| (p[d] - centre[d] + self.shifts_m[d][m]) * u[d]).sum();
            let phase = self.phases_deg[m].to_radians()
                + TAU * hz * (ahead / self.speed - self.delays_s[m]);
            Complex64::from_polar(10.0_f64.powf(self.gains_db[m] / 20.0), phase)
        };
        self.drawn.positions_m().iter().enumerate().map(sensor).collect()
    }

    /// The signal of the first source and the samples, in complex noise of unit variance. Each
    /// source is a direction and a level in dB, and is a sum of random tones of the band.
    pub(crate) fn record(
        &self,
        random: &mut Random,
        (sampling, frames): (&Sampling, usize),
        sources: &[((f64, f64), f64)],
    ) -> (Vec<Complex64>, Vec<Complex64>) {
        const TONES: usize = 300;
        let sensors = self.drawn.sensors();
        let mut samples: Vec<_> = (0..frames * sensors).map(|_| random.complex()).collect();
        let mut truth = vec![Complex64::ZERO; frames];
        for (index, &(direction, level_db)) in sources.iter().flat_map(|x| [x; TONES]).enumerate() {
            let hz = random.within(sampling.band_hz());
            let steering = self.steering(sampling.carrier_hz() + hz, direction);
            let mut value =
                random.complex() * 10.0_f64.powf(level_db / 20.0) / (TONES as f64).sqrt();
            let turn = Complex64::cis(TAU * hz / sampling.rate_hz());
            for (frame, own) in samples.chunks_exact_mut(sensors).zip(&mut truth) {
                frame.iter_mut().zip(&steering).for_each(|(y, a)| *y += a * value);
                *own += value * f64::from(index < TONES);
                value *= turn;
            }
        }
        (truth, samples)
    }

    /// The array as drawn, and the grids of a region and of its surroundings.
    pub(crate) fn search(&self, region: Region, sampling: &Sampling) -> (Wave, [Grid; 2]) {
        let wave = Wave::new(&self.drawn);
        let grid = |region: Region| {
            Grid::new(&wave, &region.sector().unwrap(), sampling.highest_hz()).unwrap()
        };
        let grids = [region, region.surroundings(&self.drawn)].map(grid);
        (wave, grids)
    }
}

pub(crate) fn inner(a: &[Complex64], b: &[Complex64]) -> Complex64 {
    a.iter().zip(b).map(|(a, b)| a.conj() * b).sum()
}

/// The share of `b` that is not along `a`, in dB.
pub(crate) fn astray_db(a: &[Complex64], b: &[Complex64]) -> f64 {
    10.0 * (1.0 - inner(a, b).norm_sqr() / (inner(a, a) * inner(b, b)).re).log10()
}

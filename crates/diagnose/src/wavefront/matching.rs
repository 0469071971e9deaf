//! The point of a sector whose wavefront is nearest to a measured one.
//!
//! ```text
//! match(θ) = mean_f |Σ_m exp(j 2π f τ_m(θ)) v_m(f)|² / M²        v is the measured wavefront
//! ```

use std::f64::consts::TAU;

use slepbeam_geometry::{Corrected, DelayModel, Point, Sector, Wavefront};
use slepbeam_search::{Climber, Grid, Score};
use slepbeam_signal::{Complex64, Sampling};

use crate::wavefront::spectra::Arrival;
use crate::wavefront::thresholds::SCAN_WORK;

/// A scan takes every so many of the frequencies. The climbs that follow take them all.
const SCAN_STRIDE: usize = 6;

/// Some channels of a measured wavefront, and the model to match it to.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Matcher<'a> {
    pub(crate) model: &'a dyn DelayModel,
    pub(crate) sampling: &'a Sampling,
    pub(crate) arrivals: &'a [(usize, Arrival)],
    /// Frequencies, in radians a frame.
    pub(crate) probes: &'a [f64],
}

impl Matcher<'_> {
    /// The model's arrival at each of the channels.
    pub(crate) fn expected(&self, point: &Point) -> Vec<(usize, Arrival)> {
        let wavefront = Wavefront::of(self.model, point);
        let at = |m: usize| (m, Arrival::after(wavefront.delays_s()[m], self.sampling));
        self.arrivals.iter().map(|&(m, _)| at(m)).collect()
    }

    /// What is left of a measured arrival once the model's delay is undone.
    pub(crate) fn residual(&self, arrival: Arrival, delay_s: f64) -> Arrival {
        let expected = Arrival::after(delay_s, self.sampling);
        Arrival { delay: arrival.delay - expected.delay, phase: arrival.phase - expected.phase }
    }

    /// The channels' residuals at one frequency.
    pub(crate) fn phasors(&self, delays_s: &[f64], omega: f64) -> impl Iterator<Item = Complex64> {
        self.arrivals.iter().map(move |&(m, arrival)| self.residual(arrival, delays_s[m]).at(omega))
    }

    fn value(&self, delays_s: &[f64], probes: impl Iterator<Item = f64>) -> f64 {
        probes.map(|omega| self.phasors(delays_s, omega).sum::<Complex64>().norm_sqr()).sum()
    }

    /// The best point of a sector, and its match from 0 to 1.
    pub(crate) fn best(&self, sector: &Sector) -> (Point, f64) {
        let mut mask = vec![0.0; self.model.sensors()];
        self.arrivals.iter().for_each(|&(m, _)| mask[m] = 1.0);
        let model = Corrected::new(self.model, mask);
        let hz = |omega: &f64| {
            (self.sampling.carrier_hz() + omega / TAU * self.sampling.rate_hz()).abs()
        };
        let highest_hz = self.probes.iter().map(hz).fold(0.0, f64::max);

        let mut starts = vec![self.by_delays(&model, sector, 4)];
        let work = self.arrivals.len() * self.probes.len().div_ceil(SCAN_STRIDE);
        if let Ok(grid) = Grid::new(&model, sector, highest_hz)
            && grid.size() * work <= SCAN_WORK
        {
            let mut wavefront = Wavefront::new(model.sensors());
            let score = |point: Point| {
                wavefront.set(&model, &point);
                let probes = self.probes.iter().skip(self.probes.len() / 2 % SCAN_STRIDE);
                self.value(wavefront.delays_s(), probes.step_by(SCAN_STRIDE).copied())
            };
            starts.extend(grid.peaks(&grid.points().map(score).collect::<Vec<_>>()));
        }
        let mut climber = Climber::new(model.sensors(), highest_hz);
        let mut score =
            |wavefront: &Wavefront, gradient: &mut [f64]| self.score(wavefront, gradient);
        let summits = starts.iter().map(|start| climber.climb(&model, sector, start, &mut score));
        let best = summits.max_by(|a, b| a.value().total_cmp(&b.value()));
        best.map_or((starts[0], 0.0), |best| (best.point(), best.value().min(1.0)))
    }

    fn score(&self, wavefront: &Wavefront, gradient: &mut [f64]) -> Score {
        let count = self.arrivals.len() as f64;
        let unit = (count * count * self.probes.len() as f64).recip();
        let (mut value, mut hessian) = (0.0, f64::MIN_POSITIVE);
        gradient.fill(0.0);
        for &omega in self.probes {
            let phasors: Vec<Complex64> = self.phasors(wavefront.delays_s(), omega).collect();
            let sum: Complex64 = phasors.iter().sum();
            let radians_s = TAU * self.sampling.carrier_hz() + omega * self.sampling.rate_hz();
            for (&(m, _), phasor) in self.arrivals.iter().zip(phasors) {
                gradient[m] -= 2.0 * unit * radians_s * (sum.conj() * phasor).im;
            }
            value += unit * sum.norm_sqr();
            hessian += 2.0 * unit * radians_s * radians_s * sum.norm().max(0.3 * count);
        }
        Score::new(value, hessian, 1e-4)
    }

    /// The point whose delays are nearest to the measured ones, by least squares. That has no
    /// sidelobes, so it needs no grid however large the array is: it climbs from the best of so many
    /// `starts` along each axis.
    pub(crate) fn by_delays(
        &self,
        model: &dyn DelayModel,
        sector: &Sector,
        starts: usize,
    ) -> Point {
        let rate = self.sampling.rate_hz();
        let mut score = |wavefront: &Wavefront, gradient: &mut [f64]| {
            let gaps = || {
                self.arrivals.iter().map(|&(m, x)| (m, x.delay - rate * wavefront.delays_s()[m]))
            };
            let mean = gaps().map(|(_, gap)| gap).sum::<f64>() / self.arrivals.len() as f64;
            gradient.fill(0.0);
            gaps().for_each(|(m, gap)| gradient[m] = 2.0 * rate * (gap - mean));
            Score::new(
                -gaps().map(|(_, gap)| (gap - mean).powi(2)).sum::<f64>(),
                2.0 * rate * rate,
                1e-6,
            )
        };
        let (mut wavefront, mut gradient) =
            (Wavefront::new(model.sensors()), vec![0.0; model.sensors()]);
        let mut misses = |point: &Point| {
            wavefront.set(model, point);
            score(&wavefront, &mut gradient);
            gradient.iter().map(|x| x * x).sum::<f64>()
        };
        let cells = Grid::with_counts(sector, |_| starts)
            .into_iter()
            .flat_map(|x| x.points().collect::<Vec<_>>());
        let start = cells.map(|point| (misses(&point), point)).min_by(|a, b| a.0.total_cmp(&b.0));
        // The climber's steps are bounded in phase, so a very low frequency leaves them free.
        let mut climber = Climber::new(model.sensors(), 1e-6 * rate);
        climber.climb(model, sector, &start.map_or(sector.midpoint(), |x| x.1), &mut score).point()
    }
}

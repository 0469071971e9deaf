//! The beam power `|A(θ)ᴴ y|² / Σ g²` over a grid.
//!
//! A scan only picks the lobes to climb, and no result depends on its last digits. So it goes by
//! [`Subarrays`], and confirms a faint best point with the whole array. A grid that is too large for
//! their table works every phase out as it goes.
//!
//! The tones are taken in groups. The loudest group is scanned everywhere, and the others first
//! only on its lobes. If one of those then holds most of the block's energy, no other place can
//! compete.

use slepbeam_forward::Forward;
use slepbeam_forward::tones::{Steering, Tones};
use slepbeam_geometry::{DelayModel, Point, Sector, Wavefront};
use slepbeam_kernels::{Buffer, Float, dispatch, dot, zeros};
use slepbeam_search::{Grid, Peaks};

use super::cells::subarray_count;
use super::phases::{GROUP, Phases};
use super::subarrays::Subarrays;
use super::thresholds::{GRID_LOSS, NO_LEAK, ON_A_LOBE};
use crate::error::Error;
use crate::problem::beam_share;

/// A sector, ready to be scanned.
#[derive(Debug)]
pub(crate) struct Scan {
    grid: Grid,
    subarrays: Option<Vec<Subarrays>>,
    /// The least [`beam_share`] in the sector.
    pub(crate) least_share: f64,
}

/// How far a point has been scanned.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Progress {
    /// At most the loudest group of tones.
    Begun,
    /// Every group.
    Finished,
    /// Every group, with the whole array.
    Confirmed,
}

/// The scratch space of a scan.
#[derive(Debug)]
pub(crate) struct Scanner<T = f64> {
    scores: Vec<f64>,
    /// The spectrum at unit energy by group, sensor, part and tone.
    narrow: Buffer<f32>,
    /// The beams of one cell's subarrays, likewise.
    beams: Buffer<f32>,
    progress: Vec<Progress>,
    /// The highest beam power of the last scan.
    pub(crate) highest: f64,
    phases: Phases,
    wavefront: Wavefront,
    steering: Steering<T>,
    beam: Buffer<T>,
}

impl Scan {
    pub(crate) fn new(forward: &Forward, sector: &Sector) -> Result<Self, Error> {
        let grid = Grid::new(forward.model(), sector, forward.sampling().highest_hz())?;
        let share = |point| beam_share(forward, &Wavefront::of(forward.model(), &point));
        let least_share = sector.lattice(3).map(share).fold(1.0, f64::min);
        Ok(Self { subarrays: Subarrays::of_grid(forward, &grid), grid, least_share })
    }

    pub(crate) fn sector(&self) -> &Sector {
        self.grid.sector()
    }

    /// The least share of a source's energy that the nearest point of the grid shows.
    pub(crate) fn sensitivity(&self) -> f64 {
        self.least_share * GRID_LOSS.powi(self.sector().free_axes().count() as i32)
    }

    /// The number of places tried.
    pub(crate) fn looks(&self) -> usize {
        self.grid.size()
    }
}

impl<T: Float> Scanner<T> {
    pub(crate) fn new(tones: &Tones, looks: usize) -> Self {
        Self {
            scores: vec![0.0; looks],
            progress: vec![Progress::Begun; looks],
            beams: zeros(2 * tones.count() * subarray_count(tones.sensors())),
            highest: 0.0,
            phases: Phases::new(tones),
            narrow: zeros(2 * tones.count() * tones.sensors()),
            wavefront: Wavefront::new(tones.sensors()),
            steering: Steering::new(tones),
            beam: tones.vector(),
        }
    }

    /// The lobes of a spectrum that are worth climbing, best first. The scan ends early if a beam
    /// has `enough` of the power that a lone source would give it.
    pub(crate) fn peaks(
        &mut self,
        forward: &Forward,
        scan: &Scan,
        spectra: &[T],
        enough: f64,
    ) -> Peaks {
        self.score_grid(forward, scan, spectra, enough);
        scan.grid.peaks(&self.scores)
    }

    /// Scores the grid, as shares of the energy.
    fn score_grid(&mut self, forward: &Forward, scan: &Scan, spectra: &[T], enough: f64) {
        let (tones, energy) = (forward.tones(), dot(spectra, spectra));
        let (loudest, groups) = (self.load(tones, spectra, energy), 0..tones.count() / GROUP);
        self.scores[..scan.looks()].fill(0.0);
        self.progress[..scan.looks()].fill(Progress::Begun);
        self.add_groups(forward, scan, 0.0, Progress::Begun, loudest..loudest + 1);

        let others = groups.filter(|&group| group != loudest);
        let floor = ON_A_LOBE * self.best(scan).1;
        self.add_groups(forward, scan, floor, Progress::Finished, others.clone());
        let (point, mut best) = self.best(scan);
        let is_dominant = best > enough
            || best > enough * scan.least_share && {
                self.wavefront.set(forward.model(), &scan.grid.point(point));
                best > enough * beam_share(forward, &self.wavefront)
            };
        if !is_dominant {
            self.add_groups(forward, scan, 0.0, Progress::Finished, others);
            best = self.confirm_best(forward, scan);
        }
        self.highest = best * energy;
    }

    /// Copies a spectrum at unit energy, which keeps data of any scale within the range of `f32`.
    /// Returns its loudest group.
    fn load(&mut self, tones: &Tones, spectra: &[T], energy: f64) -> usize {
        let scale = T::narrow(energy.max(f64::MIN_POSITIVE).sqrt().recip());
        let mut loudest = (0, 0.0);
        for (group, data) in self.narrow.chunks_exact_mut(2 * GROUP * tones.sensors()).enumerate() {
            dispatch!(|_simd| regroup(spectra, tones.count(), group, scale, data));
            let energy = dot(data, data);
            loudest = if energy > loudest.1 { (group, energy) } else { loudest };
        }
        loudest.0
    }

    /// The point with the highest score, and that score.
    fn best(&self, scan: &Scan) -> (usize, f64) {
        let scores = self.scores[..scan.looks()].iter().copied().enumerate();
        scores.fold((0, 0.0), |best, next| if next.1 > best.1 { next } else { best })
    }

    /// Adds some groups of tones to the unfinished points whose score reaches `floor`.
    fn add_groups(
        &mut self,
        forward: &Forward,
        scan: &Scan,
        floor: f64,
        then: Progress,
        groups: impl Iterator<Item = usize> + Clone,
    ) {
        let is_due =
            |this: &Self, q: usize| this.progress[q] == Progress::Begun && this.scores[q] >= floor;
        let Some(cells) = &scan.subarrays else {
            for q in 0..scan.looks() {
                if is_due(self, q) {
                    self.scores[q] +=
                        self.exact_score(forward, &scan.grid.point(q), groups.clone());
                    self.progress[q] =
                        if then == Progress::Begun { then } else { Progress::Confirmed };
                }
            }
            return;
        };
        let (data, beams) =
            (2 * GROUP * forward.sensors(), 2 * GROUP * subarray_count(forward.sensors()));
        dispatch!(|simd| for subarrays in cells {
            if !subarrays.cell.points.clone().any(|q| is_due(self, q)) {
                continue;
            }
            for group in groups.clone() {
                let beams = &mut self.beams[group * beams..][..beams];
                subarrays.steer(simd, group, &self.narrow[group * data..][..data], beams);
            }
            for q in subarrays.cell.points.clone() {
                if is_due(self, q) {
                    self.scores[q] +=
                        f64::from(subarrays.power(simd, q, groups.clone(), &self.beams));
                    self.progress[q] = then;
                }
            }
        });
    }

    /// Scores the best point again with the whole array until one stays the best, since a loud
    /// source outside the sector leaks through the subarrays. Returns its score.
    fn confirm_best(&mut self, forward: &Forward, scan: &Scan) -> f64 {
        loop {
            let (q, best) = self.best(scan);
            if best > NO_LEAK || self.progress[q] == Progress::Confirmed {
                return best;
            }
            let groups = 0..forward.tones().count() / GROUP;
            self.scores[q] = self.exact_score(forward, &scan.grid.point(q), groups);
            self.progress[q] = Progress::Confirmed;
        }
    }

    /// A point's score over some groups of tones, with each sensor's own phase.
    fn exact_score(
        &mut self,
        forward: &Forward,
        point: &Point,
        groups: impl Iterator<Item = usize>,
    ) -> f64 {
        self.wavefront.set(forward.model(), point);
        let (run, mut score) = (2 * GROUP * forward.sensors(), 0.0);
        dispatch!(|simd| {
            self.phases.set(&self.wavefront);
            for group in groups {
                score += self.phases.beam_power(simd, group, &self.narrow[group * run..][..run]);
            }
        });
        score.into()
    }

    /// The beam power at any point, with no table.
    pub(crate) fn power(
        &mut self,
        tones: &Tones,
        model: &dyn DelayModel,
        point: &Point,
        spectra: &[T],
    ) -> f64 {
        self.wavefront.set(model, point);
        tones.steer_and_beamform(&self.wavefront, &mut self.steering, spectra, &mut self.beam);
        dot(&self.beam, &self.beam) / self.wavefront.array_gain().max(f64::MIN_POSITIVE)
    }
}

/// Copies one group of every `count` tones, times a scale.
#[inline(always)]
fn regroup<T: Float>(spectra: &[T], count: usize, group: usize, scale: T, out: &mut [f32]) {
    for (out, part) in out.as_chunks_mut::<GROUP>().0.iter_mut().zip(spectra.chunks_exact(count)) {
        let values: [T; GROUP] = part.as_chunks().0[group];
        for f in 0..GROUP {
            out[f] = (values[f] * scale).into() as f32;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use proptest::prelude::*;
    use slepbeam_geometry::{Array, Region, Wave};
    use slepbeam_signal::Sampling;

    use super::*;
    use crate::refined::thresholds::SUBARRAY_LOSS;

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 16,
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn both_scans_give_the_plain_powers_at_every_width(
            sensors in 2..40_usize, snapshots in 1..40_usize, decades in -60..60, level in 0.0..4.0,
        ) {
            let wave = Arc::new(Wave::new(&Array::spiral(sensors, 0.2).unwrap()));
            let sector = Region::new((0.0, 200.0), 343.0).with_range((1.0, 2.0)).sector().unwrap();
            let forward = Forward::new(wave, &sector, Sampling::real(8e3).unwrap(), snapshots).unwrap();
            let mut spectra = forward.tones().spectra::<f64>();
            let source = forward.steering(&sector.at(|_| 0.37)).unwrap();
            for (i, (z, d)) in spectra.iter_mut().zip(source.transfer()).enumerate() {
                *z = (((i * i) as f64).sin() + level * d) * 10.0_f64.powi(decades);
            }
            let mut scan = Scan::new(&forward, &sector).unwrap();
            let mut scanner = Scanner::new(forward.tones(), scan.looks());
            let plain = plain_scores(&forward, &scan, &spectra);
            let best = plain.iter().copied().fold(0.0, f64::max);
            for _ in ["by subarrays", "without"] {
                slepbeam_kernels::at_every_width(|| {
                    scanner.peaks(&forward, &scan, &spectra, 0.6);
                    assert!(scanner.highest / dot(&spectra, &spectra) > 0.99 * best);
                    for ((fast, plain), progress) in scanner.scores.iter().zip(&plain).zip(&scanner.progress) {
                        assert!(match progress {
                            Progress::Begun => *plain < 0.6 * best,
                            // The weights are within this distance of the unit steering vector.
                            Progress::Finished => (fast.sqrt() - plain.sqrt()).powi(2) < SUBARRAY_LOSS,
                            Progress::Confirmed => (fast - plain).abs() < 3e-3 * best,
                        });
                    }
                });
                scan.subarrays = None;
            }
        }
    }

    fn plain_scores(forward: &Forward, scan: &Scan, spectra: &[f64]) -> Vec<f64> {
        let mut scanner = Scanner::new(forward.tones(), 0);
        let power = |point: Point| scanner.power(forward.tones(), forward.model(), &point, spectra);
        scan.grid.points().map(power).map(|power| power / dot(spectra, spectra)).collect()
    }

    /// A line of 96 sensors in a narrow band, where what leaks through subarrays is not smeared.
    fn long_line() -> (Forward, Scan) {
        let wave = Arc::new(Wave::new(&Array::line(96, 0.17).unwrap()));
        let sector = Region::new((-12.0, 12.0), 343.0).sector().unwrap();
        let forward =
            Forward::new(wave, &sector, Sampling::complex(10.0, 1e3).unwrap(), 8).unwrap();
        let scan = Scan::new(&forward, &sector).unwrap();
        (forward, scan)
    }

    #[test]
    fn subarrays_give_a_lone_source_its_whole_power_at_every_point() {
        let (forward, scan) = long_line();
        assert!(5 * scan.subarrays.as_ref().unwrap().len() < scan.looks());
        let mut scanner = Scanner::new(forward.tones(), scan.looks());
        for (q, point) in scan.grid.points().enumerate() {
            scanner.peaks(&forward, &scan, forward.steering(&point).unwrap().transfer(), 0.6);
            assert!(scanner.best(&scan).0 == q && (scanner.scores[q] - 1.0).abs() < 3e-3, "{q}");
        }
    }

    #[test]
    fn a_loud_source_outside_the_sector_does_not_leak_into_the_best_point() {
        let (forward, scan) = long_line();
        let mut scanner = Scanner::new(forward.tones(), scan.looks());
        let at = |azimuth: f64| {
            forward.steering(&Region::new(azimuth, 343.0).sector().unwrap().midpoint()).unwrap()
        };
        for azimuth in 18..60 {
            let (wanted, loud, mut spectra) =
                (at(-3.0), at(azimuth.into()), forward.tones().spectra());
            for ((z, wanted), loud) in
                spectra.iter_mut().zip(wanted.transfer()).zip(loud.transfer())
            {
                *z = wanted + 10.0 * loud;
            }
            let plain = plain_scores(&forward, &scan, &spectra);
            scanner.peaks(&forward, &scan, &spectra, 0.6);
            let best = plain.iter().copied().fold(0.0, f64::max);
            assert!(plain[scanner.best(&scan).0] > GRID_LOSS * best, "{azimuth}");
        }
    }
}

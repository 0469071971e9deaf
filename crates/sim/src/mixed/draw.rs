//! The odds and the ranges that scenes are drawn with.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use slepbeam_geometry::{Array, Direction, Span};
use slepbeam_signal::Sampling;

use super::hardware::Hardware;
use super::scene::{Layout, Path, RandomScene};
use super::waveform::Waveform;
use crate::{Error, Trial};

/// A source moves only in a recording of at least this many frames, which is enough to follow it.
const SHORTEST_MOTION: usize = 4000;

/// Other waves come from at least this far outside the sector, in degrees of azimuth.
const GUARD_DEG: f64 = 15.0;

/// They also lie outside the half-power beam: a plain beam passes under this share of their power.
const MAX_OVERLAP: f64 = 0.5;

/// A wave is left out if this many directions in a row were too near the wanted source.
const PLACEMENTS: usize = 32;

impl RandomScene {
    /// Scene number `index` of a seed. It depends on nothing else.
    ///
    /// # Errors
    /// None is expected: every range that is drawn from makes a valid array and sampling.
    pub fn draw(seed: u64, index: u64) -> Result<Self, Error> {
        let trial = &mut Trial::new(seed, index);
        let sensors = trial.log_uniform(2.0, 33.0) as usize;
        let frames = trial.log_uniform(16.0, 50_000.0) as usize;
        let (whole, speed_m_s) = match trial.chance(0.5) {
            true => (Sampling::real(16e3)?, 343.0),
            false => (Sampling::complex(1e6, trial.pick([3e6, 4e8]))?, 299_792_458.0),
        };
        let occupied = draw_band(trial, whole, frames)?;
        let wavelength_m = speed_m_s / occupied.highest_hz();
        let (layout, array) = draw_array(trial, sensors, wavelength_m / 2.0)?;

        let reach_deg = if layout == Layout::Line { 50.0 } else { 180.0 };
        let middle = trial.uniform(-reach_deg, reach_deg).round();
        let half_width = trial.uniform(5.0, 20.0).round();
        let moves = frames >= SHORTEST_MOTION && trial.chance(0.3);
        let (start, end) = if moves {
            let way = trial.pick([-1.0, 1.0]);
            (way * trial.uniform(-0.8, -0.1), way * trial.uniform(0.1, 0.8))
        } else {
            let place = trial.uniform(-0.8, 0.8);
            (place, place)
        };

        let snr_db = trial.uniform(-10.0, 50.0);
        let mut hardware = Hardware::draw(trial, &array, occupied, wavelength_m, !moves)?;
        if sensors >= 4 && trial.chance(0.2) {
            hardware.draw_fault(trial, -snr_db);
        }
        let mut scene = Self {
            layout,
            array,
            hardware,
            frames,
            sampling: if trial.chance(0.6) { occupied } else { whole },
            band_hz: occupied.band_hz(),
            speed_m_s,
            sector_deg: Span::around(middle, half_width),
            azimuths_deg: (middle + start * half_width, middle + end * half_width),
            waveforms: vec![Waveform::draw(trial)],
            paths: Vec::new(),
            level_db: trial.uniform(-80.0, 40.0),
            snr_db,
            noise_corner_hz: trial.chance(0.4).then_some(0.03 * whole.rate_hz()),
            seed: trial.index(u32::MAX as usize) as u64,
        };
        scene.draw_paths(trial);
        Ok(scene)
    }

    /// Adds the rivals and the echo that the array has room for.
    fn draw_paths(&mut self, trial: &mut Trial) {
        for _ in 0..trial.pick([0, 0, 1, 2]) {
            if let Some(direction) = self.draw_direction(trial) {
                let (source, level_db) = (self.waveforms.len(), trial.uniform(-10.0, 30.0));
                self.paths.push(Path { source, direction, level_db, lag: None });
                self.waveforms.push(Waveform::draw(trial));
            }
        }
        if let Some(direction) = trial.chance(0.3).then(|| self.draw_direction(trial)).flatten() {
            let source = trial.index(self.waveforms.len());
            let direct = self.paths.iter().find(|path| path.source == source);
            let level_db = direct.map_or(0.0, |path| path.level_db) + trial.uniform(-15.0, -3.0);
            let lag = Some(trial.log_uniform(0.5, 100.0));
            self.paths.push(Path { source, direction, level_db, lag });
        }
    }

    /// A direction for one more wave. There is none unless a working sensor is left to spare, since
    /// as many waves as sensors fit any data.
    fn draw_direction(&self, trial: &mut Trial) -> Option<Direction> {
        let working = self.array.sensors() - usize::from(self.hardware.fault().is_some());
        if self.paths.len() + 2 >= working {
            return None;
        }
        let candidate = || match self.layout {
            Layout::Line => Direction::from_degrees(trial.uniform(-90.0, 90.0), 0.0),
            _ => {
                let elevation = if trial.chance(0.3) { trial.uniform(5.0, 40.0) } else { 0.0 };
                Direction::from_degrees(trial.uniform(-180.0, 180.0), elevation)
            }
        };
        std::iter::repeat_with(candidate).take(PLACEMENTS).find(|&other| self.is_apart(other))
    }

    fn is_apart(&self, other: Direction) -> bool {
        let middle = Direction::from_degrees(self.sector_deg.at(0.5), 0.0);
        let gap_deg = middle.separation_deg(&Direction::from_degrees(other.azimuth_deg(), 0.0));
        let is_resolved = |fraction| self.overlap(self.direction_at(fraction), other) < MAX_OVERLAP;
        gap_deg > self.sector_deg.width() / 2.0 + GUARD_DEG
            && [0.0, 0.5, 1.0].into_iter().all(is_resolved)
    }

    /// The share of one wave's power that a plain beam on another passes, averaged over the band.
    fn overlap(&self, steered: Direction, other: Direction) -> f64 {
        const STEPS: u32 = 16;
        let (steered, other) = (self.wavefront(steered), self.wavefront(other));
        let band = Span::from(self.band_hz);
        let power = |step| {
            let hz =
                self.sampling.carrier_hz() + band.at((f64::from(step) + 0.5) / f64::from(STEPS));
            let pairs = steered.delays_s().iter().zip(other.delays_s());
            let sum: Complex64 = pairs.map(|(a, b)| Complex64::cis(TAU * hz * (a - b))).sum();
            (sum / self.array.sensors() as f64).norm_sqr()
        };
        (0..STEPS).map(power).sum::<f64>() / f64::from(STEPS)
    }
}

/// The band of the sources. Even a narrow one holds four independent samples of the recording.
fn draw_band(trial: &mut Trial, whole: Sampling, frames: usize) -> Result<Sampling, Error> {
    let (lowest, highest) = (if whole.is_complex() { -0.45 } else { 0.02 }, 0.45);
    let width = match trial.chance(0.4) {
        true => (4.0 / frames as f64).max(0.03),
        false => trial.uniform(0.6, 0.9) * (highest - lowest),
    };
    let low = trial.uniform(lowest, highest - width);
    let [low, high] = [low, low + width].map(|edge| (edge * whole.rate_hz()).round());
    Ok(whole.with_band(low, high)?)
}

/// An array whose neighbours are about `spacing_m` apart.
fn draw_array(trial: &mut Trial, sensors: usize, spacing_m: f64) -> Result<(Layout, Array), Error> {
    let layout = match sensors {
        2 => Layout::Line,
        3 => trial.pick([Layout::Line, Layout::Ring, Layout::Cloud]),
        _ => trial.pick([Layout::Line, Layout::Ring, Layout::Cloud, Layout::Solid]),
    };
    let array = match layout {
        Layout::Line if trial.chance(0.5) => {
            Array::line(sensors, spacing_m * trial.uniform(0.7, 1.0))
        }
        Layout::Line => {
            let step = |y: &mut f64, _| {
                *y += spacing_m * trial.uniform(0.6, 1.0);
                Some([0.0, *y, 0.0])
            };
            Array::new((0..sensors).scan(0.0, step).collect::<Vec<_>>())
        }
        Layout::Ring => Array::circular(sensors, spacing_m / 2.0 / (PI / sensors as f64).sin()),
        Layout::Cloud | Layout::Solid => {
            let side_m = spacing_m * (sensors as f64).sqrt();
            let sides_m = [side_m, side_m, if layout == Layout::Solid { side_m } else { 0.0 }];
            let position = |_| sides_m.map(|side| trial.uniform(0.0, 1.2 * side));
            Array::new((0..sensors).map(position).collect::<Vec<_>>())
        }
    };
    Ok((layout, array?))
}

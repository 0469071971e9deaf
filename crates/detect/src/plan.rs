//! The settings of a detector, and all that can be worked out before any sample is read.

use std::sync::Arc;

use slepbeam_geometry::{DelayModel, Sector, delay_range_s};
use slepbeam_signal::Sampling;

use crate::error::PlanError;
use crate::filter::BandPass;
use crate::grid::Grid;
use crate::metric::{centred_delays, intrinsic_volumes, rms};
use crate::spectra::{Bins, Transform};

/// The fewest bins. With fewer, making the channels equal bends the statistic's law.
pub(crate) const MIN_BINS: usize = 4;

/// The most samples in a window, over all channels.
const MAX_WINDOW_SAMPLES: usize = 1 << 26;

/// A batch has at most this many windows, and about this many samples or grid scores.
const BATCH_WINDOWS: usize = 32;
const BATCH_VALUES: usize = 1 << 20;

/// Waves this share of the longest delays apart are told apart even within one lobe. On a circle of
/// azimuths that is 10 degrees.
const DISTINCT_SHARE: f64 = 0.175;

/// The settings of a [`Plan`].
#[derive(Debug, Clone)]
#[must_use]
pub struct Builder {
    model: Arc<dyn DelayModel>,
    sector: Sector,
    surroundings: Option<Sector>,
    sampling: Sampling,
    window_s: f64,
    step_s: Option<f64>,
    false_alarm: f64,
    mends_channels: bool,
    keeps_beams: bool,
}

/// A detector for one array, sector, band and window. It never changes, and threads may share it.
#[derive(Debug)]
pub struct Plan {
    pub(crate) model: Arc<dyn DelayModel>,
    pub(crate) sampling: Sampling,
    pub(crate) window: usize,
    pub(crate) step: u64,
    /// The frames that a window is moved by, at most, to follow a wave across the array.
    pub(crate) margin: u64,
    pub(crate) threshold: f64,
    pub(crate) mends_channels: bool,
    pub(crate) keeps_beams: bool,
    pub(crate) filter: BandPass,
    pub(crate) transform: Transform,
    pub(crate) bins: Bins,
    pub(crate) grid: Grid,
    pub(crate) surroundings: Option<Grid>,
    /// The sector's intrinsic volumes, in radians.
    pub(crate) volumes: Vec<f64>,
    /// Waves whose delays differ by less than this RMS count as one direction.
    pub(crate) same_direction_s: f64,
}

impl Builder {
    /// The seconds from one window to the next; by default half a window.
    pub fn step_s(self, step_s: impl Into<Option<f64>>) -> Self {
        Self { step_s: step_s.into(), ..self }
    }

    /// The false-alarm probability under which a window is a detection; by default 0.001.
    pub fn false_alarm(self, false_alarm: f64) -> Self {
        Self { false_alarm, ..self }
    }

    /// Where else a wave may come from. A detection is marked if a wave from there fits better.
    pub fn surroundings(self, sector: Sector) -> Self {
        Self { surroundings: Some(sector), ..self }
    }

    /// Whether a channel that is plainly inverted in a window is corrected there; by default it is.
    pub fn mend_channels(self, mends_channels: bool) -> Self {
        Self { mends_channels, ..self }
    }

    /// Whether each window keeps its [`beam`](crate::Window::beam); by default it does not.
    pub fn keep_beams(self, keeps_beams: bool) -> Self {
        Self { keeps_beams, ..self }
    }

    /// Checks the settings and lays the grid.
    ///
    /// # Errors
    /// If the window is too short for the band or the array, or too long to hold; if the step or
    /// the probability is impossible; or if the sector does not fit the model or has too many beams.
    pub fn build(self) -> Result<Plan, PlanError> {
        let (earliest, latest) = delay_range_s(&*self.model, &self.sector)?;
        let (window, step) = (self.window_frames(latest - earliest)?, self.step_frames()?);
        if !(0.0 < self.false_alarm && self.false_alarm < 1.0) {
            return Err(PlanError::FalseAlarm(self.false_alarm));
        }
        let (model, bins) = (&*self.model, Bins::new(self.sampling, window));
        let angular_hz = bins.angular_hz();
        let volumes = intrinsic_volumes(model, &self.sector).into_iter().zip(0..);
        let widest = self.surroundings.as_ref().unwrap_or(&self.sector);
        delay_range_s(model, widest)?;
        let longest_s =
            widest.lattice(4).map(|point| rms(&centred_delays(model, &point))).fold(0.0, f64::max);
        let covers = |other: &Sector| other.lattice(8).all(|point| self.sector.contains(&point));
        // Surroundings that are too large to search are no reason to refuse the sector.
        let surroundings = (self.surroundings.clone().filter(|other| !covers(other)))
            .and_then(|other| Grid::new(model, other, angular_hz).ok());
        Ok(Plan {
            sampling: self.sampling,
            window,
            step,
            margin: ((latest - earliest) * self.sampling.rate_hz()).ceil() as u64,
            threshold: self.false_alarm,
            mends_channels: self.mends_channels,
            keeps_beams: self.keeps_beams,
            filter: BandPass::new(self.sampling, window),
            transform: Transform::new(window, self.sampling.is_complex()),
            bins,
            grid: Grid::new(model, self.sector, angular_hz)?,
            surroundings,
            volumes: volumes.map(|(volume, power)| volume * angular_hz.powi(power)).collect(),
            same_direction_s: angular_hz.recip().min(DISTINCT_SHARE * longest_s),
            model: self.model,
        })
    }

    fn window_frames(&self, crossing_s: f64) -> Result<usize, PlanError> {
        let (window_s, rate_hz) = (self.window_s, self.sampling.rate_hz());
        let (frames, most) =
            ((window_s * rate_hz).round(), MAX_WINDOW_SAMPLES / self.model.sensors());
        let short = |reason, least_s| Err(PlanError::ShortWindow { window_s, reason, least_s });
        if self.model.sensors() < 2 {
            Err(PlanError::OneSensor)
        } else if frames > most as f64 {
            Err(PlanError::LongWindow { window_s, most_s: most as f64 / rate_hz })
        } else if frames as usize == 0 || Bins::new(self.sampling, frames as usize).count < MIN_BINS
        {
            let (low, high) = self.sampling.band_hz();
            short("to resolve the band", (MIN_BINS + 1) as f64 / (high - low))
        } else if window_s < crossing_s {
            short("for the slowest wave to cross the array within it", crossing_s)
        } else {
            Ok(frames as usize)
        }
    }

    fn step_frames(&self) -> Result<u64, PlanError> {
        let (step_s, rate_hz) =
            (self.step_s.unwrap_or(self.window_s / 2.0), self.sampling.rate_hz());
        match (step_s * rate_hz).round() {
            frames @ 1.0..=1e15 => Ok(frames as u64),
            _ => Err(PlanError::Step { step_s, sample_s: rate_hz.recip() }),
        }
    }
}

impl Plan {
    /// Begins a detector of waves from a sector, in windows of this many seconds.
    pub fn builder(
        model: Arc<dyn DelayModel>,
        sector: Sector,
        sampling: Sampling,
        window_s: f64,
    ) -> Builder {
        Builder {
            model,
            sector,
            surroundings: None,
            sampling,
            window_s,
            step_s: None,
            false_alarm: 1e-3,
            mends_channels: true,
            keeps_beams: false,
        }
    }

    /// The frames in a window.
    pub fn window_frames(&self) -> u64 {
        self.window as u64
    }

    /// The frames from one window to the next.
    pub fn step_frames(&self) -> u64 {
        self.step
    }

    /// The false-alarm probability under which a window is a detection.
    pub fn false_alarm(&self) -> f64 {
        self.threshold
    }

    /// The number of whole windows in this many frames.
    pub fn windows_in(&self, frames: u64) -> u64 {
        frames.checked_sub(self.window_frames()).map_or(0, |spare| spare / self.step + 1)
    }

    /// The frames that are read on either side of some windows, where the recording has them: for the
    /// band-pass filter to settle, and to follow a wave across the array.
    pub fn halo_frames(&self) -> u64 {
        self.filter.settling_frames() + self.margin
    }

    /// The windows that are filtered together. Scans that start a whole number of batches apart
    /// give the same bits; others agree to about five digits.
    pub fn batch_windows(&self) -> u64 {
        let samples = (self.window as u64).max(self.step).saturating_mul(self.sensors() as u64);
        let beams = self.grid.size() as u64;
        // Scores are small, and a scan is quickest on four windows or more.
        (BATCH_VALUES as u64 / samples.max(beams / 4)).clamp(1, BATCH_WINDOWS as u64)
    }

    pub(crate) fn sensors(&self) -> usize {
        self.model.sensors()
    }
}

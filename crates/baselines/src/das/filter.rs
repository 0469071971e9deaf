//! The channels' filters, and their sum over a range of frames.

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::Complex64;
use slepbeam_geometry::{DelayModel, Point, Sector, Wavefront, delay_range_s};
use slepbeam_kernels::Float;
use slepbeam_signal::{Precision, Real, Recording, Sample, Sampling, Taps};

use crate::Error;
use crate::error::{ensure, same_size};
use crate::fir::{GRAIN, accumulate, sinc};
use crate::passband::Passband;
use crate::samples::{as_recording, same_kind, sample_at, store};

const MAX_TAPS: usize = 4096;

/// The most that the longest delay in samples, times the number of sensors, may be.
const MAX_DELAYED_SAMPLES: f64 = (1 << 23) as f64;

/// The values that are read at once: few enough to stay in the second-level cache.
const PIECE_VALUES: usize = 1 << 15;

/// The outputs that pass the band filter at once.
const STRETCH_FRAMES: usize = 1 << 15;

/// One channel's filter.
#[derive(Debug, Clone)]
pub(super) struct Path {
    /// The first frame that the filter reads, counted from the output's own.
    lead: i64,
    taps: Vec<f64>,
    /// Undoes the carrier's phase.
    pub(super) turn: Complex64,
}

/// A delay-and-sum beam towards one point, followed by a filter if the band is narrowed.
///
/// Samples outside a block or a recording count as zeros. The sum is taken in the output's precision.
#[derive(Debug, Clone)]
pub struct DelayAndSum {
    pub(super) point: Point,
    pub(super) wavefront: Wavefront,
    pub(super) sampling: Sampling,
    pub(super) paths: Vec<Path>,
    /// The frames that any filter reads, counted from the output's own.
    pub(super) halo: Range<i64>,
    pub(super) passband: Passband,
}

impl DelayAndSum {
    /// The number of taps when none is given.
    pub const DEFAULT_TAPS: usize = 32;

    /// The beam towards a point, with filters of `taps` taps.
    ///
    /// # Errors
    /// If the point does not fit the model, the gains are all 0, the delays are too long to hold,
    /// or `taps` is not from 1 to 4096.
    pub fn new(
        model: &dyn DelayModel,
        point: &Point,
        sampling: Sampling,
        taps: usize,
    ) -> Result<Self, Error> {
        ensure((1..=MAX_TAPS).contains(&taps), "number of taps", taps as f64, "give 1 to 4096")?;
        longest_delay(model, &Sector::new(point.iter().copied())?, &sampling)?;
        let wavefront = Wavefront::of(model, point);
        let array_gain = wavefront.array_gain();
        ensure(
            array_gain.is_normal(),
            "array's gain",
            array_gain,
            "give some sensor a gain that is not 0",
        )?;
        let path = |(delay_s, gain): (&f64, &f64)| {
            let (delay, half) = (delay_s * sampling.rate_hz(), taps as f64 / 2.0);
            let leads = (delay - half).ceil() as i64..=(delay + half).floor() as i64;
            Path {
                lead: *leads.start(),
                taps: leads.map(|lead| gain / array_gain * sinc(delay - lead as f64)).collect(),
                turn: Complex64::cis(TAU * sampling.carrier_hz() * delay_s),
            }
        };
        let paths: Vec<_> = wavefront.delays_s().iter().zip(wavefront.gains()).map(path).collect();
        let halo = paths.iter().fold(0..1, |halo: Range<i64>, path| {
            halo.start.min(path.lead)..halo.end.max(path.lead + path.taps.len() as i64)
        });
        Ok(Self {
            point: *point,
            wavefront,
            sampling,
            paths,
            halo,
            passband: Passband::new(&sampling),
        })
    }

    /// The most frames before or after its own that an output depends on.
    pub fn reach_frames(&self) -> u64 {
        (self.halo.end - 1).max(-self.halo.start) as u64 + self.passband.reach() as u64
    }

    /// The most frames after its own that an output depends on.
    pub fn delay_frames(&self) -> u64 {
        (self.halo.end - 1) as u64 + self.passband.reach() as u64
    }

    /// Each channel's filter and the band's, as one.
    pub fn taps(&self) -> Taps {
        let (reach, sensors) = (self.passband.reach() as i64, self.paths.len());
        let leads = self.halo.start - reach..self.halo.end + reach;
        let mut rows = vec![vec![Complex64::ZERO; (leads.end - leads.start) as usize]; sensors];
        for (row, path) in rows.iter_mut().zip(&self.paths) {
            for (tap, first) in path.taps.iter().zip((path.lead - self.halo.start) as usize..) {
                row[first..]
                    .iter_mut()
                    .zip(self.passband.taps())
                    .for_each(|(sum, band)| *sum += tap * path.turn * band);
            }
        }
        Taps::from_fn(1 - leads.end..1 - leads.start, sensors, |lag, m| {
            rows[m][(-lag - leads.start) as usize]
        })
    }

    /// Writes one output for each frame of a block.
    ///
    /// # Errors
    /// If the block and the output do not fit the beam and each other, or a sample is not finite.
    pub fn run_block<T: Sample>(&self, block: &[T], output: &mut [T]) -> Result<(), Error> {
        same_size("number of samples", output.len() * self.paths.len(), block.len())?;
        self.run_range(&as_recording(block, self.paths.len())?, 0, output)
    }

    /// Fills `output` with the beam from frame `first` on, in memory that does not grow with its
    /// length. Ranges join with no seam, to the last bit, so threads can share a recording.
    ///
    /// # Errors
    /// If the recording does not fit the beam, ends before the output does, or cannot be read.
    pub fn run_range<T: Sample>(
        &self,
        recording: &dyn Recording,
        first: u64,
        output: &mut [T],
    ) -> Result<(), Error> {
        same_kind(T::IS_COMPLEX, &self.sampling)?;
        self.check(recording)?;
        recording.frames_in_read(first, output.len() * recording.frame_width())?;
        let reach = self.passband.reach();
        for (start, stretch) in
            (first as i64..).step_by(STRETCH_FRAMES).zip(output.chunks_mut(STRETCH_FRAMES))
        {
            let (first, count) = (start - reach as i64, stretch.len() + 2 * reach);
            if T::Part::PRECISION == Precision::Single {
                store(&self.passband.apply(self.sum::<f32>(recording, first, count)?), stretch);
            } else {
                store(&self.passband.apply(self.sum::<f64>(recording, first, count)?), stretch);
            }
        }
        Ok(())
    }

    pub(super) fn check(&self, recording: &dyn Recording) -> Result<(), Error> {
        same_kind(recording.is_complex(), &self.sampling)?;
        same_size("number of channels", self.paths.len(), recording.channels())
    }

    /// The parts of `count` outputs from frame `first` on, before the band filter.
    fn sum<F: Float + Real>(
        &self,
        recording: &dyn Recording,
        first: i64,
        count: usize,
    ) -> Result<Vec<F>, Error> {
        let (is_complex, sensors) = (self.sampling.is_complex(), self.paths.len());
        let (stride, halo) =
            (1 + usize::from(is_complex), (self.halo.end - self.halo.start) as usize);
        let piece = (PIECE_VALUES / (stride * sensors)).max(2 * halo).next_multiple_of(GRAIN);
        let mut sum = vec![F::default(); (count * stride).next_multiple_of(GRAIN)];
        let (mut frames, mut row) = (Vec::<F>::new(), Vec::new());
        for (start, sum) in (first..).step_by(piece).zip(sum.chunks_mut(piece * stride)) {
            let wanted = (sum.len() / stride).min((first - start + count as i64) as usize) as i64;
            let held = read_held(
                recording,
                start + self.halo.start..start + wanted + self.halo.end - 1,
                &mut frames,
            )?;
            for (sensor, path) in self.paths.iter().enumerate() {
                row.clear();
                row.resize(sum.len() + path.taps.len() * stride, F::default());
                let offset = start + path.lead - held.start;
                let cells = row.chunks_exact_mut(stride).skip((-offset).max(0) as usize);
                let frames = frames.chunks_exact(stride * sensors).skip(offset.max(0) as usize);
                if is_complex {
                    for (cell, frame) in cells.zip(frames) {
                        let turned = sample_at(frame, sensor, true) * path.turn;
                        cell.copy_from_slice(&[turned.re, turned.im].map(F::narrow));
                    }
                } else {
                    cells.zip(frames).for_each(|(cell, frame)| cell[0] = frame[sensor]);
                }
                accumulate(sum, &row, &path.taps, stride);
            }
        }
        sum.truncate(count * stride);
        Ok(sum)
    }
}

/// Reads those of the wanted frames that exist, and says which they are.
fn read_held<F: Real>(
    recording: &dyn Recording,
    wanted: Range<i64>,
    parts: &mut Vec<F>,
) -> Result<Range<i64>, Error> {
    let end = i64::try_from(recording.frames()).unwrap_or(i64::MAX);
    let held = wanted.start.clamp(0, end)..wanted.end.clamp(0, end);
    parts.resize((held.end - held.start) as usize * recording.frame_width(), F::default());
    if !parts.is_empty() {
        F::read(recording, held.start as u64, parts)?;
    }
    Ok(held)
}

/// The longest delay over a sector, early or late, in samples. This checks the model too.
pub(crate) fn longest_delay(
    model: &dyn DelayModel,
    sector: &Sector,
    sampling: &Sampling,
) -> Result<f64, Error> {
    let (earliest, latest) = delay_range_s(model, sector)?;
    let longest = latest.max(-earliest) * sampling.rate_hz();
    let rule =
        "that is too long to hold; check the speed, the rate and that positions are in metres";
    ensure(
        longest * model.sensors() as f64 <= MAX_DELAYED_SAMPLES,
        "longest delay, in samples,",
        longest,
        rule,
    )?;
    Ok(longest)
}

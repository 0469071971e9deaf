//! A few neighbouring windows: read and filtered once, scanned together, and analysed one by one.

use std::f64::consts::TAU;

use slepbeam_geometry::Wavefront;
use slepbeam_kernels::LANES;
use slepbeam_search::Climber;
use slepbeam_signal::{Complex64, ReadError, Recording};

use crate::analysis::{Observed, analyse};
use crate::plan::Plan;
use crate::scan::scan;
use crate::spectra::Spectra;
use crate::window::Window;

/// The values that are read and filtered at once, so that they stay in the cache.
const PIECE_VALUES: usize = 1 << 14;

/// A sample is on the line through the two before it if it misses by less than this share of itself.
const COLLINEAR_TOLERANCE: f64 = 1e-13;

/// The band-passed frames of a batch.
struct Filtered {
    first: u64,
    /// The values from one frame to the next, with padding.
    stride: usize,
    frames: Vec<f64>,
    /// For each value, 1 if the recording bends there. It does not where a channel is silent, stuck,
    /// or bridged across a gap.
    bends: Vec<u8>,
}

/// The `count` windows from frame `first` on.
pub(crate) fn windows(
    plan: &Plan,
    recording: &dyn Recording,
    first: u64,
    count: u64,
) -> Result<Vec<Window>, ReadError> {
    let end = first + (count - 1) * plan.step + plan.window_frames();
    let end = recording.frames().min(end + plan.margin);
    let filtered = Filtered::read(plan, recording, first.saturating_sub(plan.margin), end)?;
    let observed: Vec<Observed> =
        (0..count).map(|index| filtered.observe(plan, first + index * plan.step)).collect();
    let whitened: Vec<_> = observed.iter().map(|observed| &observed.whitened).collect();
    let scores = scan(&plan.grid, &plan.bins, &whitened);
    let mut climber = Climber::new(plan.sensors(), plan.bins.angular_hz() / TAU);
    let finish = |(observed, scores): (Observed, Vec<f32>)| {
        let first = observed.first;
        let aligned = |delays_s: &[f64]| filtered.spectra(plan, first, delays_s);
        let mut window = analyse(plan, &mut climber, observed, &scores, &aligned);
        if plan.keeps_beams {
            window.beam = filtered.beam(plan, &window);
        }
        window
    };
    Ok(observed.into_iter().zip(scores).map(finish).collect())
}

impl Filtered {
    fn read(
        plan: &Plan,
        recording: &dyn Recording,
        first: u64,
        end: u64,
    ) -> Result<Self, ReadError> {
        let width = recording.frame_width();
        let (stride, start) =
            (width.next_multiple_of(LANES), first.saturating_sub(plan.filter.settling_frames()));
        let (length, piece_frames) = ((end - first) as usize, (PIECE_VALUES / stride).max(1));
        let (mut frames, mut bends) =
            (Vec::with_capacity(length * stride), Vec::with_capacity(length * stride));

        // The filter starts as if the first frame had always been there, so an offset makes no step.
        let mut offsets = vec![0.0; width];
        recording.read_f64(start, &mut offsets)?;
        let mut state = plan.filter.rest(stride);
        // Each piece follows the two frames before it.
        let mut raw = offsets.repeat(2 + piece_frames);
        let (mut piece, mut piece_bends) =
            (vec![0.0; piece_frames * stride], vec![0; piece_frames * stride]);
        for at in (start..end).step_by(piece_frames) {
            let count = piece_frames.min((end - at) as usize);
            recording.read_f64(at, &mut raw[2 * width..][..count * width])?;
            let rows = piece.chunks_exact_mut(stride).zip(piece_bends.chunks_exact_mut(stride));
            for (n, (frame, bends)) in rows.take(count).enumerate() {
                let [older, old, new] = [0, 1, 2].map(|lag| &raw[(n + lag) * width..][..width]);
                let (frame, bends, offsets) =
                    (&mut frame[..width], &mut bends[..width], &offsets[..width]);
                for m in 0..width {
                    frame[m] = new[m] - offsets[m];
                    let miss = new[m] - 2.0 * old[m] + older[m];
                    bends[m] = u8::from(miss.abs() > COLLINEAR_TOLERANCE * new[m].abs());
                }
            }
            raw.copy_within(count * width..(count + 2) * width, 0);
            plan.filter.run(&mut state, at - start, &mut piece[..count * stride], stride);
            let kept = (first.saturating_sub(at) as usize).min(count) * stride..count * stride;
            frames.extend_from_slice(&piece[kept.clone()]);
            bends.extend_from_slice(&piece_bends[kept]);
        }
        Ok(Self { first, stride, frames, bends })
    }

    /// The spectra of a window that follows a wave with these delays, to the nearest sample and as far
    /// as the recording reaches.
    fn spectra(&self, plan: &Plan, first: u64, delays_s: &[f64]) -> Spectra {
        let start = (first - self.first) as usize;
        let room = [start, self.frames.len() / self.stride - start - plan.window];
        let [before, after] = room.map(|frames| frames.min(plan.margin as usize) as isize);
        let shift = |delay: &f64| {
            ((delay * plan.sampling.rate_hz()).round() as isize).clamp(-before, after)
        };
        let shifts: Vec<isize> = delays_s.iter().map(shift).collect();
        plan.transform.spectra(&self.frames, self.stride, start, &shifts, &plan.bins)
    }

    fn observe(&self, plan: &Plan, first: u64) -> Observed {
        let bends = &self.bends[(first - self.first) as usize * self.stride..];
        let takes_part = takes_part(plan, &bends[..plan.window * self.stride], self.stride);
        let mut spectra = self.spectra(plan, first, &vec![0.0; plan.sensors()]);
        for (row, _) in spectra.rows_mut().zip(&takes_part).filter(|(_, part)| !**part) {
            row.fill(0.0);
        }
        Observed { first, takes_part, whitened: spectra.whitened(), spectra }
    }

    /// Delay-and-sum to the nearest sample, over one step about a window's middle.
    fn beam(&self, plan: &Plan, window: &Window) -> Vec<f64> {
        let (rate_hz, length) = (plan.sampling.rate_hz(), plan.window.min(plan.step as usize));
        let start = (window.first - self.first) as usize + (plan.window - length) / 2;
        let mut weights = vec![1.0; plan.sensors()];
        window.faults.iter().for_each(|(channel, fault)| weights[*channel] = fault.correction());
        let total = weights.iter().map(|weight| weight.abs()).sum::<f64>().max(1.0);
        let (wavefront, last) =
            (Wavefront::of(&*plan.model, &window.fit.point), self.frames.len() / self.stride - 1);
        let mut beam = vec![Complex64::ZERO; length];
        for (channel, (delay, weight)) in wavefront.delays_s().iter().zip(weights).enumerate() {
            let weight = Complex64::cis(TAU * plan.sampling.carrier_hz() * delay) * weight / total;
            let shift = (delay * rate_hz).round() as isize;
            for (sum, n) in beam.iter_mut().zip(start..) {
                let frame = &self.frames[n.saturating_add_signed(shift).min(last) * self.stride..];
                *sum += match plan.sampling.is_complex() {
                    true => weight * Complex64::new(frame[2 * channel], frame[2 * channel + 1]),
                    false => weight * frame[channel],
                };
            }
        }
        beam.iter()
            .map(|sum| if plan.sampling.is_complex() { sum.norm() } else { sum.re })
            .collect()
    }
}

/// Whether each channel holds a signal for over half as much of the window as the median one does.
fn takes_part(plan: &Plan, bends: &[u8], stride: usize) -> Vec<bool> {
    let mut counts = vec![0_u32; stride];
    // The first two frames bend where the samples before the window do.
    for frame in bends.chunks_exact(stride).skip(2) {
        counts.iter_mut().zip(frame).for_each(|(count, &bend)| *count += u32::from(bend));
    }
    let parts = counts.chunks_exact(if plan.sampling.is_complex() { 2 } else { 1 });
    let counts: Vec<u32> = parts.take(plan.sensors()).map(|parts| parts.iter().sum()).collect();
    let median = *counts.clone().select_nth_unstable(counts.len() / 2).1;
    // A step from one constant to another bends twice.
    counts.iter().map(|&count| count > 2 && 2 * count > median).collect()
}

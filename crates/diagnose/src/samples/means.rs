//! Each channel's mean, where that is more than chance: the method of batch means.

use std::ops::Range;

use slepbeam_signal::{Complex64, ReadError, Recording};

use crate::samples::thresholds::{LEAST_OFFSET, OFFSET_F_RATIO, STRETCHES};

/// The values in each stretch of a first look, and of the measurement that may follow it.
const EFFORTS: [usize; 2] = [1 << 11, 1 << 18];

/// The samples that some values make up.
pub(crate) fn samples_of(parts: &[f64], is_complex: bool) -> impl Iterator<Item = Complex64> {
    let sample = |parts: &[f64]| Complex64::new(parts[0], parts.get(1).copied().unwrap_or(0.0));
    parts.chunks_exact(if is_complex { 2 } else { 1 }).map(sample)
}

/// The mean of each channel, if the means are steady and large enough to matter.
///
/// Every real wave has the same mean on all sensors, so of real samples only the differences count
/// as evidence. The means that are returned are whole.
pub(crate) fn steady_means(
    recording: &dyn Recording,
    frames: &Range<u64>,
) -> Result<Option<Vec<Complex64>>, ReadError> {
    let mut means = None;
    for values in EFFORTS {
        means = measure(recording, frames, values)?;
        if means.is_none() {
            break;
        }
    }
    Ok(means)
}

fn measure(
    recording: &dyn Recording,
    frames: &Range<u64>,
    values: usize,
) -> Result<Option<Vec<Complex64>>, ReadError> {
    let (width, step) = (recording.frame_width(), (frames.end - frames.start) / STRETCHES as u64);
    let length = (step as usize).min((values / width).max(32));
    if length == 0 {
        return Ok(None);
    }
    let (mut parts, mut stretch) = (vec![0.0; length * width], vec![0.0; width]);
    let (mut means, mut mean_square, mut power) = (vec![0.0; width], 0.0, 0.0);
    let mut shared = 0.0;
    for index in 0..STRETCHES as u64 {
        recording.read_f64(frames.start + index * step, &mut parts)?;
        if !recording.is_complex() {
            for frame in parts.chunks_exact_mut(width) {
                let common = frame.iter().sum::<f64>() / width as f64;
                frame.iter_mut().for_each(|value| *value -= common);
                shared += common / (STRETCHES * length) as f64;
            }
        }
        stretch.fill(0.0);
        for frame in parts.chunks_exact(width) {
            stretch.iter_mut().zip(frame).for_each(|(sum, value)| *sum += value);
        }
        stretch.iter_mut().for_each(|sum| *sum /= length as f64);
        means.iter_mut().zip(&stretch).for_each(|(mean, own)| *mean += own / STRETCHES as f64);
        mean_square += energy(&stretch) / STRETCHES as f64;
        power += energy(&parts) / (STRETCHES * length) as f64;
    }
    let offset = energy(&means);
    let variance = (mean_square - offset) / (STRETCHES - 1) as f64;
    // One real signal gives Fisher's ratio half the degrees of freedom, and 43 is then as rare.
    let steady = if recording.is_complex() { OFFSET_F_RATIO } else { 3.0 * OFFSET_F_RATIO };
    let is_real = offset > steady * variance && offset > LEAST_OFFSET * (power - offset);
    means.iter_mut().for_each(|mean| *mean += shared);
    Ok((is_real && power.is_normal()).then(|| samples_of(&means, recording.is_complex()).collect()))
}

fn energy(values: &[f64]) -> f64 {
    let (fours, rest) = values.as_chunks::<4>();
    let sums =
        fours.iter().fold([0.0; 4], |sums, x| std::array::from_fn(|i| sums[i] + x[i] * x[i]));
    sums.iter().sum::<f64>() + rest.iter().map(|x| x * x).sum::<f64>()
}

//! Some frames of a real recording, a channel at a time and at a safe scale.

use std::ops::Range;

use slepbeam_signal::{Precision, ReadError, Real, Recording};

/// The frames that are read at once.
const PIECE_FRAMES: usize = 4096;

/// Samples in single precision, scaled so that their squares neither overflow nor vanish.
#[derive(Debug, Clone)]
pub struct Clip {
    /// The samples of each channel. The largest is near 1.
    pub channels: Vec<Vec<f32>>,
    /// The power of two that takes them back to the recording's values.
    pub scale: f64,
}

impl Clip {
    /// Reads some frames of some channels of a real recording.
    ///
    /// # Errors
    /// If the frames cannot be read.
    pub fn read(
        recording: &dyn Recording,
        frames: Range<u64>,
        channels: &[usize],
    ) -> Result<Self, ReadError> {
        Ok(match recording.precision() {
            Precision::Single => Self::scaled(deinterleaved::<f32>(recording, frames, channels)?),
            Precision::Double => Self::scaled(deinterleaved::<f64>(recording, frames, channels)?),
        })
    }

    fn scaled<T: Real>(channels: Vec<Vec<T>>) -> Self {
        // The bits of a float without its sign are in the order of its size.
        let bits = |&sample: &T| (sample.into().to_bits() >> 52) as i32 & 0x7ff;
        let peak = channels.iter().filter_map(|samples| samples.iter().map(bits).max()).max();
        let scale = 2_f64.powi((peak.unwrap_or(0) - 1023).clamp(-1000, 1000));
        let shrink = scale.recip();
        let narrow = |samples: Vec<T>| samples.into_iter().map(|x| (x.into() * shrink) as f32);
        Self { channels: channels.into_iter().map(|x| narrow(x).collect()).collect(), scale }
    }
}

fn deinterleaved<T: Real>(
    recording: &dyn Recording,
    frames: Range<u64>,
    channels: &[usize],
) -> Result<Vec<Vec<T>>, ReadError> {
    let (width, length) = (recording.channels(), (frames.end - frames.start) as usize);
    let mut rows: Vec<Vec<T>> = channels.iter().map(|_| Vec::with_capacity(length)).collect();
    let mut buffer = vec![T::default(); PIECE_FRAMES * width];
    for done in (0..length).step_by(PIECE_FRAMES) {
        let piece = &mut buffer[..PIECE_FRAMES.min(length - done) * width];
        T::read(recording, frames.start + done as u64, piece)?;
        for (row, &channel) in rows.iter_mut().zip(channels) {
            row.extend(piece.chunks_exact(width).map(|frame| frame[channel]));
        }
    }
    Ok(rows)
}

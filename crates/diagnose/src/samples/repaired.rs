//! A recording with its offsets and slips taken out.

use slepbeam_signal::{Complex64, ReadError, Real, Recording};

/// A recording with a constant taken from each channel, and late channels moved back into step.
#[derive(Clone)]
#[must_use]
pub struct Repaired<'a> {
    recording: &'a dyn Recording,
    /// One for each value of a frame, or none.
    offsets: Vec<f64>,
    slips: Vec<(usize, i64)>,
}

impl std::fmt::Debug for Repaired<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = formatter.debug_struct("Repaired");
        fields.field("offsets", &self.offsets).field("slips", &self.slips).finish_non_exhaustive()
    }
}

impl<'a> Repaired<'a> {
    /// The recording as it is.
    pub fn new(recording: &'a dyn Recording) -> Self {
        Self { recording, offsets: Vec::new(), slips: Vec::new() }
    }

    /// Takes each channel's offset from its samples. Real samples use only the real part.
    pub fn without_offsets(self, offsets: &[Complex64]) -> Self {
        let parts = if self.is_complex() { 2 } else { 1 };
        let offsets = offsets.iter().flat_map(|x| [x.re, x.im].into_iter().take(parts)).collect();
        Self { offsets, ..self }
    }

    /// Moves each of these channels earlier by its number of frames. What then lies beyond the
    /// recording is 0. A channel that the recording lacks is ignored.
    pub fn without_slips(self, slips: &[(usize, i64)]) -> Self {
        let slips = slips.iter().copied().filter(|slip| slip.0 < self.channels()).collect();
        Self { slips, ..self }
    }

    fn read_level<T: Real>(&self, first: u64, parts: &mut [T]) -> Result<(), ReadError> {
        T::read(self.recording, first, parts)?;
        if !self.offsets.is_empty() {
            for frame in parts.chunks_exact_mut(self.frame_width()) {
                let pairs = frame.iter_mut().zip(&self.offsets);
                pairs.for_each(|(value, offset)| *value = T::from_f64((*value).into() - offset));
            }
        }
        Ok(())
    }

    fn read<T: Real>(&self, first: u64, parts: &mut [T]) -> Result<(), ReadError> {
        self.read_level(first, parts)?;
        let (width, mut moved) = (self.frame_width(), Vec::new());
        for &(channel, slip) in &self.slips {
            let own = channel * width / self.channels()..(channel + 1) * width / self.channels();
            let wanted = (first as i64).saturating_add(slip);
            let [start, end] = [wanted, wanted.saturating_add((parts.len() / width) as i64)]
                .map(|frame| frame.clamp(0, self.frames() as i64));
            moved.resize((end - start) as usize * width, T::default());
            self.read_level(start as u64, &mut moved)?;
            let mut frames = moved.chunks_exact(width);
            for (n, frame) in parts.chunks_exact_mut(width).enumerate() {
                match (wanted.saturating_add(n as i64) >= start).then(|| frames.next()).flatten() {
                    Some(from) => frame[own.clone()].copy_from_slice(&from[own.clone()]),
                    None => frame[own.clone()].fill(T::default()),
                }
            }
        }
        Ok(())
    }
}

impl Recording for Repaired<'_> {
    slepbeam_signal::same_shape_as!(recording);

    slepbeam_signal::read_by!(read);
}

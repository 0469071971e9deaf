//! The part of a calibration that is applied to the samples.

use faer::c64;
use slepbeam_geometry::Calibration;
use slepbeam_signal::{ReadError, Real, Recording};

/// Multiplies each channel by its [`Calibration::channel_factors`].
#[derive(Debug, Clone, Default)]
pub struct Equalizer {
    /// Empty if every factor is 1.
    factors: Vec<c64>,
}

impl Equalizer {
    /// The equalizer of a calibration. The default one changes nothing.
    pub fn new(calibration: &Calibration) -> Self {
        let factors: Vec<c64> = calibration
            .channel_factors()
            // The sine of a half turn is not quite 0, and the factors of real samples must be real.
            .map(|(size, angle)| {
                size * if angle.sin().abs() < 1e-12 { angle.cos().into() } else { c64::cis(angle) }
            })
            .collect();
        Self {
            factors: if factors.iter().all(|&factor| factor == c64::ONE) {
                Vec::new()
            } else {
                factors
            },
        }
    }

    /// What a channel, from 0, is multiplied by.
    pub fn factor(&self, channel: usize) -> c64 {
        self.factors.get(channel).copied().unwrap_or(c64::ONE)
    }

    /// Corrects samples in place, in whole frames. One that is not finite stays so.
    fn apply<T: Real>(&self, parts: &mut [T], is_complex: bool) {
        let largest = if size_of::<T>() == size_of::<f32>() { f32::MAX.into() } else { f64::MAX };
        let samples = parts.chunks_exact_mut(1 + usize::from(is_complex));
        for (sample, factor) in samples.zip(self.factors.iter().cycle()) {
            let value =
                c64::new(sample[0].into(), sample.get(1).map_or(0.0, |&part| part.into())) * factor;
            sample.iter_mut().zip([value.re, value.im]).for_each(|(part, x)| {
                *part = T::from_f64(if x.is_finite() { x.clamp(-largest, largest) } else { x })
            });
        }
    }

    /// A recording that is corrected as it is read.
    pub fn wrap<'a>(&'a self, recording: &'a dyn Recording) -> impl Recording + 'a {
        Equalized { equalizer: self, recording }
    }
}

struct Equalized<'a> {
    equalizer: &'a Equalizer,
    recording: &'a dyn Recording,
}

impl Equalized<'_> {
    fn read<T: Real>(&self, first: u64, parts: &mut [T]) -> Result<(), ReadError> {
        T::read(self.recording, first, parts)
            .map(|()| self.equalizer.apply(parts, self.is_complex()))
    }
}

impl Recording for Equalized<'_> {
    slepbeam_signal::same_shape_as!(recording);
    slepbeam_signal::read_by!(read);
}

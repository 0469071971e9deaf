//! The rate, carrier and band of a recording.

/// Why a rate, carrier or band was refused.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum SamplingError {
    /// The rate is not a positive number.
    #[error("the sample rate is {0} Hz; give a positive, finite rate")]
    Rate(f64),
    /// The carrier is negative or not finite.
    #[error("the carrier is {0} Hz; give a finite carrier of 0 or more")]
    Carrier(f64),
    /// The band is empty, or reaches past what the rate can hold.
    #[error(
        "the band {}:{} Hz must rise from low to high and lie within {}:{} Hz, which is all that \
         this sample rate holds; narrow the band or check the rate",
        band.0, band.1, limits.0, limits.1
    )]
    Band {
        /// The band asked for, in hertz.
        band: (f64, f64),
        /// The widest band possible, in hertz.
        limits: (f64, f64),
    },
}

/// How a recording was sampled, and which band of it is wanted.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Sampling {
    rate: f64,
    carrier: Option<f64>,
    band: (f64, f64),
}

impl Sampling {
    /// Real samples, with everything from 0 to half the rate wanted.
    ///
    /// # Errors
    /// If the rate is not positive and finite.
    pub fn real(rate_hz: f64) -> Result<Self, SamplingError> {
        if !(rate_hz.is_normal() && rate_hz > 0.0) {
            return Err(SamplingError::Rate(rate_hz));
        }
        Ok(Self { rate: rate_hz, carrier: None, band: (0.0, rate_hz / 2.0) })
    }

    /// Complex samples, demodulated from a carrier that may be 0, with the whole band wanted.
    ///
    /// # Errors
    /// If the rate is not positive and finite, or the carrier is negative or not finite.
    pub fn complex(rate_hz: f64, carrier_hz: f64) -> Result<Self, SamplingError> {
        let Self { rate, .. } = Self::real(rate_hz)?;
        if !(carrier_hz.is_finite() && carrier_hz >= 0.0) {
            return Err(SamplingError::Carrier(carrier_hz));
        }
        Ok(Self { rate, carrier: Some(carrier_hz), band: (-rate / 2.0, rate / 2.0) })
    }

    /// Narrows the wanted band. For complex samples the edges are offsets from the carrier.
    ///
    /// # Errors
    /// If the band is empty or not within [`Self::full_band_hz`].
    pub fn with_band(self, low_hz: f64, high_hz: f64) -> Result<Self, SamplingError> {
        let (band, limits) = ((low_hz, high_hz), self.full_band_hz());
        if limits.0 <= low_hz && low_hz < high_hz && high_hz <= limits.1 {
            Ok(Self { band, ..self })
        } else {
            Err(SamplingError::Band { band, limits })
        }
    }

    /// Frames per second.
    pub fn rate_hz(&self) -> f64 {
        self.rate
    }

    /// The carrier `f_c`; 0 for real samples.
    pub fn carrier_hz(&self) -> f64 {
        self.carrier.unwrap_or(0.0)
    }

    /// Whether the samples are complex.
    pub fn is_complex(&self) -> bool {
        self.carrier.is_some()
    }

    /// The wanted band, as offsets from the carrier.
    pub fn band_hz(&self) -> (f64, f64) {
        self.band
    }

    /// Everything that the rate can hold, as offsets from the carrier.
    pub fn full_band_hz(&self) -> (f64, f64) {
        (if self.is_complex() { -self.rate / 2.0 } else { 0.0 }, self.rate / 2.0)
    }

    /// The share of white noise that falls in the wanted band.
    pub fn band_share(&self) -> f64 {
        let (low, high) = self.full_band_hz();
        (self.band.1 - self.band.0) / (high - low)
    }

    /// The highest wanted frequency as it travels, carrier included. It sets the beam's width.
    pub fn highest_hz(&self) -> f64 {
        let carrier = self.carrier_hz();
        (carrier + self.band.0).abs().max((carrier + self.band.1).abs())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_band_past_nyquist_names_the_limit() {
        let error = Sampling::real(16e3).unwrap().with_band(100.0, 9000.0).unwrap_err();
        assert!(error.to_string().contains("0:8000 Hz"), "{error}");
    }

    #[test]
    fn a_complex_band_is_an_offset_from_the_carrier() {
        let sampling = Sampling::complex(10e9, 20e9).unwrap().with_band(-4e9, 1e9).unwrap();
        assert_eq!((sampling.highest_hz(), sampling.band_share()), (21e9, 0.5));
    }

    #[test]
    fn numbers_that_are_no_frequency_are_refused() {
        for bad in [f64::NAN, f64::INFINITY, -1.0] {
            assert!(Sampling::real(bad).is_err());
            assert!(Sampling::complex(1.0, bad).is_err());
            assert!(Sampling::real(8.0).unwrap().with_band(bad, 2.0).is_err());
        }
    }
}

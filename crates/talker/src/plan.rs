//! What is worked out once for an array and a region.

use std::ops::Range;
use std::sync::Arc;

use slepbeam_geometry::{Array, DelayModel, Region, Sector, Wave};
use slepbeam_signal::{Recording, Sampling};
use slepbeam_spectra::{Bin, Clip, Spectra, Stft};

use crate::compass::Compass;
use crate::error::Error;
use crate::field::Field;

const MOST_SENSORS: usize = 128;

/// The band whose bins decide who speaks when and from where, and the most of them that are used.
const GUIDE_HZ: (f64, f64) = (100.0, 6000.0);
const GUIDES: usize = 96;

/// Finds the talkers of a region, and separates one or all of them from rivals, echoes and noise.
///
/// It is made once, and any number of threads may use it. Calls run on the current rayon pool, and
/// give the same bits for any number of threads.
#[derive(Debug, Clone)]
pub struct Talker {
    model: Arc<dyn DelayModel>,
    crossings_s: Arc<[f64]>,
    pub(crate) region: Region,
    pub(crate) sector: Sector,
    pub(crate) band_hz: (f64, f64),
    pub(crate) stft: Stft,
    pub(crate) onset_stft: Stft,
    pub(crate) compass: Arc<Compass>,
    pub(crate) is_cautious: bool,
    /// The least gain that an incumbent is known to give the talker.
    pub(crate) incumbent_gain: f64,
}

impl Talker {
    /// For a talker somewhere in `region`.
    ///
    /// # Errors
    /// If the sampling is complex or its rate outside 4 to 384 kHz; if there are not 2 to 128
    /// microphones, or sound takes over 16 ms to cross them; or if the region is impossible.
    pub fn new(array: &Array, region: Region, sampling: Sampling) -> Result<Self, Error> {
        Self::with_model(array, Arc::new(Wave::new(array)), region, sampling)
    }

    /// As [`Self::new`], with the delays and gains of a calibrated array. The model's points must
    /// be those of [`Wave`].
    ///
    /// # Errors
    /// As [`Self::new`], or if the model does not fit the array.
    pub fn with_model(
        array: &Array,
        model: Arc<dyn DelayModel>,
        region: Region,
        sampling: Sampling,
    ) -> Result<Self, Error> {
        let (sensors, sector) = (array.sensors(), region.sector()?);
        if sampling.is_complex() {
            return Err(Error::Complex);
        }
        let rate_hz = sampling.rate_hz();
        let (stft, onset_stft) =
            Stft::for_speech(rate_hz).zip(Stft::for_onsets(rate_hz)).ok_or(Error::Rate(rate_hz))?;
        if !(2..=MOST_SENSORS).contains(&sensors) {
            return Err(Error::Sensors(sensors));
        }
        if model.sensors() != sensors {
            return Err(Error::Channels { channels: model.sensors(), sensors });
        }
        slepbeam_geometry::delay_range_s(&*model, &sector)?;
        let crossing_s = array.aperture_m() / region.speed_m_s().low();
        if crossing_s * rate_hz > stft.hop() as f64 {
            return Err(Error::Aperture(crossing_s));
        }
        let (positions, slowness) = (array.positions_m(), sector.midpoint()[Wave::SLOWNESS]);
        let crossing = |a: &[f64; 3], b: &[f64; 3]| {
            slowness * (a[0] - b[0]).hypot(a[1] - b[1]).hypot(a[2] - b[2])
        };
        let crossings_s =
            positions.iter().flat_map(|a| positions.iter().map(move |b| crossing(a, b))).collect();
        let compass = Arc::new(Compass::new(&*model, region)?);
        Ok(Self {
            model,
            crossings_s,
            region,
            sector,
            band_hz: sampling.band_hz(),
            stft,
            onset_stft,
            compass,
            is_cautious: false,
            incumbent_gain: 0.0,
        })
    }

    /// The same, which keeps an incumbent wherever there is any doubt: where the region holds several talkers
    /// or one who walks, or the sound has tones.
    #[must_use]
    pub fn cautious(self) -> Self {
        Self { is_cautious: true, ..self }
    }

    /// The same, for an incumbent that is known to give the talker unit gain, as a fitted wave does where
    /// there are no echoes. Its gain is otherwise measured, and noise in the measure counts against it.
    #[must_use]
    pub fn trusting_gain(self) -> Self {
        Self { incumbent_gain: 1.0, ..self }
    }

    /// The transform that it works on.
    #[doc(hidden)]
    pub fn stft(&self) -> &Stft {
        &self.stft
    }

    pub(crate) fn read(
        &self,
        recording: &dyn Recording,
        focus: &Range<u64>,
        factors: &[f64],
    ) -> Result<(Field, Clip), Error> {
        let (sensors, frames) = (self.model.sensors(), recording.frames());
        if let Some(&channels) =
            [recording.channels(), factors.len()].iter().find(|&&n| n != sensors)
        {
            return Err(Error::Channels { channels, sensors });
        }
        let channels: Vec<usize> = (0..sensors).filter(|&m| factors[m].is_normal()).collect();
        if recording.is_complex() {
            return Err(Error::Complex);
        } else if focus.is_empty() || focus.end > frames {
            return Err(Error::Frames { start: focus.start, end: focus.end, frames });
        } else if channels.is_empty() {
            return Err(Error::Sensors(0));
        }
        let mut clip = Clip::read(recording, 0..frames, &channels)?;
        for (samples, &channel) in clip.channels.iter_mut().zip(&channels) {
            samples.iter_mut().for_each(|sample| *sample *= factors[channel] as f32);
        }
        Ok((
            Field { model: self.model.clone(), channels, crossings_s: self.crossings_s.clone() },
            clip,
        ))
    }

    /// Some bins of the spectra that decide who speaks when, each with its frequency.
    pub(crate) fn guides<'a>(&self, spectra: &'a Spectra) -> Vec<(&'a Bin, f64)> {
        let numbers = spectra.within(self.stft.bins_of(GUIDE_HZ));
        let some = numbers.clone().step_by(numbers.len().div_ceil(GUIDES));
        some.map(|number| (&spectra.bins[number - spectra.first], self.stft.hz(number))).collect()
    }
}

//! The tests that need the array: set up once, and run on any number of recordings.

use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use slepbeam_geometry::{Array, DelayModel, Error, Point, Region, Sector, Wave, Wavefront};
use slepbeam_search::ChannelFault;
use slepbeam_search::policy::{IN_A_ROOM, POOR_FIT};
use slepbeam_signal::{Complex64, ReadError, Recording, Sample, Sampling};

use crate::samples::means::steady_means;
use crate::wavefront::causes::{Case, copies, explain, wrong_channels};
use crate::wavefront::coherence::{neighbours, shared_power};
use crate::wavefront::diagnosis::{Cause, Diagnosis};
use crate::wavefront::matching::Matcher;
use crate::wavefront::measured::Measured;
use crate::wavefront::spectra::{Arrival, Spectra, Transforms};
use crate::wavefront::verdict::judge;

/// The frames of a quick and of a thorough look. Each finds lags of up to half its length. A
/// transform has room for half as many again.
const LOOKS: [u64; 2] = [5461, 43_690];

/// The most samples, over all channels, that one look takes.
const MOST_SAMPLES: u64 = 1 << 20;

/// The places at which a long recording is tried, to find a loud stretch.
const TRIES: u64 = 64;

/// Means are a wave's if it leaves under this share of their energy. For five channels of random
/// offsets, some direction does as well in about one case of 1000.
const WAVE_LEAVES: f64 = 0.05;

/// The free delays absorb a part of the echoes, which can be this many times what they leave.
const ECHO_MARGIN: f64 = 4.0;

/// What is known already, and how far an examination is to go.
#[derive(Debug, Clone, Copy, Default)]
#[must_use]
pub struct Question<'a> {
    sources: &'a [Point],
    faults: &'a [(usize, ChannelFault)],
    is_quick: bool,
    allows_echoes: bool,
    is_gross_only: bool,
}

impl<'a> Question<'a> {
    /// The sources that a beamformer found, the wanted one first. Any of them may be the strongest.
    pub fn sources(self, sources: &'a [Point]) -> Self {
        Self { sources, ..self }
    }

    /// The faults that it found. Inverted channels are turned over, and the others are looked at
    /// again, since a late channel looks dead to a beam.
    pub fn faults(self, faults: &'a [(usize, ChannelFault)]) -> Self {
        Self { faults, ..self }
    }

    /// Echoes also move a channel's delay. With this, a misfit that they could make is a poor fit
    /// only if some cause explains it.
    pub fn allowing_echoes(self, allows_echoes: bool) -> Self {
        Self { allows_echoes, ..self }
    }

    /// Asks only about a wavefront that holds most of the energy, with a misfit that no echoes could
    /// make. That spares most searches for a cause.
    pub fn gross_only(self) -> Self {
        Self { is_gross_only: true, ..self }
    }

    /// Only tests the fit, on a short stretch, and names no cause.
    pub fn quick(self) -> Self {
        Self { is_quick: true, ..self }
    }
}

/// An array, a region and a sampling, to examine recordings against.
pub struct Examiner {
    model: Arc<dyn DelayModel>,
    sampling: Sampling,
    region: Region,
    sector: Sector,
    surroundings: Sector,
    aperture_m: f64,
    /// Neighbouring sensors, and the frames that a wave may take between them.
    pairs: Vec<(usize, usize, usize)>,
    may_be_broadside: OnceLock<bool>,
    /// Those of the last length, which the blocks of a stack share.
    transforms: Mutex<Option<((usize, bool), Transforms)>>,
}

impl std::fmt::Debug for Examiner {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Examiner").field("region", &self.region).finish_non_exhaustive()
    }
}

impl Examiner {
    /// For a source that should lie in `region`.
    ///
    /// # Errors
    /// If a span of the region is impossible.
    pub fn new(array: &Array, region: Region, sampling: Sampling) -> Result<Self, Error> {
        let frames = |metres: f64| metres / region.speed_m_s().low() * sampling.rate_hz();
        let pair =
            |(m, n, metres): (usize, usize, f64)| (m, n, frames(metres).round().min(1e3) as usize);
        Ok(Self {
            model: Arc::new(Wave::new(array)),
            sampling,
            region,
            sector: region.sector()?,
            surroundings: region.surroundings(array).sector()?,
            aperture_m: array.aperture_m(),
            pairs: neighbours(array).into_iter().map(pair).collect(),
            may_be_broadside: OnceLock::new(),
            transforms: Mutex::default(),
        })
    }

    /// Examines against a calibrated model of the same array, with the parameters of [`Wave`].
    #[doc(hidden)]
    #[must_use]
    pub fn with_model(self, model: Arc<dyn DelayModel>) -> Self {
        Self { model, may_be_broadside: OnceLock::new(), ..self }
    }

    /// The frames that the slowest wave takes to cross the array.
    pub fn crossing(&self) -> u64 {
        (self.aperture_m / self.region.speed_m_s().low() * self.sampling.rate_hz()).ceil() as u64
    }

    /// The most frames that a diagnosis looks at. It finds slips of up to half as many.
    pub fn look_frames(&self) -> u64 {
        self.length_of(LOOKS[1])
    }

    fn length_of(&self, look: u64) -> u64 {
        look.max(self.crossing().saturating_mul(8)).min(MOST_SAMPLES / self.model.sensors() as u64)
    }

    /// Whether some wave of the region reaches every sensor at once, as far as the band can tell: a
    /// plain sum of the channels then loses no more of it than of any wave that fits.
    pub fn may_be_broadside(&self) -> bool {
        *self.may_be_broadside.get_or_init(|| {
            let at_once = |m| (m, Arrival { delay: 0.0, phase: 0.0 });
            let arrivals: Vec<_> = (0..self.model.sensors()).map(at_once).collect();
            // At this rate a frame is a radian of the highest frequency, which suits the search's tolerance.
            let Ok(sampling) = &Sampling::real(TAU * self.sampling.highest_hz()) else {
                return false;
            };
            let matcher = Matcher { sampling, ..self.matcher(&arrivals, &[]) };
            // Of five starts round a circle, one is within 18 degrees of any line's broadside.
            let nearest = matcher.by_delays(&*self.model, &self.sector, 5);
            let turn = |delay_s: &f64| Complex64::cis(TAU * self.sampling.highest_hz() * delay_s);
            let sum: Complex64 =
                Wavefront::of(&*self.model, &nearest).delays_s().iter().map(turn).sum();
            sum.norm_sqr() > (1.0 - WAVE_LEAVES) * (arrivals.len() as f64).powi(2)
        })
    }

    /// Whether a block clearly holds a wavefront with a larger mean square than a fit has found. It
    /// takes about a microsecond, and tells which blocks are worth a diagnosis.
    pub fn holds_more_than<T: Sample>(&self, block: &[T], power: f64) -> bool {
        let channels = self.model.sensors();
        block.len() >= 4 * channels && shared_power(block, channels, &self.pairs) > power
    }

    /// Each channel's constant offset, if the offsets lie in the band and could pass for a source.
    ///
    /// Means that some wave would give are left alone, as they may be a carrier at the tuned
    /// frequency. Equal means are the exception: receivers of one make have those.
    ///
    /// # Errors
    /// If the recording has another number of channels, or the frames cannot be read.
    pub fn offsets(
        &self,
        recording: &dyn Recording,
        frames: Range<u64>,
    ) -> Result<Option<Vec<Complex64>>, ReadError> {
        let (frames, (low, high)) = (self.within(recording, frames)?, self.sampling.band_hz());
        // A constant leaks two bins of a segment, or of a block, to each side.
        let reach = 2.0 * self.sampling.rate_hz() / (frames.end - frames.start).min(256) as f64;
        if low > reach || high < -reach || self.model.sensors() < 2 {
            return Ok(None);
        }
        let Some(means) = steady_means(recording, &frames)? else { return Ok(None) };
        let energy = means.len() as f64 * means.iter().map(Complex64::norm_sqr).sum::<f64>();
        let is_equal = means.iter().sum::<Complex64>().norm_sqr() > (1.0 - WAVE_LEAVES) * energy;
        if !recording.is_complex() || is_equal && frames.end - frames.start > 256 {
            return Ok(Some(means));
        }
        let phases = means.iter().map(|mean| Arrival { delay: 0.0, phase: mean.arg() });
        let arrivals: Vec<_> = phases.enumerate().collect();
        let evenness = means.iter().map(|mean| mean.norm()).sum::<f64>().powi(2) / energy;
        let matched = self.matcher(&arrivals, &[0.0]).best(&self.surroundings).1;
        Ok((matched * evenness < 1.0 - WAVE_LEAVES).then_some(means))
    }

    /// Tests whether the strongest wavefront of some frames is one of the region's, and if it is
    /// not, says why. Of a long recording it takes one loud stretch.
    ///
    /// # Errors
    /// If the recording has another number of channels, or the frames cannot be read.
    pub fn diagnose(
        &self,
        recording: &dyn Recording,
        frames: Range<u64>,
    ) -> Result<Diagnosis, ReadError> {
        self.answer(recording, frames, Question::default())
    }

    /// As [`Self::diagnose`], beside what a beamformer has found.
    ///
    /// # Errors
    /// As [`Self::diagnose`].
    pub fn answer(
        &self,
        recording: &dyn Recording,
        frames: Range<u64>,
        question: Question<'_>,
    ) -> Result<Diagnosis, ReadError> {
        let (frames, sensors) = (self.within(recording, frames)?, self.model.sensors());
        let mut factors = vec![1.0; sensors];
        let inverted =
            question.faults.iter().filter(|x| x.1 == ChannelFault::Inverted && x.0 < sensors);
        inverted.for_each(|&(m, _)| factors[m] = -1.0);
        let look = LOOKS[usize::from(!question.is_quick)];
        let length = self.length_of(look).min(frames.end - frames.start);
        if length < 8 {
            return Ok(Diagnosis::NoWavefront);
        }
        let stretch = loud_stretch(recording, &frames, length)?;
        let transforms = self.transforms(length as usize, recording.is_complex());
        let mut spectra = Spectra::read(recording, &stretch, &self.sampling, &factors, transforms)?;
        let Some(measured) = Measured::of(&mut spectra) else { return Ok(Diagnosis::NoWavefront) };
        // Chance gives a free wavefront one channel's share. This is halfway from there to all.
        let dominates = measured.share > (sensors as f64).recip().midpoint(1.0);
        if question.is_gross_only && !dominates {
            return Ok(Diagnosis::Fits);
        }

        let matcher = self.matcher(&measured.arrivals, &measured.probes);
        let sectors = [&self.sector, &self.surroundings];
        let (verdict, variance) =
            judge(&spectra, matcher, measured.share, sectors, question.sources);
        let Self { region, aperture_m, .. } = *self;
        let case =
            Case { matcher, region, sector: &self.sector, aperture_m, scatter: measured.scatter };
        let is_known = |m: &usize| question.faults.iter().any(|fault| fault.0 == *m);
        let unrelated: Vec<usize> =
            measured.unrelated.iter().copied().filter(|m| !is_known(m)).collect();
        let may_be_echoes = variance < echo_variance(measured.share);
        Ok(match verdict {
            _ if question.is_gross_only && may_be_echoes => Diagnosis::Fits,
            Diagnosis::Fits if !unrelated.is_empty() => {
                Diagnosis::PoorFit(Cause::Unrelated(unrelated))
            }
            _ if question.is_quick => verdict,
            Diagnosis::PoorFit(_) => {
                match copies(&spectra).map_or_else(|| explain(&case), Cause::Copies) {
                    Cause::Unknown | Cause::Misplaced(_)
                        if question.allows_echoes && may_be_echoes =>
                    {
                        Diagnosis::Fits
                    }
                    cause => Diagnosis::PoorFit(cause),
                }
            }
            // One late channel among many hardly lowers the fit, but it is worth having back.
            Diagnosis::Fits => match wrong_channels(&case) {
                Some(late @ Cause::Late(_)) => Diagnosis::PoorFit(late),
                _ => verdict,
            },
            _ => verdict,
        })
    }

    fn matcher<'a>(&'a self, arrivals: &'a [(usize, Arrival)], probes: &'a [f64]) -> Matcher<'a> {
        Matcher { model: &*self.model, sampling: &self.sampling, arrivals, probes }
    }

    fn transforms(&self, frames: usize, is_complex: bool) -> Transforms {
        let mut kept = self.transforms.lock().unwrap_or_else(PoisonError::into_inner);
        kept.take_if(|(shape, _)| *shape != (frames, is_complex));
        kept.get_or_insert_with(|| ((frames, is_complex), Transforms::new(frames, is_complex)))
            .1
            .clone()
    }

    /// Checks a recording's shape, and cuts the frames down to it.
    fn within(
        &self,
        recording: &dyn Recording,
        frames: Range<u64>,
    ) -> Result<Range<u64>, ReadError> {
        let (channels, sensors) = (recording.channels(), self.model.sensors());
        if channels != sensors {
            let message = format!(
                "the recording has {channels} channels and the array has {sensors} sensors; give one \
                 position for each channel"
            );
            return Err(ReadError::Source(message.into()));
        }
        let end = frames.end.min(recording.frames());
        Ok(frames.start.min(end)..end)
    }
}

/// The most variance of phase that is put down to echoes, if the best wavefront of any shape holds
/// this share of the energy.
///
/// Echoes of relative power `ρ` give each sensor's phase a variance of up to `ρ / 2`, and leave about
/// `ρ` beside that wavefront. So a wavefront that holds nearly everything has no echoes to blame.
fn echo_variance(share: f64) -> f64 {
    (POOR_FIT + ECHO_MARGIN * (1.0 - share) / share / 2.0).min(IN_A_ROOM)
}

/// The `length` frames about the loudest of some places in `frames`.
fn loud_stretch(
    recording: &dyn Recording,
    frames: &Range<u64>,
    length: u64,
) -> Result<Range<u64>, ReadError> {
    let (total, width) = (frames.end - frames.start, recording.frame_width());
    if total == length {
        return Ok(frames.clone());
    }
    let (tries, mut loudest) = (TRIES.min(4 * total / length), (0.0, frames.start));
    let mut parts = vec![0.0; length.min(64) as usize * width];
    for place in (0..tries).map(|index| frames.start + (total - length.min(64)) / tries * index) {
        recording.read_f64(place, &mut parts)?;
        // Differences ignore an offset and a rumble.
        let energy: f64 = parts.iter().zip(&parts[width..]).map(|(a, b)| (a - b).powi(2)).sum();
        loudest = if energy > loudest.0 { (energy, place) } else { loudest };
    }
    let start = loudest.1.saturating_sub(length / 2).clamp(frames.start, frames.end - length);
    Ok(start..start + length)
}

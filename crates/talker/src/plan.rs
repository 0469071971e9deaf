//! The steps from a clip to the talker's signal.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;
use slepbeam_geometry::{Array, DelayModel, Point, Region, Sector, Wave, Wavefront};
use slepbeam_search::Fit;
use slepbeam_signal::{Recording, Sampling};
use slepbeam_spectra::{Bin, Clip, OVERLAP, Spectra, Stft, is_steady};

use crate::beam::Beam;
use crate::cells::{Outer, combined, total};
use crate::compass::Compass;
use crate::contest::is_won;
use crate::direction::{Response, scatter};
use crate::error::Error;
use crate::field::Field;
use crate::masks::{Classified, MOST_COMPONENTS, shared_priors};
use crate::mixture::ByClass;
use crate::music::is_music;
use crate::output;
use crate::votes::votes;

const MOST_SENSORS: usize = 128;

/// The band whose bins decide who speaks when and from where, and the most of them that are used.
const GUIDE_HZ: (f64, f64) = (100.0, 6000.0);
const GUIDES: usize = 96;

/// The band in which speech is told from steady sound.
const SPEECH_HZ: (f64, f64) = (200.0, 4000.0);

/// The rounds of learning in each bin, once the priors are known.
const OWN_ROUNDS: usize = 3;

/// How well a direction elsewhere fits the cells of the sector's class, against its own. In random
/// rooms that is under 0.8 for a talker and over 0.9 for an empty sector. Above the first value the
/// class must also win a syllable; above the second it is another source's.
const ELSEWHERE_FIT_RATIOS: (f64, f64) = (0.85, 1.05);

/// A class wins a syllable if its mean prior over eight segments reaches this.
const WINNING_PRIOR: f32 = 0.6;

/// The fewest segments of sound that can show a region to be empty: two seconds. In a live room, a
/// talker's phrase of under one may win no syllable.
const LEAST_FOR_EMPTY: usize = 125;

/// The talker pauses in the focus if their power there is under this share of its mean.
const PAUSE_POWER: f64 = 0.03;

/// The talker has stayed put if the cells of the whole clip fit the present direction this nearly
/// as well as their own best. All of the clip then teaches the steering vector.
const UNMOVED_FIT_RATIO: f64 = 0.99;

/// Separates the talker in a region from rivals, echoes and noise.
///
/// It is made once, and any number of threads may use it. Calls run on the current rayon pool, and
/// give the same bits for any number of threads.
#[derive(Debug, Clone)]
pub struct Talker {
    model: Arc<dyn DelayModel>,
    crossings_s: Arc<[f64]>,
    region: Region,
    sector: Sector,
    band_hz: (f64, f64),
    stft: Stft,
    compass: Arc<Compass>,
}

/// Which filter made a signal.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Filter {
    /// One that was learned from the talker's cells.
    Learned,
    /// Delay-and-sum, since nothing better could be learned.
    Plain,
    /// One that removes all that it can, since nobody in the region speaks.
    Unattended,
}

/// The talker's signal and place.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Separation {
    /// One sample for each frame that was heard: the talker at the array's centroid.
    pub signal: Vec<f64>,
    /// The talker's place and level within the frames in focus.
    pub fit: Fit,
    /// Which filter made the signal.
    pub filter: Filter,
}

/// What the guiding bins say.
struct Guidance {
    /// That of the talker's beam, and then those of the rivals.
    wavefronts: Vec<Wavefront>,
    priors: ByClass,
    /// How much each segment teaches of the talker's steering vector.
    recency: Vec<f32>,
    fit: Fit,
    is_attended: bool,
    is_music: bool,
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
        let stft = Stft::for_speech(sampling.rate_hz()).ok_or(Error::Rate(sampling.rate_hz()))?;
        if !(2..=MOST_SENSORS).contains(&sensors) {
            return Err(Error::Sensors(sensors));
        }
        if model.sensors() != sensors {
            return Err(Error::Channels { channels: model.sensors(), sensors });
        }
        slepbeam_geometry::delay_range_s(&*model, &sector)?;
        let crossing_s = array.aperture_m() / region.speed_m_s().low();
        if crossing_s * sampling.rate_hz() > stft.hop() as f64 {
            return Err(Error::Aperture(crossing_s));
        }
        let (positions, slowness) = (array.positions_m(), sector.midpoint()[Wave::SLOWNESS]);
        let crossing = |a: &[f64; 3], b: &[f64; 3]| {
            slowness * (a[0] - b[0]).hypot(a[1] - b[1]).hypot(a[2] - b[2])
        };
        let crossings_s =
            positions.iter().flat_map(|a| positions.iter().map(move |b| crossing(a, b))).collect();
        let compass = Arc::new(Compass::new(&*model, region)?);
        Ok(Self { model, crossings_s, region, sector, band_hz: sampling.band_hz(), stft, compass })
    }

    /// The transform that it works on.
    #[doc(hidden)]
    pub fn stft(&self) -> &Stft {
        &self.stft
    }

    /// Learns one filter from all of a recording, and applies it. The recording's spectra are held
    /// in memory, at 16 bytes a sample, so hand over a long one in pieces of 4 to 20 seconds.
    ///
    /// # Errors
    /// If the recording is empty, complex or of another array, or cannot be read.
    pub fn separate(&self, recording: &dyn Recording) -> Result<Separation, Error> {
        self.separate_with(recording, 0..recording.frames(), &vec![1.0; recording.channels()], None)
    }

    /// As [`Self::separate`], for a talker who is where they were during the frames in `focus`.
    /// The other frames teach the filter what to remove. Each channel is first multiplied by its
    /// factor: 1, or -1 if it is inverted, or 0 to leave it out.
    ///
    /// The `incumbent` is another beamformer's signal for the same frames. A learned filter must then
    /// beat it, and not delay-and-sum; [`Filter::Plain`] says that the incumbent should be kept.
    ///
    /// # Errors
    /// As [`Self::separate`], or if the focus is not within the recording or no channel is left.
    pub fn separate_with(
        &self,
        recording: &dyn Recording,
        focus: Range<u64>,
        factors: &[f64],
        incumbent: Option<&[f64]>,
    ) -> Result<Separation, Error> {
        let (field, clip) = self.read(recording, &focus, factors)?;
        let spectra = self.stft.analyse(&clip.channels, self.stft.bins_of(self.band_hz));
        let (scale, frames, hop) = (clip.scale, recording.frames() as usize, self.stft.hop());
        drop(clip);
        let incumbent = incumbent.map(|signal| {
            let scaled = signal.iter().map(|y| (y / scale) as f32).chain(std::iter::repeat(0.0));
            self.stft.analyse(&[scaled.take(frames).collect()], spectra.numbers())
        });
        // A segment belongs where its middle is.
        let focus =
            focus.start as usize / hop + 1..(focus.end as usize).div_ceil(hop) + OVERLAP / 2;
        let recency = recency(&focus, spectra.bins[0].padded());

        let guidance = self.guide(&field, &spectra, &recency)?;
        let beams = self.beams(&field, &spectra, incumbent.as_ref(), &guidance);
        let filter = self.choose(&spectra, &beams, &guidance);
        let bins = output::spectrum(spectra.first, &beams, filter != Filter::Plain);

        let mean_square = |power: &[f32], focus: &Range<usize>| {
            let sum: f64 = power[focus.clone()].iter().copied().map(f64::from).sum();
            self.stft.mean_square(sum / focus.len() as f64)
        };
        let [heard_own, heard] =
            output::powers(spectra.bins.iter(), &beams).map(|power| mean_square(&power, &focus));
        let powers = output::powers(bins.iter(), &beams);
        let [own, all] = powers.each_ref().map(|power| mean_square(power, &focus));
        let mut fit = guidance.fit;
        (fit.signal_power, fit.snr) =
            (own * scale * scale, own / ((all - own).max(1e-6 * own) + 1e-100));
        fit.noise_power = (heard - heard_own).max(0.0) / field.sensors() as f64 * scale * scale;
        fit.explained = (heard_own / (heard + 1e-100)).min(1.0);
        fit.no_source = !guidance.is_attended
            || own <= PAUSE_POWER * mean_square(&powers[0], &(0..bins[0].segments()));

        let signal = self.stft.synthesise(&Spectra { first: spectra.first, bins }, frames).concat();
        Ok(Separation {
            signal: signal.iter().map(|&y| scale * f64::from(y)).collect(),
            fit,
            filter,
        })
    }

    /// A learned filter must win the contest. Music and a source that never pauses cannot be told from
    /// their own echoes, so they do not enter it.
    fn choose(&self, spectra: &Spectra, beams: &[Beam], guidance: &Guidance) -> Filter {
        let (channels, segments) = (spectra.bins[0].channels(), spectra.bins[0].segments());
        let (unknowns, sounding) = (channels.min(MOST_COMPONENTS) - 1, spectra.sounding(segments));
        let speech =
            self.bins_within(spectra, SPEECH_HZ).map(|number| &beams[number - spectra.first]);
        let power = if guidance.is_attended { Beam::learned_power } else { Beam::plain_power };
        let is_won = !guidance.is_music
            && !is_steady(speech.map(power), segments)
            && is_won(beams.iter().map(|beam| beam.entry), unknowns, sounding);
        match guidance.is_attended {
            true if is_won => Filter::Learned,
            false if is_won && sounding >= LEAST_FOR_EMPTY => Filter::Unattended,
            _ => Filter::Plain,
        }
    }

    fn read(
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

    /// The bins of the spectra that lie in a band, or all if hardly any do.
    fn bins_within(&self, spectra: &Spectra, band_hz: (f64, f64)) -> Range<usize> {
        let (own, wanted) = (spectra.numbers(), self.stft.bins_of(band_hz));
        let shared = own.start.max(wanted.start)..own.end.min(wanted.end);
        if shared.len() < 8 { own } else { shared }
    }

    /// The sector's peak of the votes and then the rivals' peaks, as points of the compass.
    fn peaks(&self, field: &Field, spectra: &Spectra, recency: &[f32]) -> Vec<usize> {
        let Compass { points, highest_hz, .. } = &*self.compass;
        let directions: Vec<_> = points.iter().map(|point| Wavefront::of(field, point)).collect();
        let voters = self.bins_within(spectra, (highest_hz / 10.0, *highest_hz));
        let (mut recent, mut all) = (vec![0.0; points.len()], vec![0.0; points.len()]);
        for vote in votes(&self.stft, spectra, voters, &directions) {
            recent[vote.direction] += f64::from(vote.weight * recency[vote.segment]);
            all[vote.direction] += f64::from(vote.weight);
        }
        self.compass.peaks(&recent, &all)
    }

    fn guide(&self, field: &Field, spectra: &Spectra, recency: &[f32]) -> Result<Guidance, Error> {
        let peaks = self.peaks(field, spectra, recency);
        let point = |peak: usize| -> &Point { &self.compass.points[peak] };
        let mut wavefronts: Vec<_> =
            peaks.iter().map(|&peak| Wavefront::of(field, point(peak))).collect();
        let numbers = self.bins_within(spectra, GUIDE_HZ);
        let guides: Vec<(&Bin, f64)> = (numbers.clone().step_by(numbers.len().div_ceil(GUIDES)))
            .map(|number| (&spectra.bins[number - spectra.first], self.stft.hz(number)))
            .collect();
        let start =
            |outer: &mut Outer, &(bin, hz)| Classified::new(field, bin, hz, &wavefronts, outer);
        let mut classified: Vec<_> = guides.par_iter().map_init(Outer::default, start).collect();
        let priors = shared_priors(&mut classified, peaks.len() + 1);

        let response = |weights: &[f32]| {
            let bins = guides.par_iter().zip(&classified).map(|(&(bin, hz), own)| {
                (
                    hz,
                    scatter(bin, &combined(&own.mixture.shares(&priors)[0], weights, |a, b| a * b)),
                )
            });
            Response { field, bins: bins.collect() }
        };
        let (segments, evenly) = (spectra.bins[0].segments(), vec![1.0; recency.len()]);
        let (whole, mut recency) = (response(&evenly), recency.to_vec());
        let mut fit = whole.fit(&self.sector, point(peaks[0]));
        let mut moved = None;
        if recency[..segments].iter().any(|&weight| weight < 0.5) {
            let sharp: Vec<f32> = recency.iter().map(|weight| weight.powi(4)).collect();
            let present = response(&sharp);
            let usual = std::mem::replace(&mut fit, present.fit(&self.sector, point(peaks[0])));
            if whole.power(&fit.point, 1) < UNMOVED_FIT_RATIO * whole.power(&usual.point, 1) {
                moved = Some(present);
            } else {
                recency = evenly;
            }
        }
        let response = moved.unwrap_or(whole);
        let aim = response.aim(self.region, &fit.point)?;
        let here = response.power(&aim, 4);
        let there = self
            .compass
            .elsewhere(&peaks[..1])
            .map(|other| response.power(point(other), 4))
            .fold(0.0, f64::max);
        wavefronts[0] = Wavefront::of(field, &aim);
        let wins = priors[0][..segments].windows(8).any(|run| total(run) >= 8.0 * WINNING_PRIOR);
        let is_attended =
            there <= here * if wins { ELSEWHERE_FIT_RATIOS.1 } else { ELSEWHERE_FIT_RATIOS.0 };
        let is_music = is_music(field, &guides, &self.compass, peaks[0], ELSEWHERE_FIT_RATIOS.1);
        Ok(Guidance { wavefronts, priors, recency, fit, is_attended, is_music })
    }

    fn beams(
        &self,
        field: &Field,
        spectra: &Spectra,
        incumbent: Option<&Spectra>,
        guidance: &Guidance,
    ) -> Vec<Beam> {
        let beam = |outer: &mut Outer, (bin, number): (&Bin, usize)| {
            let Classified { bin, steering, mut mixture } =
                Classified::new(field, bin, self.stft.hz(number), &guidance.wavefronts, outer);
            if !guidance.is_attended {
                return Beam::unattended(&bin, outer, &steering);
            }
            (0..OWN_ROUNDS).for_each(|_| mixture.learn(outer, &guidance.priors));
            let shares = mixture.shares(&guidance.priors).swap_remove(0);
            let incumbent = incumbent.map(|other| &other.bins[number - other.first]);
            Beam::learned(&bin, incumbent, outer, &steering, shares, &guidance.recency)
        };
        spectra.bins.par_iter().zip(spectra.numbers()).map_init(Outer::default, beam).collect()
    }
}

/// How much each segment says of where the talker is now: 1 in the focus, and less away from it.
fn recency(focus: &Range<usize>, segments: usize) -> Vec<f32> {
    let memory = (2 * focus.len()).max(30) as f32;
    let away = |t: usize| focus.start.saturating_sub(t).max((t + 1).saturating_sub(focus.end));
    (0..segments).map(|t| (-(away(t) as f32) / memory).exp() + 0.01).collect()
}

//! The steps from a clip to the signal of the region's one talker.

use std::f64::consts::TAU;
use std::ops::Range;

use slepbeam_flow::parallel;
use slepbeam_geometry::{DelayModel, Point, Wave, Wavefront};
use slepbeam_scene::Voice;
use slepbeam_search::Fit;
use slepbeam_signal::{Complex64, Recording, Taps};
use slepbeam_spectra::{Bin, Clip, Spectra, is_steady};

use crate::beam::Beam;
use crate::cells::{Outer, combined, total};
use crate::contest::{Entry, is_won};
use crate::direction::{Response, scatter};
use crate::error::Error;
use crate::field::Field;
use crate::hearing::Hearing;
use crate::masks::{Classified, MOST_COMPONENTS, recency, shared_priors};
use crate::mixture::ByClass;
use crate::music::{is_music, may_be_music};
use crate::output::{self, Output, Powers};
use crate::plan::Talker;

/// The fewest and the most classes outside the sector. With no rival they take the strongest echoes.
const RIVALS: (usize, usize) = (2, 4);

/// The band in which speech is told from steady sound.
const SPEECH_HZ: (f64, f64) = (200.0, 4000.0);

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
    /// That filter, for the channels as they were given.
    pub taps: Taps,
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
        let (peaks, talkers) = self.peaks(&field, &clip, &focus);
        let spectra = self.stft.analyse(&clip.channels, self.stft.bins_of(self.band_hz));
        let (scale, frames) = (clip.scale, recording.frames() as usize);
        drop(clip);
        let incumbent = incumbent.map(|signal| {
            let scaled = signal.iter().map(|y| (y / scale) as f32).chain(std::iter::repeat(0.0));
            self.stft.analyse(&[scaled.take(frames).collect()], spectra.numbers())
        });
        let focus = self.stft.segments_of(&focus);
        let recency = recency(&focus, spectra.bins[0].padded());

        let guidance = self.guide(&field, &spectra, &peaks, &recency)?;
        let (beams, entries) = self.beams(&field, &spectra, incumbent.as_ref(), &guidance);

        let filter = match self.is_cautious && talkers > 1 {
            true => Filter::Plain,
            false => self.choose(&spectra, &beams, entries, &guidance),
        };
        let (outputs, is_learned) =
            (Vec::from_iter(beams.iter().map(Output::both)), filter != Filter::Plain);
        let gains = output::equalizer(spectra.first, &outputs, is_learned);
        let weights = beams
            .iter()
            .zip(gains)
            .map(|(beam, gain)| (&beam.weights[usize::from(!is_learned)][..], gain));
        let taps = self.taps(&field, factors, spectra.numbers().zip(weights));
        let bins = output::spectrum(spectra.first, outputs, is_learned);

        let mean_square = |power: &[f32], focus: &Range<usize>| {
            let sum: f64 = power[focus.clone()].iter().copied().map(f64::from).sum();
            self.stft.mean_square(sum / focus.len() as f64)
        };
        let (before, after) =
            (Powers::of(spectra.bins.iter(), &beams), Powers::of(bins.iter(), &beams));
        let [heard_own, heard, own, all] = [&before.own, &before.all, &after.own, &after.all]
            .map(|power| mean_square(power, &focus));
        let mut fit = guidance.fit;
        (fit.signal_power, fit.snr) =
            (own * scale * scale, own / ((all - own).max(1e-6 * own) + 1e-100));
        fit.noise_power = (heard - heard_own).max(0.0) / field.sensors() as f64 * scale * scale;
        fit.explained = (heard_own / (heard + 1e-100)).min(1.0);
        fit.no_source = !guidance.is_attended
            || own <= PAUSE_POWER * mean_square(&after.own, &(0..bins[0].segments()));

        let signal = self.stft.synthesise(&Spectra { first: spectra.first, bins }, frames).concat();
        Ok(Separation {
            signal: signal.iter().map(|&y| scale * f64::from(y)).collect(),
            fit,
            filter,
            taps,
        })
    }

    /// The time-invariant filter that each bin's weights and gain amount to. Weighted overlap-add tapers their
    /// impulse response by the autocorrelation of its window, and adds only aliases to that filter's output.
    fn taps<'a>(
        &self,
        field: &Field,
        factors: &[f64],
        bins: impl Iterator<Item = (usize, (&'a [Complex64], f64))>,
    ) -> Taps {
        let (size, sensors) = (self.stft.size(), factors.len());
        let gains = bins.map(|(number, (weights, gain))| {
            // The last bin is its own mirror image.
            let (mut gains, gain) = (
                vec![Complex64::ZERO; sensors],
                if 2 * number == size { gain / 2.0 } else { gain },
            );
            field
                .channels
                .iter()
                .zip(weights)
                .for_each(|(&m, w)| gains[m] = gain * factors[m] * w.conj());
            (number as i64, gains)
        });
        let lags = 1 - size as i64..size as i64;
        let periodic = slepbeam_fir::impulse_response(gains, size, sensors, false, lags.clone());
        let taper =
            |x: f64| ((1.0 - x) * (2.0 + (TAU * x).cos()) + 3.0 * (TAU * x).sin() / TAU) / 3.0;
        let tapers = Vec::from_iter((0..size).map(|lag| taper(lag as f64 / size as f64)));
        Taps::from_fn(lags, sensors, |lag, m| {
            periodic.at(lag, m) * tapers[lag.unsigned_abs() as usize]
        })
    }

    /// A learned filter must win the contest. Music and a source that never pauses cannot be told from
    /// their own echoes, so they do not enter it.
    fn choose(
        &self,
        spectra: &Spectra,
        beams: &[Beam],
        entries: Vec<Entry>,
        guidance: &Guidance,
    ) -> Filter {
        let (channels, segments) = (spectra.bins[0].channels(), spectra.bins[0].segments());
        let (unknowns, sounding) = (channels.min(MOST_COMPONENTS) - 1, spectra.sounding(segments));
        let speech = spectra
            .within(self.stft.bins_of(SPEECH_HZ))
            .map(|number| &beams[number - spectra.first]);
        let power = if guidance.is_attended { Beam::learned_power } else { Beam::plain_power };
        let is_won = !guidance.is_music
            && !is_steady(speech.map(power), segments)
            && is_won(entries.into_iter(), unknowns, sounding);
        match guidance.is_attended {
            true if is_won => Filter::Learned,
            false if is_won && sounding >= LEAST_FOR_EMPTY => Filter::Unattended,
            _ => Filter::Plain,
        }
    }

    /// The talker's point of the compass, and then those of the rivals; and the talkers in the sector.
    fn peaks(&self, field: &Field, clip: &Clip, focus: &Range<u64>) -> (Vec<usize>, usize) {
        let hearing = Hearing::new(field, &self.onset_stft, &self.compass, clip, self.band_hz);
        let (compass, all) = (&*self.compass, 0..clip.channels[0].len() as u64);
        let voices = self.voices(&hearing, self.onset_stft.segments_of(&all), 0);
        let steady = hearing.background.scan(&hearing.wavefronts);
        let likeliest = |a: &usize, b: &usize| steady[*a].1.total_cmp(&steady[*b].1);

        let focus = self.onset_stft.segments_of(focus);
        let recency = recency(&focus, self.onset_stft.segments_of(&all).end);
        let claim = |voice: &Voice| voice.segments.iter().map(|&t| recency[t]).sum::<f32>();
        let own =
            voices.iter().filter_map(|voice| Some((self.in_sector(voice.place)?, claim(voice))));
        let own = own.max_by(|a, b| a.1.total_cmp(&b.1)).map(|best| best.0);
        let mut peaks = Vec::from_iter(own.or(compass.inside().max_by(likeliest)));
        for voice in &voices {
            if peaks.len() <= RIVALS.1 && compass.elsewhere(&peaks).any(|at| at == voice.place) {
                peaks.push(voice.place);
            }
        }
        // A steady rival has no onsets, so the background always gets a class.
        for _ in 0..(RIVALS.0 + 1).saturating_sub(peaks.len()).max(1) {
            let rival = compass.elsewhere(&peaks).max_by(likeliest);
            peaks.extend(rival);
        }
        let is_inside =
            |voice: &&Voice| voice.surety >= 0.0 && self.in_sector(voice.place).is_some();
        (peaks, voices.iter().filter(is_inside).count())
    }

    /// The sector's point for a talker at a point of the compass, if they are in it or at its edge, at any
    /// elevation.
    fn in_sector(&self, place: usize) -> Option<usize> {
        let (compass, point) = (&self.compass, &self.compass.points[place]);
        let turn =
            |at: &usize| self.sector.difference(&compass.points[*at], point)[Wave::AZIMUTH].abs();
        let nearest = compass.inside().min_by(|a, b| turn(a).total_cmp(&turn(b)));
        let is_near = |at: &usize| turn(at) < 5.0 || compass.are_one(*at, place);
        compass.inside().find(|&at| at == place).or(nearest.filter(is_near))
    }

    fn guide(
        &self,
        field: &Field,
        spectra: &Spectra,
        peaks: &[usize],
        recency: &[f32],
    ) -> Result<Guidance, Error> {
        let point = |peak: usize| -> &Point { &self.compass.points[peak] };
        let mut wavefronts: Vec<_> =
            peaks.iter().map(|&peak| Wavefront::of(field, point(peak))).collect();
        let guides = self.guides(spectra);
        let start =
            |outer: &mut Outer, &(bin, hz)| Classified::new(field, bin, hz, &wavefronts, 1, outer);
        let mut classified: Vec<_> = parallel::map_with(guides.iter(), 1, Outer::default, start);
        let priors = shared_priors(&mut classified, peaks.len() + 1);

        let response = |weights: &[f32]| {
            let bins = parallel::map(guides.iter().zip(&classified), |(&(bin, hz), own)| {
                (
                    hz,
                    scatter(bin, &combined(&own.mixture.shares(&priors)[0], weights, |a, b| a * b)),
                )
            });
            Response { field, bins }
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
        let aim = response.fit_freely(self.region, &fit.point)?.point;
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
        let is_music = match self.is_cautious {
            true => may_be_music(&guides),
            false => is_music(field, &guides, &self.compass, peaks[0], ELSEWHERE_FIT_RATIOS.1),
        };
        Ok(Guidance { wavefronts, priors, recency, fit, is_attended, is_music })
    }

    fn beams(
        &self,
        field: &Field,
        spectra: &Spectra,
        incumbent: Option<&Spectra>,
        guidance: &Guidance,
    ) -> (Vec<Beam>, Vec<Entry>) {
        let beam = |outer: &mut Outer, (bin, number): (&Bin, usize)| {
            let mut own =
                Classified::new(field, bin, self.stft.hz(number), &guidance.wavefronts, 1, outer);
            if !guidance.is_attended {
                let beam = Beam::unattended(&own.bin, outer, &own.steerings[0]);
                let entry = Entry::distortionless([beam.outputs.row(0), beam.outputs.row(1)]);
                return (beam.out_of(own.basis.as_deref()), entry);
            }
            let shares = own.shares(outer, &guidance.priors).swap_remove(0);
            let beam =
                Beam::learned(&own.bin, outer, &own.steerings[0], shares, &guidance.recency, None);
            let entry = Entry::of(
                &beam,
                incumbent.map(|other| (&other.bins[number - other.first], self.incumbent_gain)),
                &guidance.recency,
                outer,
            );
            (beam.out_of(own.basis.as_deref()), entry)
        };
        let bins = spectra.bins.iter().zip(spectra.numbers());
        parallel::map_with(bins, 1, Outer::default, beam).into_iter().unzip()
    }
}

//! Every source of a clip: the talkers by their onsets, and steady sources by the background.

use std::ops::Range;

use slepbeam_geometry::{Point, Wave};
use slepbeam_scene::Voice;
use slepbeam_search::Fit;
use slepbeam_signal::Recording;

use crate::direction::Response;
use crate::error::Error;
use crate::field::Field;
use crate::hearing::Hearing;
use crate::matrix::Hermitian;
use crate::plan::Talker;
use crate::rises::POOL;

/// A steady source is listed if its direct sound has this share of the clip's power. Every room has some
/// fainter hum, which nobody would call a source beside the talkers.
const LEAST_STEADY_POWER: f64 = 0.003;

/// A talker's sound is taken to last this many pools of segments beyond an onset, and to fall by `e` in that time.
const SOUNDING_POOLS: f64 = 2.0;

/// A source is in the region if its elevation is within this of it.
const LEEWAY_DEG: f64 = 15.0;

/// A source in a room.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Source {
    /// Its place and its level. Its `snr` is that level over the background of one microphone.
    pub fit: Fit,
    /// Where its beam is aimed, which may be at another elevation than the region has.
    pub aim: Point,
    /// The log odds that it is a source. Under 0, it is one only if it is known from another time.
    pub surety: f64,
    /// Whether it never pauses.
    pub is_steady: bool,
    /// Whether it lies in the region.
    pub is_inside: bool,
}

impl Source {
    /// A source that is known to be at a place.
    pub fn at(aim: Point, is_steady: bool) -> Self {
        Self { fit: Fit::at(aim), aim, surety: f64::MAX, is_steady, is_inside: true }
    }
}

impl Talker {
    /// The talkers and the steady sources of the region, in a clip of up to some 20 seconds.
    ///
    /// # Errors
    /// As [`Self::separate`].
    pub fn locate(&self, recording: &dyn Recording) -> Result<Vec<Source>, Error> {
        let mut sources = self.locate_with(
            recording,
            0..recording.frames(),
            &vec![1.0; recording.channels()],
            0,
        )?;
        sources.retain(|source| source.is_inside && source.surety >= 0.0);
        Ok(sources)
    }

    /// All that may be a source during the frames in `focus`, in the region or not, and at least `least`
    /// talkers if anything has onsets. The factors are those of [`Self::separate_with`].
    ///
    /// # Errors
    /// As [`Self::separate_with`].
    pub fn locate_with(
        &self,
        recording: &dyn Recording,
        focus: Range<u64>,
        factors: &[f64],
        least: usize,
    ) -> Result<Vec<Source>, Error> {
        let (field, clip) = self.read(recording, &focus, factors)?;
        let hearing = Hearing::new(&field, &self.onset_stft, &self.compass, &clip, self.band_hz);
        let segments = self.onset_stft.segments_of(&focus);
        let voices = self.voices(&hearing, segments.clone(), least);
        let pools = segments.start / POOL..segments.end.div_ceil(POOL).min(hearing.levels.len());
        let level = hearing.levels[pools.clone()].iter().sum::<f64>() / pools.len() as f64;

        let mut sources = Vec::new();
        for (voice, power) in voices.iter().zip(powers(&hearing, &voices, pools)) {
            let source = self.placed(&hearing.response(voice), voice.place, power)?;
            sources.push(Source { surety: voice.surety, ..source });
        }
        for (place, share, background) in hearing.background.clone().sources(&hearing.wavefronts) {
            let power = share * hearing.quiet_level;
            let is_talker =
                voices.iter().any(|x| x.surety >= 0.0 && self.compass.are_one(x.place, place));
            if !is_talker && power >= LEAST_STEADY_POWER * level {
                let source =
                    self.placed(&steady_response(&field, background.bins), place, power)?;
                sources.push(Source { is_steady: true, ..source });
            }
        }
        let explained =
            sources.iter().map(|source| source.fit.signal_power).sum::<f64>() / (level + 1e-300);
        for Source { fit, .. } in &mut sources {
            (fit.noise_power, fit.explained) = (hearing.quiet_level, explained.min(1.0));
            fit.snr = fit.signal_power / (hearing.quiet_level + 1e-300);
        }
        Ok(sources)
    }

    pub(crate) fn voices(
        &self,
        hearing: &Hearing<'_>,
        segments: Range<usize>,
        least: usize,
    ) -> Vec<Voice> {
        let mut voices =
            hearing.onsets(segments).explain(least, &|a, b| self.compass.are_one(a, b));
        // One who only makes up the number would take half the cells of a talker beside them.
        for k in 0..voices.len() {
            if least > 0 && voices[k].segments.is_empty() {
                let others = voices.iter().enumerate().filter(|x| x.0 != k).map(|x| x.1.place);
                voices[k].place = self.compass.farthest(&Vec::from_iter(others));
            }
        }
        voices
    }

    /// The source of a response, near a point of the compass.
    fn placed(&self, response: &Response<'_>, place: usize, power: f64) -> Result<Source, Error> {
        let (start, is_searched) =
            (&self.compass.points[place], self.compass.inside().contains(&place));
        let mut fit = match is_searched {
            true => response.fit(&self.sector, start),
            false => response.fit_freely(self.region, start)?,
        };
        let aim = if is_searched {
            response.fit_freely(self.region, &fit.point)?.point
        } else {
            fit.point
        };
        // People seldom give the elevation, so a fixed one leaves nobody out.
        let nearest = self.sector.clamp(&aim);
        let gap = self.sector.difference(&aim, &nearest);
        let is_level =
            gap[Wave::ELEVATION].abs() < LEEWAY_DEG || self.region.elevation_deg().is_fixed();
        let is_inside = is_searched || gap[Wave::AZIMUTH].abs() < 1e-9 && is_level;
        if is_inside && !is_searched {
            let is_fixed = |axis: usize| self.sector.spans()[axis].is_fixed();
            (fit.point, fit.on_edge) = (nearest, false);
            fit.standard_error =
                fit.standard_error.map(|axis, x| if is_fixed(axis) { 0.0 } else { x });
        }
        // A level array measures a low elevation poorly, so only the azimuth can show a wrong region.
        fit.on_edge &= gap[Wave::AZIMUTH].abs() > 1e-9;
        (fit.signal_power, fit.ambiguous) = (power, self.compass.is_mirrored(place));
        Ok(Source { fit, aim, surety: 0.0, is_steady: false, is_inside })
    }
}

/// The background as a response, whose every direction has some power.
fn steady_response(field: &Field, bins: Vec<(f64, Hermitian)>) -> Response<'_> {
    let whole = |(hz, rest): (f64, Hermitian)| {
        (
            hz,
            Hermitian::from_lower(
                rest.size(),
                |i, j| if i == j { 1.0.into() } else { rest.at(i, j) },
            ),
        )
    };
    Response { field, bins: bins.into_iter().map(whole).collect() }
}

/// Each voice's mean square in one channel, over some pools. What a pool holds beyond the background is
/// shared among the voices by their onsets near it.
fn powers(hearing: &Hearing<'_>, voices: &[Voice], pools: Range<usize>) -> Vec<f64> {
    let mut powers = vec![0.0; voices.len()];
    for pool in pools.clone() {
        let nearness = |&t: &usize| (-((t / POOL).abs_diff(pool) as f64) / SOUNDING_POOLS).exp();
        let claims =
            Vec::from_iter(voices.iter().map(|x| x.segments.iter().map(nearness).sum::<f64>()));
        let unit = (hearing.levels[pool] - hearing.quiet_level).max(0.0)
            / (claims.iter().sum::<f64>() + 0.1);
        powers
            .iter_mut()
            .zip(claims)
            .for_each(|(power, claim)| *power += unit * claim / pools.len() as f64);
    }
    powers
}

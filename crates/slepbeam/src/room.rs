//! Whether a recording is of speech in a room, which has methods of its own.

use std::ops::Range;

use slepbeam_dereverb::Dereverberator;
use slepbeam_flow::Stretches;
use slepbeam_signal::{Recording, SortByValue};
use slepbeam_talker::Source;
use slepbeam_track::Beams;

use crate::beamformer::Beamformer;
use crate::error::Error;

/// The number of places at which the level is taken, and the frames that are read at each.
const GLANCES: (u64, u64) = (48, 128);

pub(crate) const LEAST_ROOM_FRAMES: u64 = GLANCES.0 * GLANCES.1;

/// Speech beside noise as loud as itself is this many times louder at its loudest glance than at the lower
/// quartile. Wideband noise is under 1.5 times.
const SWING: f64 = 2.5;

/// The seconds about the loudest glance that are tested.
const EXCERPT_S: f64 = 5.0;

impl Beamformer {
    /// Whether a recording is of speech in a room, for which [`Method::Auto`](crate::Method) takes the adaptive
    /// method and sources are found by their onsets. Its level comes and goes, and it has late echoes or talkers
    /// that its cross-spectra do not explain. It reads five seconds at most, and almost nothing of steady sound.
    ///
    /// # Errors
    /// If the recording does not fit the array or the sampling, or cannot be read.
    pub fn hears_room(&self, recording: &dyn Recording) -> Result<bool, Error> {
        self.check(recording)?;
        let Some(frames) = self.liveliest(recording)? else { return Ok(false) };
        let Some(plans) = self.for_rooms().and_then(Self::talker) else { return Ok(false) };
        if Dereverberator::new(self.sampling())?.hears_echoes(recording, frames.clone())? {
            return Ok(true);
        }
        let excerpt = Stretches::one(recording, frames);
        let heard = plans.talker.locate_with(
            &excerpt,
            0..excerpt.frames(),
            &vec![1.0; self.sensors()],
            0,
        )?;
        let sure = Vec::from_iter(heard.into_iter().filter(|source| source.surety >= 0.0));
        Ok(sure.iter().any(|source| !source.is_steady) && !self.are_waves(&excerpt, &sure)?)
    }

    /// Whether some sources are those of an exact scene. Where its sources take over a third of the dimensions, a
    /// scene can be exact and wrong.
    fn are_waves(&self, recording: &dyn Recording, heard: &[Source]) -> Result<bool, Error> {
        let scene = self.locator().locate(recording, slepbeam_stream::Job::new(), None)?;
        let beams = Beams::of_talkers(
            self.settings().model.clone(),
            &self.settings().surroundings.sector()?,
        );
        let waves = Vec::from_iter(scene.sources.iter().map(|fit| fit.point).chain(scene.outside));
        let is_wave =
            |source: &Source| waves.iter().any(|wave| beams.between(wave, &source.aim) < 1.0);
        Ok(!scene.is_bent
            && heard.iter().all(is_wave)
            && waves.len() <= (self.sensors() / 3).max(1))
    }

    /// The frames about the loudest moment of sound in air, unless its level hardly changes.
    pub(crate) fn liveliest(&self, recording: &dyn Recording) -> Result<Option<Range<u64>>, Error> {
        let total = recording.frames();
        if !self.settings().is_sound()
            || recording.block_length().is_some()
            || total < LEAST_ROOM_FRAMES
        {
            return Ok(None);
        }
        let (channels, mut levels) = (recording.channels(), Vec::new());
        let mut samples = vec![0.0; GLANCES.1 as usize * channels];
        for first in (0..GLANCES.0).map(|glance| glance * (total / GLANCES.0)) {
            recording.read_f64(first, &mut samples)?;
            // Differences leave out an offset and most of a rumble.
            let steps = samples.iter().zip(&samples[channels..]).map(|(a, b)| (a - b).powi(2));
            levels.push((steps.sum::<f64>(), first));
        }
        levels.sort_by_value(|x| x.0);
        let ((loudest, at), (quiet, _)) = (levels[levels.len() - 1], levels[levels.len() / 4]);
        let length = (EXCERPT_S * self.sampling().rate_hz()) as u64;
        let start = at.saturating_sub(length / 2).min(total.saturating_sub(length));
        Ok((loudest > SWING * quiet).then_some(start..total.min(start + length)))
    }
}

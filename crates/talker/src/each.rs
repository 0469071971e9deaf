//! The steps from a clip and its sources to the signal of each.

use std::ops::Range;

use rayon::prelude::*;
use slepbeam_geometry::Wavefront;
use slepbeam_signal::Recording;
use slepbeam_spectra::{Bin, Spectra};

use crate::beam::Beam;
use crate::cells::Outer;
use crate::census::Source;
use crate::contest::{Entry, is_won};
use crate::error::Error;
use crate::masks::{Classified, MOST_COMPONENTS, recency, shared_priors};
use crate::output;
use crate::plan::Talker;
use crate::turns::{Activity, averaged};

/// What a beam lets through while its talker is silent is never heard, so it matters only this much. Few
/// microphones then spend their nulls on those who speak at the same time.
const LEAST_CONCERN: f32 = 0.05;

/// A talker speaks where their prior is this, as a mean over so many segments on each side: a quarter of a second.
const SPEAKING_PRIOR: f32 = 0.3;
const CONCERN_REACH: usize = 16;

/// One source of a clip, without the others.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Part {
    /// One sample for each frame: the source at the array's centroid. It is 0 while a talker is silent.
    pub signal: Vec<f64>,
    /// The frames in which it is active.
    pub turns: Vec<Range<u64>>,
}

impl Talker {
    /// The part of each of a clip's sources, as [`Self::locate`] finds them.
    ///
    /// # Errors
    /// As [`Self::separate`].
    pub fn separate_each(
        &self,
        recording: &dyn Recording,
        sources: &[Source],
    ) -> Result<Vec<Part>, Error> {
        self.separate_each_with(
            recording,
            sources,
            0..recording.frames(),
            &vec![1.0; recording.channels()],
        )
    }

    /// As [`Self::separate_each`], for sources that are where they were during the frames in `focus`. The
    /// factors are those of [`Self::separate_with`].
    ///
    /// # Errors
    /// As [`Self::separate_with`].
    pub fn separate_each_with(
        &self,
        recording: &dyn Recording,
        sources: &[Source],
        focus: Range<u64>,
        factors: &[f64],
    ) -> Result<Vec<Part>, Error> {
        let (field, clip) = self.read(recording, &focus, factors)?;
        if sources.is_empty() {
            return Ok(Vec::new());
        }
        let (spectra, scale) =
            (self.stft.analyse(&clip.channels, self.stft.bins_of(self.band_hz)), clip.scale);
        drop(clip);
        let wavefronts =
            Vec::from_iter(sources.iter().map(|source| Wavefront::of(&field, &source.aim)));
        let classified = |outer: &mut Outer, bin, hz| {
            Classified::new(&field, bin, hz, &wavefronts, sources.len(), outer)
        };
        let start = |outer: &mut Outer, (bin, hz)| classified(outer, bin, hz);
        let mut guides: Vec<_> =
            self.guides(&spectra).into_par_iter().map_init(Outer::default, start).collect();
        let priors = shared_priors(&mut guides, sources.len() + 1);
        drop(guides);

        let recency = recency(&self.stft.segments_of(&focus), spectra.bins[0].padded());
        let concern = |prior: &f32| (prior / SPEAKING_PRIOR).clamp(LEAST_CONCERN, 1.0);
        let concerns = Vec::from_iter(
            priors.iter().map(|x| Vec::from_iter(averaged(x, CONCERN_REACH).iter().map(concern))),
        );
        let beams_of = |outer: &mut Outer, (bin, number)| {
            let mut own = classified(outer, bin, self.stft.hz(number));
            let classes = own.shares(outer, &priors).into_iter().zip(&own.steerings).zip(&concerns);
            let beams = Vec::from_iter(classes.map(|((shares, steering), concern)| {
                Beam::learned(&own.bin, outer, steering, shares, &recency, Some(concern))
            }));
            // Beside a rival any learned filter beats delay-and-sum. Alone, it must show that it does.
            let entry = (sources.len() == 1).then(|| Entry::of(&beams[0], None, &recency, outer));
            (beams, entry)
        };
        let (mut by_bin, entries): (Vec<Vec<Beam>>, Vec<_>) = spectra
            .bins
            .par_iter()
            .zip(spectra.numbers())
            .map_init(Outer::default, beams_of)
            .unzip();

        let (first, segments) = (spectra.first, spectra.bins[0].segments());
        let unknowns = spectra.bins[0].channels().min(MOST_COMPONENTS) - 1;
        let is_learned = sources.len() > 1
            || !sources[0].is_steady
                && is_won(entries.into_iter().flatten(), unknowns, spectra.sounding(segments));
        drop(spectra);
        let mut parts = Vec::new();
        for source in sources.iter().rev() {
            let beams = Vec::from_iter(by_bin.iter_mut().filter_map(Vec::pop));
            let bins = output::spectrum(first, &beams, is_learned);
            let activity =
                (!source.is_steady).then(|| Activity::new(output::powers(bins.iter(), &beams)));
            parts.push(self.part(Spectra { first, bins }, activity, scale, recording.frames()));
        }
        parts.reverse();
        Ok(parts)
    }

    /// The part with these spectra. With no activity, it never pauses.
    fn part(
        &self,
        mut spectra: Spectra,
        activity: Option<Activity>,
        scale: f64,
        frames: u64,
    ) -> Part {
        if let Some(gate) = activity.as_ref().map(Activity::gate) {
            for row in spectra.bins.iter_mut().flat_map(|bin: &mut Bin| bin.row_mut(0)) {
                row.iter_mut().zip(&gate).for_each(|(cell, gain)| *cell *= gain);
            }
        }
        // A segment is centred one hop before its number.
        let frame = |t: usize| ((t.saturating_sub(1) * self.stft.hop()) as u64).min(frames);
        let turns =
            activity.map_or(vec![0..usize::MAX / self.stft.size()], |activity| activity.turns());
        let signal = self.stft.synthesise(&spectra, frames as usize).concat();
        Part {
            signal: signal.iter().map(|&y| scale * f64::from(y)).collect(),
            turns: turns.iter().map(|turn| frame(turn.start)..frame(turn.end)).collect(),
        }
    }
}

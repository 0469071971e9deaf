//! The steps from a clip and its sources to the signal of each.

use std::ops::Range;

use slepbeam_flow::parallel;
use slepbeam_geometry::Wavefront;
use slepbeam_signal::Recording;
use slepbeam_spectra::{Bin, Spectra};

use crate::beam::Beam;
use crate::cells::Outer;
use crate::census::Source;
use crate::contest::{Entry, is_won};
use crate::error::Error;
use crate::masks::{Classified, MOST_COMPONENTS, recency, shared_priors};
use crate::output::{self, Output, Powers};
use crate::plan::Talker;
use crate::turns::{Activity, averaged};

/// What a beam lets through while its talker is silent is never heard, so it matters only this much. Few
/// microphones then spend their nulls on those who speak at the same time.
const LEAST_CONCERN: f32 = 0.05;

/// A talker speaks where their prior is this, as a mean over so many segments on each side: a quarter of a second.
const SPEAKING_PRIOR: f32 = 0.3;
const CONCERN_REACH: usize = 16;

/// The bins of one task.
const TASK_BINS: usize = 16;

/// One source's beams in some neighbouring bins.
#[derive(Debug, Default)]
struct Stem {
    outputs: Vec<Output>,
    powers: Powers,
    entries: Vec<Entry>,
}

impl Stem {
    fn append(&mut self, higher: Self) {
        self.outputs.extend(higher.outputs);
        self.powers.add(&higher.powers);
        self.entries.extend(higher.entries);
    }
}

/// One source of a clip, without the others.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Part {
    /// One sample for each frame: the source at the array's centroid. It is 0 while a talker is silent.
    pub signal: Vec<f64>,
    /// The frames in which it is active.
    pub turns: Vec<Range<u64>>,
    /// A talker's power in their signal over all else there, during those. It is 0 for a steady source.
    pub snr: f64,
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
        let start = |outer: &mut Outer, (bin, hz)| {
            Classified::new(&field, bin, hz, &wavefronts, sources.len(), outer)
        };
        let mut guides: Vec<_> =
            parallel::map_with(self.guides(&spectra).into_iter(), 1, Outer::default, start);
        let priors = shared_priors(&mut guides, sources.len() + 1);
        drop(guides);

        let recency = recency(&self.stft.segments_of(&focus), spectra.bins[0].padded());
        let concern = |prior: &f32| (prior / SPEAKING_PRIOR).clamp(LEAST_CONCERN, 1.0);
        let concerns = Vec::from_iter(
            priors.iter().map(|x| Vec::from_iter(averaged(x, CONCERN_REACH).iter().map(concern))),
        );
        let (first, segments, is_alone) =
            (spectra.first, spectra.bins[0].segments(), sources.len() == 1);
        let (unknowns, sounding) =
            (spectra.bins[0].channels().min(MOST_COMPONENTS) - 1, spectra.sounding(segments));
        // Each bin is given up as soon as its beams are made.
        let task = |outer: &mut Outer, bins: Vec<(Bin, usize)>| {
            let mut stems = Vec::from_iter(sources.iter().map(|_| Stem::default()));
            for (bin, number) in bins {
                let mut own = Classified::new(
                    &field,
                    &bin,
                    self.stft.hz(number),
                    &wavefronts,
                    sources.len(),
                    outer,
                );
                let classes =
                    own.shares(outer, &priors).into_iter().zip(&own.steerings).zip(&concerns);
                for (stem, ((shares, steering), concern)) in stems.iter_mut().zip(classes) {
                    let beam =
                        Beam::learned(&own.bin, outer, steering, shares, &recency, Some(concern));
                    stem.outputs.push(if is_alone {
                        Output::both(&beam)
                    } else {
                        Output::learned(&beam)
                    });
                    stem.powers.add(&Powers::in_bin(beam.learned_power(), &beam));
                    stem.entries.extend(is_alone.then(|| Entry::of(&beam, None, &recency, outer)));
                }
            }
            stems
        };
        let numbers = spectra.numbers();
        let mut bins = spectra.bins.into_iter().zip(numbers);
        let tasks =
            (0..bins.len().div_ceil(TASK_BINS)).map(|_| bins.by_ref().take(TASK_BINS).collect());
        let mut stems = Vec::from_iter(sources.iter().map(|_| Stem::default()));
        for later in parallel::map_with(tasks, 1, Outer::default, task) {
            stems.iter_mut().zip(later).for_each(|(stem, later)| stem.append(later));
        }
        let part = |(Stem { outputs, powers, entries }, source): (Stem, &Source)| {
            // Beside a rival any learned filter beats delay-and-sum. Alone, it must show that it does.
            let is_learned =
                !is_alone || !source.is_steady && is_won(entries.into_iter(), unknowns, sounding);
            let spectra = Spectra { first, bins: output::spectrum(first, outputs, is_learned) };
            self.part(
                spectra,
                (!source.is_steady).then(|| Activity::new(powers)),
                scale,
                recording.frames(),
            )
        };
        Ok(parallel::map(stems.into_iter().zip(sources), part))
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
        let snr = activity.as_ref().map_or(0.0, Activity::snr);
        let turns = activity
            .map_or(vec![Range { start: 0, end: usize::MAX / self.stft.size() }], |activity| {
                activity.turns()
            });
        let signal = self.stft.synthesise(&spectra, frames as usize).concat();
        Part {
            snr,
            signal: signal.iter().map(|&y| scale * f64::from(y)).collect(),
            turns: turns.iter().map(|turn| frame(turn.start)..frame(turn.end)).collect(),
        }
    }
}

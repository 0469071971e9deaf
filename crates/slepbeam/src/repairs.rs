//! The chain of repairs, through which every estimator reads in every mode.
//!
//! ```text
//! samples → clicks → calibration → offsets → late echoes → late channels → estimator
//! ```
//!
//! The first two need nothing but the samples nearby. Offsets and late channels must be measured,
//! and are on the recording's [digest](Chain::digest).

use std::ops::Range;

use serde::{Deserialize, Serialize};
use slepbeam_calibrate::Equalizer;
use slepbeam_dereverb::Dereverberator;
use slepbeam_diagnose::{Examiner, Repaired, Screened};
use slepbeam_flow::Stretches;
use slepbeam_signal::{Complex64, Recording, Taps};

use crate::error::Error;
use crate::report::findings::{Findings, Slips};
use crate::settings::Builder;

/// The stretches in a digest: one for each window that is probed for motion.
const DIGEST_STRETCHES: u64 = 16;

/// What was measured of a recording before any estimate.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Repairs {
    /// Each channel's offset, if they have any.
    pub(crate) offsets: Vec<Complex64>,
    pub(crate) slips: Slips,
    /// Whether something else is amiss, so that the estimate must be followed by a diagnosis.
    pub(crate) is_suspect: bool,
}

impl Repairs {
    /// Notes them in the findings.
    pub(crate) fn tell(&self, findings: &mut Findings) {
        findings.has_offsets |= !self.offsets.is_empty();
        findings.add_slips(&self.slips);
    }
}

/// A recording through the whole chain, with its late echoes and without them.
#[derive(Clone, Copy)]
pub(crate) struct Readings<'a> {
    pub(crate) wet: &'a dyn Recording,
    pub(crate) dry: &'a dyn Recording,
}

#[derive(Debug)]
pub(crate) struct Chain {
    equalizer: Equalizer,
    pub(crate) dereverberator: Option<Dereverberator>,
    /// Whether faults are repaired, and not only reported.
    pub(crate) mends: bool,
    sensors: usize,
    crossing: u64,
    may_be_broadside: bool,
    /// The frames that a diagnosis looks at, which is also the length of a digest's stretches.
    pub(crate) look_frames: u64,
}

impl Chain {
    pub(crate) fn new(settings: &Builder, examiner: &Examiner) -> Result<Self, Error> {
        Ok(Self {
            equalizer: settings.equalizer.clone(),
            dereverberator: settings.dereverberator()?,
            mends: settings.mends_channels,
            sensors: settings.model.sensors(),
            crossing: examiner.crossing(),
            may_be_broadside: examiner.may_be_broadside(),
            look_frames: examiner.look_frames(),
        })
    }

    /// The first link: a recording with its clicks removed, which is watched for damage in some frames.
    pub(crate) fn screened<'a>(
        &self,
        recording: &'a dyn Recording,
        watched: Range<u64>,
    ) -> Screened<'a> {
        Screened::new(recording, watched, self.crossing)
            .allowing_broadside(self.may_be_broadside)
            .removing_clicks(self.mends)
    }

    /// Does some work on a screened recording, read through the other links.
    pub(crate) fn repaired<T>(
        &self,
        screened: &Screened<'_>,
        repairs: &Repairs,
        work: impl FnOnce(Readings<'_>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let calibrated = self.calibrated(screened);
        let level = self.without_offsets(&calibrated, repairs);
        let dry = self.dereverberator.as_ref().map(|plan| plan.recording(&level)).transpose()?;
        let dry = dry.as_ref().map_or(&level as &dyn Recording, |dry| dry);
        let in_step = |recording| Repaired::new(recording).without_slips(&repairs.slips);
        work(Readings { wet: &in_step(&level), dry: &in_step(dry) })
    }

    pub(crate) fn calibrated<'a>(&'a self, screened: &'a Screened<'_>) -> impl Recording + 'a {
        self.equalizer.wrap(screened)
    }

    pub(crate) fn without_offsets<'a>(
        &self,
        calibrated: &'a dyn Recording,
        repairs: &Repairs,
    ) -> Repaired<'a> {
        Repaired::new(calibrated).without_offsets(if self.mends { &repairs.offsets } else { &[] })
    }

    /// The taps that give, from the screened samples less their offsets, what these give from the repaired ones.
    pub(crate) fn folded_into(&self, taps: &Taps, repairs: &Repairs) -> Taps {
        taps.with_repairs(|channel| self.equalizer.factor(channel), &repairs.slips)
    }

    /// Those offsets, which were measured after calibration.
    pub(crate) fn raw_offsets(&self, repairs: &Repairs) -> Vec<Complex64> {
        let offsets = repairs.offsets.iter().zip(0..).filter(|_| self.mends);
        offsets.map(|(offset, channel)| offset / self.equalizer.factor(channel)).collect()
    }

    /// All that is ever read of a span but in order: the span itself, or of a long one some stretches
    /// from all over it. So a recording in pieces gets the same checks as one in a file.
    pub(crate) fn digest<'a>(
        &self,
        recording: &'a dyn Recording,
        span: Range<u64>,
    ) -> Stretches<'a> {
        Stretches::spread(recording, span, DIGEST_STRETCHES, self.look_frames)
    }

    /// The frames that the first link reads on either side of those that it gives.
    pub(crate) fn screening_frames(&self) -> u64 {
        Screened::reach(self.crossing)
    }

    /// The same for the whole chain, on a continuous recording.
    pub(crate) fn reach_frames(&self) -> u64 {
        let echoes = self.dereverberator.as_ref().map_or(0, |plan| plan.reach_frames(self.sensors));
        self.screening_frames() + echoes + if self.mends { self.look_frames / 2 } else { 0 }
    }
}

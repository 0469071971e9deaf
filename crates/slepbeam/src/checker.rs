//! The checks around every method: on the samples before it, and on its fit afterwards.
//!
//! Each has a quick test that healthy data pass, and spends more only on data that fail it.

use std::ops::Range;

use slepbeam_calibrate::Equalizer;
use slepbeam_diagnose::{Cause, Diagnosis, Examiner, Question, Repaired, Screened};
use slepbeam_geometry::{Direction, Place, Point};
use slepbeam_search::policy::{POOR_FIT, phase_variance};
use slepbeam_search::{ChannelFault, Fit};
use slepbeam_signal::{Recording, Sample, Samples};
use slepbeam_stream::Misfit;

use crate::error::Error;
use crate::report::estimate::Estimate;
use crate::report::findings::Findings;
use crate::report::warning::{Warning, WarningCode};
use crate::settings::Builder;

/// The frames that must be the same on every channel before the channels count as copies.
const COPIED_FRAMES: u64 = 64;

/// A block is diagnosed if neighbours share this many times the power that was fitted. A poor fit
/// leaves at least 1.08 on four sensors.
const MARGIN: f64 = 1.05;

#[derive(Debug)]
pub(crate) struct Checker {
    pub(crate) examiner: Examiner,
    pub(crate) equalizer: Equalizer,
    pub(crate) repairs: bool,
    /// The number of quantities that are estimated.
    parameters: usize,
}

/// What an estimator made of a recording, as far as that bears on a diagnosis.
#[derive(Debug)]
pub(crate) struct Seen {
    misfit: Option<Misfit>,
    has_source: bool,
    /// Whether every beam holds more noise than signal.
    is_faint: bool,
    sources: Vec<Point>,
    faults: Vec<(usize, ChannelFault)>,
}

impl Seen {
    pub(crate) fn of(findings: &Findings) -> Self {
        let point = |from: &Estimate| {
            let place = Place::new(
                Direction::from_degrees(from.azimuth_deg, from.elevation_deg),
                from.speed_m_s,
            );
            place.with_range(from.range_m.unwrap_or(f64::INFINITY)).point()
        };
        let has = |estimate: &Estimate, code| estimate.doubts.contains(&code);
        let is_poor = findings.estimates.iter().any(|x| has(x, WarningCode::PoorFit));
        let together =
            findings.estimates.chunk_by(|a, b| a.time_s == b.time_s).next().unwrap_or_default();
        Self {
            misfit: is_poor.then_some(Misfit::Poor).or(findings.outside.map(Misfit::Sidelobe)),
            has_source: findings.estimates.iter().any(|x| !has(x, WarningCode::NoSource)),
            is_faint: findings.estimates.iter().all(|x| x.snr_db < 0.0),
            sources: together
                .iter()
                .flat_map(|x| [x].into_iter().chain(&x.interferers))
                .map(point)
                .collect(),
            faults: findings.tally.faults.keys().copied().collect(),
        }
    }

    /// The same, with the estimator's own verdict on the fit.
    pub(crate) fn with(self, misfit: Option<Misfit>) -> Self {
        Self { misfit, ..self }
    }

    /// Before any estimate, when only a quick diagnosis can show a fault.
    pub(crate) fn nothing() -> Self {
        Self {
            misfit: Some(Misfit::Loose),
            has_source: true,
            is_faint: false,
            sources: Vec::new(),
            faults: Vec::new(),
        }
    }
}

impl Checker {
    pub(crate) fn new(settings: &Builder) -> Result<Self, Error> {
        Ok(Self {
            examiner: Examiner::new(&settings.array, settings.region, settings.sampling)?
                .with_model(settings.model.clone()),
            equalizer: settings.equalizer.clone(),
            repairs: settings.mends_channels,
            parameters: settings.region.sector()?.free_axes().count(),
        })
    }

    /// A recording that is watched for damage in some frames, and has its clicks removed.
    pub(crate) fn screened<'a>(
        &self,
        recording: &'a dyn Recording,
        frames: Range<u64>,
    ) -> Screened<'a> {
        Screened::new(recording, frames, self.examiner.crossing())
            .allowing_broadside(self.examiner.may_be_broadside())
            .removing_clicks(self.repairs)
    }

    /// Does some work on a recording with its clicks and offsets taken out and any calibration
    /// applied, and adds what was wrong with the samples to its findings.
    pub(crate) fn screen(
        &self,
        recording: &dyn Recording,
        frames: Range<u64>,
        work: impl FnOnce(&dyn Recording) -> Result<Findings, Error>,
    ) -> Result<Findings, Error> {
        let screened = self.screened(recording, frames.clone());
        let equalized = self.equalizer.wrap(&screened);
        let offsets = self.examiner.offsets(&equalized, frames)?;
        let mut findings = match offsets.as_ref().filter(|_| self.repairs) {
            Some(offsets) => work(&Repaired::new(&equalized).without_offsets(offsets))?,
            None => work(&equalized)?,
        };
        findings.tally.damage = screened.damage()?;
        findings.tally.offsets = offsets.is_some().into();
        findings.removed = (self.repairs, self.repairs);
        Ok(findings)
    }

    /// Tests the fit of one block, whose sources are `fits`.
    pub(crate) fn test_block<'a, T: Sample>(
        &self,
        (block, channels): (&[T], usize),
        fits: impl Iterator<Item = &'a Fit> + Clone,
        faults: &[(usize, ChannelFault)],
    ) -> Result<Diagnosis, Error> {
        // No wavefront explains more than everything, or more than neighbours have in common.
        let explained = fits.clone().next().map_or(0.0, |fit| fit.explained);
        let found: f64 = fits.clone().map(|fit| fit.signal_power).sum();
        if phase_variance(explained, channels, self.parameters) < POOR_FIT
            || !self.examiner.holds_more_than(block, MARGIN * found)
        {
            return Ok(Diagnosis::Fits);
        }
        let sources: Vec<Point> = fits.map(|fit| fit.point).collect();
        let question = Question::default().sources(&sources).faults(faults).quick();
        Ok(self.examiner.answer(&Samples::new(block, channels)?, 0..u64::MAX, question)?)
    }

    pub(crate) fn diagnose(
        &self,
        recording: &dyn Recording,
        frames: Range<u64>,
    ) -> Result<Diagnosis, Error> {
        Ok(self.examiner.diagnose(recording, frames)?)
    }

    /// Looks at the samples if an estimator saw anything amiss.
    pub(crate) fn follow_up(
        &self,
        recording: &dyn Recording,
        frames: Range<u64>,
        seen: &Seen,
    ) -> Result<Diagnosis, Error> {
        if are_copies(recording, &frames)? {
            let copies = (1..recording.channels()).map(|m| (0, m)).collect();
            return Ok(Diagnosis::PoorFit(Cause::Copies(copies)));
        }
        let is_poor = seen.misfit == Some(Misfit::Poor) || !seen.has_source;
        let question = Question::default()
            .sources(&seen.sources)
            .faults(&seen.faults)
            .allowing_echoes(!is_poor);
        let answer = |question| self.examiner.answer(recording, frames.clone(), question);
        let is_amiss = match seen.misfit {
            Some(Misfit::Drift) => false,
            // Interferers that were fitted account for what is there, however faint the source.
            None | Some(Misfit::Sidelobe(_)) if seen.sources.len() > 1 && !seen.has_source => false,
            _ if !seen.has_source || !seen.faults.is_empty() => true,
            Some(Misfit::Loose) => {
                !matches!(answer(question.quick())?, Diagnosis::Fits | Diagnosis::NoWavefront)
            }
            misfit => misfit.is_some(),
        };
        // Channels that are far out of step look like noise, in which chance may find a faint source.
        if seen.is_faint && !is_amiss {
            return Ok(match answer(question)? {
                out_of_step @ Diagnosis::PoorFit(
                    Cause::Late(_) | Cause::EitherLate(_) | Cause::Unsynchronized(_),
                ) => out_of_step,
                _ => Diagnosis::Fits,
            });
        }
        Ok(match if is_amiss { answer(question)? } else { Diagnosis::Fits } {
            // An estimator that saw every frame is the better judge of a sidelobe.
            Diagnosis::Outside(_) if seen.has_source && seen.misfit != Some(Misfit::Loose) => {
                Diagnosis::Fits
            }
            diagnosis => diagnosis,
        })
    }
}

impl Warning {
    /// Lets some work read a recording, and returns its result with the warnings of the samples that
    /// it read. The channels go by these numbers.
    #[doc(hidden)]
    pub fn of_samples<R>(
        recording: &dyn Recording,
        numbers: &[usize],
        work: impl FnOnce(&dyn Recording) -> R,
    ) -> (R, Result<Vec<Self>, Error>) {
        let screened = Screened::new(recording, 0..u64::MAX, 0).removing_clicks(false);
        let (result, damage) = (work(&screened), screened.damage().map_err(Error::Read));
        (result, damage.map(|damage| Self::of_damage(&damage, numbers, false)))
    }
}

/// Whether every channel is the same in the middle of some frames, as when a driver mixes them
/// down. On a line that would pass for a perfect fit from broadside.
fn are_copies(recording: &dyn Recording, frames: &Range<u64>) -> Result<bool, Error> {
    let (width, first) = (recording.frame_width(), frames.start.midpoint(frames.end));
    if recording.channels() < 2 || first + COPIED_FRAMES > frames.end {
        return Ok(false);
    }
    let (mut parts, sample) =
        (vec![0.0; COPIED_FRAMES as usize * width], width / recording.channels());
    recording.read_f64(first, &mut parts)?;
    let is_mono = parts.chunks_exact(width).all(|frame| frame[sample..] == frame[..width - sample]);
    Ok(is_mono && parts[width..] != parts[..parts.len() - width])
}

//! The checks around every method: on the samples before it, and on its fit afterwards.
//!
//! Each has a quick test that healthy data pass, and spends more only on data that fail it.

use slepbeam_diagnose::{Cause, Diagnosis, Examiner, Question, Repaired, Screened};
use slepbeam_geometry::Point;
use slepbeam_search::policy::{POOR_FIT, phase_variance};
use slepbeam_search::{ChannelFault, Fit};
use slepbeam_signal::{Recording, Sample, Samples};
use slepbeam_stream::Misfit;

use crate::error::Error;
use crate::repairs::{Chain, Repairs};
use crate::report::findings::{Findings, Slips};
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
    pub(crate) chain: Chain,
    /// The number of quantities that are estimated.
    parameters: usize,
}

/// What an estimator made of a recording, as far as that bears on a diagnosis.
#[derive(Debug)]
pub(crate) struct Symptoms {
    pub(crate) misfit: Option<Misfit>,
    /// Whether something was amiss before the estimate.
    pub(crate) is_suspect: bool,
    has_source: bool,
    /// Whether every beam holds more noise than signal.
    is_faint: bool,
    sources: Vec<Point>,
    faults: Vec<(usize, ChannelFault)>,
}

impl Symptoms {
    pub(crate) fn of(findings: &Findings) -> Self {
        let tally = findings.tally();
        let is_poor = tally.count(WarningCode::PoorFit) > 0;
        Self {
            misfit: is_poor.then_some(Misfit::Poor).or(findings.outside.map(Misfit::Sidelobe)),
            is_suspect: false,
            has_source: tally.has_source(),
            is_faint: !tally.has_clear_beam,
            sources: tally.first_sources,
            faults: findings.faults.keys().copied().collect(),
        }
    }

    /// The same, with the estimator's own verdict on the fit.
    pub(crate) fn with(self, misfit: Option<Misfit>) -> Self {
        Self { misfit, ..self }
    }

    /// Whether there are none, so that [`Checker::diagnose`] would find nothing.
    pub(crate) fn are_absent(&self) -> bool {
        let is_clear = self.has_source && !self.is_faint;
        is_clear && !self.is_suspect && self.misfit.is_none() && self.faults.is_empty()
    }
}

impl Checker {
    pub(crate) fn new(settings: &Builder) -> Result<Self, Error> {
        let examiner = Examiner::new(&settings.array, settings.region, settings.sampling)?
            .with_model(settings.model.clone());
        let parameters = settings.region.sector()?.free_axes().count();
        Ok(Self { chain: Chain::new(settings, &examiner)?, examiner, parameters })
    }

    /// Measures the repairs on the digest of a calibrated recording. Late channels are sought only
    /// if the estimator `cannot_restart`; the others have a cheaper sign of them in their own fit.
    pub(crate) fn screen(
        &self,
        digest: &dyn Recording,
        cannot_restart: bool,
    ) -> Result<Repairs, Error> {
        let offsets = self.examiner.offsets(digest, 0..u64::MAX)?.unwrap_or_default();
        let mut repairs =
            Repairs { offsets, slips: Slips::new(), is_suspect: copies(digest)?.is_some() };
        if cannot_restart {
            let diagnosis = self.diagnose_unaided(&self.chain.without_offsets(digest, &repairs))?;
            match self.slips_in(&diagnosis) {
                Some(slips) => repairs.slips = slips,
                None => repairs.is_suspect |= matches!(diagnosis, Diagnosis::PoorFit(_)),
            }
        }
        Ok(repairs)
    }

    /// The channels that a diagnosis finds late, if those are to be moved.
    pub(crate) fn slips_in(&self, diagnosis: &Diagnosis) -> Option<Slips> {
        match diagnosis {
            Diagnosis::PoorFit(Cause::Late(slips)) if self.chain.mends => Some(slips.clone()),
            _ => None,
        }
    }

    /// Does some work that gives a diagnosis with its findings. If that names late channels, none by
    /// more than `longest` frames, it does the work again with them moved into step.
    pub(crate) fn in_step<T>(
        &self,
        recording: &dyn Recording,
        longest: u64,
        mut work: impl FnMut(&dyn Recording) -> Result<(T, Findings, Diagnosis), Error>,
    ) -> Result<(T, Findings), Error> {
        let mut result = work(recording)?;
        let can_move = |slips: &Slips| slips.iter().all(|slip| slip.1.unsigned_abs() <= longest);
        if let Some(slips) = self.slips_in(&result.2).filter(can_move) {
            result = work(&Repaired::new(recording).without_slips(&slips))?;
            result.1.slips = slips;
        }
        let (output, mut findings, diagnosis) = result;
        findings.note(diagnosis, Some(0));
        Ok((output, findings))
    }

    /// Whether a fit leaves too little for any other wavefront to do much better.
    pub(crate) fn is_explained(&self, share: f64, channels: usize) -> bool {
        phase_variance(share, channels, self.parameters) < POOR_FIT
    }

    /// Tests the fit of one block, whose sources are `fits`.
    pub(crate) fn test_block<'a, T: Sample>(
        &self,
        block: &[T],
        channels: usize,
        fits: impl Iterator<Item = &'a Fit> + Clone,
        faults: &[(usize, ChannelFault)],
    ) -> Result<Diagnosis, Error> {
        // No wavefront explains more than everything, or more than neighbours have in common.
        let explained = fits.clone().next().map_or(0.0, |fit| fit.explained);
        let found: f64 = fits.clone().map(|fit| fit.signal_power).sum();
        if self.is_explained(explained, channels)
            || !self.examiner.holds_more_than(block, MARGIN * found)
        {
            return Ok(Diagnosis::Fits);
        }
        let sources: Vec<Point> = fits.map(|fit| fit.point).collect();
        let question = Question::default().sources(&sources).faults(faults).quick();
        Ok(self.examiner.answer(&Samples::new(block, channels)?, 0..u64::MAX, question)?)
    }

    /// A diagnosis before any estimate, when only a quick look can show that one is due.
    pub(crate) fn diagnose_unaided(&self, digest: &dyn Recording) -> Result<Diagnosis, Error> {
        let none = Symptoms::of(&Findings::default()).with(Some(Misfit::Loose));
        self.diagnose(digest, &Symptoms { has_source: true, is_faint: false, ..none })
    }

    /// Looks at a recording's digest if an estimator saw anything amiss.
    pub(crate) fn diagnose(
        &self,
        digest: &dyn Recording,
        seen: &Symptoms,
    ) -> Result<Diagnosis, Error> {
        if let Some(copies) = copies(digest)? {
            return Ok(Diagnosis::PoorFit(copies));
        }
        let is_poor = seen.misfit == Some(Misfit::Poor) || !seen.has_source;
        let question = Question::default()
            .sources(&seen.sources)
            .faults(&seen.faults)
            .allowing_echoes(!is_poor);
        let answer = |question| self.examiner.answer(digest, 0..u64::MAX, question);
        let is_amiss = match seen.misfit {
            Some(Misfit::Drift) => false,
            // Interferers that were fitted account for what is there, however faint the source,
            // unless together they only imitate one wavefront of a miswired array.
            None | Some(Misfit::Sidelobe(_)) if seen.sources.len() > 1 && !seen.has_source => {
                matches!(answer(question.gross_only().quick())?, Diagnosis::PoorFit(_))
            }
            _ if !seen.has_source || !seen.faults.is_empty() || seen.is_suspect => true,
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

/// Whether a cause is a fault of the array, and nothing that echoes or several sources could imitate.
pub(crate) fn is_gross(cause: &Cause) -> bool {
    !matches!(cause, Cause::Unknown | Cause::Near(_) | Cause::Phases(_) | Cause::Misplaced(_))
}

/// The cause, if every channel is the same in the middle of a recording, as when a driver mixes them
/// down. On a line that would pass for a perfect fit from broadside.
pub(crate) fn copies(recording: &dyn Recording) -> Result<Option<Cause>, Error> {
    let (width, first) = (recording.frame_width(), recording.frames() / 2);
    if recording.channels() < 2 || first + COPIED_FRAMES > recording.frames() {
        return Ok(None);
    }
    let (mut parts, sample) =
        (vec![0.0; COPIED_FRAMES as usize * width], width / recording.channels());
    recording.read_f64(first, &mut parts)?;
    let is_mono = parts.chunks_exact(width).all(|frame| frame[sample..] == frame[..width - sample]);
    let pairs = || Cause::Copies((1..recording.channels()).map(|m| (0, m)).collect());
    Ok((is_mono && parts[width..] != parts[..parts.len() - width]).then(pairs))
}

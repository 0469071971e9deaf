//! The steps of a map: repair, measure the covariances, fit them, and draw the fit.

use std::ops::{ControlFlow, Range};

use slepbeam_diagnose::Diagnosis;
use slepbeam_map::{Covariances, Imager, Sheet, Survey};
use slepbeam_signal::Recording;

use crate::checker::{Checker, is_gross};
use crate::covariances::{Edges, measure};
use crate::error::Error;
use crate::job::Job;
use crate::method::Form;
use crate::report::advice;
use crate::report::findings::{Findings, Unit};
use crate::report::map::{Map, MapBand, band_warnings};
use crate::report::warning::{Warning, WarningCode};
use crate::settings::Builder;

/// The shares of the progress at which the reading and the fitting end, in the first pass and in any second one.
const PASS_ENDS: [[f64; 3]; 2] = [[0.0, 0.5, 0.8], [0.8, 0.9, 1.0]];

/// A loud source off the map is smeared by bins that suit the map. With bins this much finer, its smear is 19 dB less.
const FINER: f64 = 3.0;

/// The centre of a band, and its edges.
pub(crate) type Band = (f64, Edges);

/// All that a map needs but its input.
#[derive(Debug)]
pub(crate) struct Drawing<'a> {
    pub(crate) settings: &'a Builder,
    pub(crate) imager: &'a Imager,
    pub(crate) sheet: Sheet,
    pub(crate) bands: Vec<Band>,
    pub(crate) deconvolves: bool,
}

impl Drawing<'_> {
    pub(crate) fn of_covariances(&self, all: &Covariances) -> Result<Map, Error> {
        let bands = Vec::from_iter(self.bands.iter().map(|band| all.within(band.1)));
        let survey = self.imager.survey(&bands, &mut |_| ControlFlow::Continue(()))?;
        self.finished(self.drawn(&survey), &bands, survey, Findings::default())
    }

    /// Goes through a recording once; and again if channels turn out to be late, or the loudest source to lie off the map.
    pub(crate) fn of_recording(
        &self,
        recording: &dyn Recording,
        span: Range<u64>,
        job: &mut Job<'_>,
    ) -> Result<Map, Error> {
        let (checker, mut findings) = (Checker::new(self.settings)?, Findings::default());
        let (chain, edges) = (&checker.chain, Vec::from_iter(self.bands.iter().map(|band| band.1)));
        let unwatched = chain.screened(recording, 0..0);
        let calibrated = chain.calibrated(&unwatched);
        let digest = chain.digest(&calibrated, span.clone());
        let mut pass = |repairs: &_, focus, [start, read, fitted]: [f64; 3]| {
            let screened = chain.screened(recording, span.clone());
            let covariances = chain.repaired(&screened, repairs, |clean| {
                let mut progress = job.stage(start..read);
                measure(
                    self.settings,
                    focus,
                    clean.dry,
                    span.clone(),
                    &edges,
                    &mut Job::new().progress(&mut progress),
                )
            })?;
            let survey = self.imager.survey(&covariances, &mut job.stage(read..fitted))?;
            Ok::<_, Error>((self.drawn(&survey), covariances, survey, screened.damage()?))
        };
        let (mut repairs, mut focus) = (checker.screen(&digest, false)?, self.imager.focus());
        let (mut map, mut covariances, mut survey, damage) = pass(&repairs, focus, PASS_ENDS[0])?;

        let has = |code| map.warnings.iter().any(|warning| warning.code == code);
        let is_amiss =
            repairs.is_suspect || has(WarningCode::PoorFit) || has(WarningCode::NoSource);
        if is_amiss || survey.has_stray_channel || !survey.faults.is_empty() {
            let diagnosis = checker.diagnose_unaided(&chain.without_offsets(&digest, &repairs))?;
            match (checker.slips_in(&diagnosis), diagnosis) {
                (Some(slips), _) => repairs.slips = slips,
                (_, Diagnosis::PoorFit(cause)) if is_amiss => {
                    findings.cause = Some(cause).filter(is_gross)
                }
                _ => {}
            }
        }
        if has(WarningCode::OutsideSector) || !repairs.slips.is_empty() {
            focus.spread_hz /= if has(WarningCode::OutsideSector) { FINER } else { 1.0 };
            match pass(&repairs, focus, PASS_ENDS[1]) {
                Err(Error::TooWide { .. }) if repairs.slips.is_empty() => {}
                again => (map, covariances, survey, _) = again?,
            }
        }
        findings.damage = damage;
        repairs.tell(&mut findings);
        job.tick(1.0)?;
        self.finished(map, &covariances, survey, findings)
    }

    /// The deconvolved map, with the warnings of its bands.
    fn drawn(&self, survey: &Survey) -> Map {
        let band =
            |(&band, emission)| MapBand::new(band, emission, &self.sheet, &self.settings.array);
        let (bands, doubts): (Vec<_>, Vec<_>) =
            self.bands.iter().zip(&survey.bands).map(band).unzip();
        Map {
            sheet: self.sheet.clone(),
            warnings: band_warnings(&bands, &doubts),
            bands,
            is_deconvolved: self.deconvolves,
        }
    }

    /// The same with the cells that were asked for, and the warnings of the channels.
    fn finished(
        &self,
        mut map: Map,
        covariances: &[Covariances],
        survey: Survey,
        mut findings: Findings,
    ) -> Result<Map, Error> {
        for (band, covariances) in
            map.bands.iter_mut().zip(covariances).filter(|_| !self.deconvolves)
        {
            band.power = self.imager.plain_map(&self.sheet, covariances, &survey.faults)?;
        }
        findings.add([], survey.faults);
        let own = findings.into_report(self.settings, Unit::Blocks, Form::Stft).warnings;
        // A diagnosis that names the cause says more than a band's poor fit.
        map.warnings.retain(|band| own.iter().all(|named| named.code != band.code));
        map.warnings.extend(own);
        if self.sheet.level.is_none() && self.settings.holds_mirrors() {
            let code = WarningCode::Ambiguous;
            let message = format!("{}; {}", advice::finding(code), advice::remedy(code));
            map.warnings.push(Warning { code, message, channels: Vec::new() });
        }
        Ok(map)
    }
}

//! A beam that is one filter: its taps, taps of a given length, and their output.

use std::ops::Range;

use slepbeam_diagnose::Repaired;
use slepbeam_fir::{CrossSpectra, Effort, apply_taps, fit};
use slepbeam_flow::Sink;
use slepbeam_geometry::{Span, Wave};
use slepbeam_signal::{Complex64, Recording, Taps, Weights};
use slepbeam_spectra::Welch;

use crate::beamformer::Beamformer;
use crate::error::{Error, NoFilter};
use crate::job::Job;
use crate::report::findings::Findings;
use crate::report::pattern::{Pattern, Steered};
use crate::report::whole::{Report, TapsCost};
use crate::route::{Estimator, Route};

/// The share of a run that is done once the full beam is known, if its taps are yet to run.
const BEAM_SHARE: f64 = 0.7;

/// The bins of the spectrum that weighs a pattern's mean over the band.
const DENSITY_BINS: u64 = 1024;

impl Beamformer {
    /// Runs a route whose beam must be one filter.
    pub(super) fn run_filtered(
        &self,
        route: &Route<'_>,
        recording: &dyn Recording,
        mut job: Job<'_>,
        sink: &mut Sink<'_>,
    ) -> Result<Report, Error> {
        let (settings, chain, span) = (self.settings(), &route.checker.chain, route.span.clone());
        if recording.block_length().is_some() {
            return Err(NoFilter::Stack.into());
        } else if self.tracks() {
            return Err(NoFilter::Tracking.into());
        } else if settings.dereverberates {
            return Err(NoFilter::Dereverberation.into());
        }
        let input = settings
            .taps
            .map(|taps| CrossSpectra::new(self.sensors(), recording.is_complex(), taps))
            .transpose()?;
        // The spectral estimator's output is that of its taps, but for the ends, which it does better.
        let is_rendered = input.is_none() && matches!(route.estimator, Estimator::Spectral(_));
        let (mut findings, repairs) = {
            let (inspects, mut progress) =
                (job.inspects, job.stage(0.0..if is_rendered { 1.0 } else { BEAM_SHARE }));
            let job = &mut Job::new().weights(true).inspect(inspects).progress(&mut progress);
            route.run_with_repairs(recording, job, &mut |parts, _| {
                if is_rendered { sink(parts) } else { Ok(()) }
            })?
        };
        let mut taps = chain.folded_into(&findings.taps.take().ok_or(NoFilter::Motion)?, &repairs);

        let screened = chain.screened(recording, 0..0);
        let level = Repaired::new(&screened).without_offsets(&chain.raw_offsets(&repairs));
        let mut taps_cost = None;
        if let Some((mut input, length)) = input.zip(settings.taps) {
            input.add(&level, span.clone())?;
            let fitted = fit(&taps, about_centre(&taps, length), &input, Effort::FULL)?;
            for estimate in findings.estimates.iter_mut().take(1) {
                estimate.snr_db -= taps_cost.insert(TapsCost::of(&fitted, estimate)).loss_db;
            }
            taps = fitted.taps;
        }
        if !is_rendered {
            self.render(&taps, &level, span, &mut findings, &mut job, sink)?;
        }
        let pattern = job
            .needs_taps
            .then(|| self.pattern(&taps, &findings, &chain.digest(&level, route.span.clone())))
            .transpose()?;
        let weights = job
            .needs_taps
            .then(|| Weights::new(taps, settings.sampling, settings.array.positions_m().to_vec()));
        Ok(Report {
            weights: weights.transpose()?,
            pattern,
            taps_cost,
            ..findings.into_report(settings, route.unit, route.form)
        })
    }

    /// Hands the sink the output of some taps, whose spectrum becomes that of any inspection.
    fn render(
        &self,
        taps: &Taps,
        recording: &dyn Recording,
        span: Range<u64>,
        findings: &mut Findings,
        job: &mut Job<'_>,
        sink: &mut Sink<'_>,
    ) -> Result<(), Error> {
        let is_complex = recording.is_complex();
        let segment = |bins: usize| if is_complex { bins } else { 2 * (bins - 1) };
        let mut after = findings
            .inspection
            .as_ref()
            .map(|x| Welch::new(self.sampling(), segment(x.frequencies_hz.len()), 1));
        let (values, mut done) =
            ((span.end - span.start) as f64 * (1.0 + f64::from(is_complex)), 0.0);
        let (mut progress, mut is_cancelled) = (job.stage(BEAM_SHARE..1.0), false);
        let rendered = apply_taps(taps, recording, span, &mut |parts| {
            after.iter_mut().for_each(|welch| welch.push(parts));
            done += parts.len() as f64;
            is_cancelled = progress(done / values).is_break();
            if is_cancelled { Err(Error::Cancelled.into()) } else { sink(parts) }
        });
        rendered.map_err(|error| if is_cancelled { Error::Cancelled } else { error.into() })?;
        findings
            .inspection
            .iter_mut()
            .zip(after)
            .for_each(|(seen, after)| seen.after = after.density());
        Ok(())
    }

    /// The pattern of taps for the channels as they were recorded, with the errors that are known of those.
    fn pattern(
        &self,
        taps: &Taps,
        findings: &Findings,
        digest: &dyn Recording,
    ) -> Result<Pattern, Error> {
        let (settings, sampling, sector) = (self.settings(), self.sampling(), self.sector());
        let slips =
            Vec::from_iter(findings.slips.iter().map(|&(channel, frames)| (channel, -frames)));
        let taps = taps
            .with_repairs(|channel| Complex64::ONE / settings.equalizer.factor(channel), &slips);
        let model = settings.corrected(findings.faults.keys().copied());
        let (own, others) = findings.beside().unwrap_or((sector.midpoint(), Vec::new()));
        let across =
            sector.free_axes().find(|&axis| axis != Wave::AZIMUTH).map(|axis| match axis {
                Wave::ELEVATION => (axis, Span::new(-90.0, 90.0)),
                _ => (axis, sector.spans()[axis]),
            });
        let gains = |hz| taps.response(hz / sampling.rate_hz());
        let steered = Steered::new(&model, sampling.carrier_hz(), sampling.band_hz().into(), gains);
        Ok(steered.weighted(self.density(digest)?).pattern(&[vec![own], others].concat(), across))
    }

    /// The power of a recording's mean channel, for each hertz about an offset from any carrier.
    fn density(&self, recording: &dyn Recording) -> Result<impl Fn(f64) -> f64, Error> {
        let (sampling, length) = (self.sampling(), recording.frames().min(DENSITY_BINS) as usize);
        let (mut welch, mut parts) = (
            Welch::new(sampling, length, self.sensors()),
            vec![0.0; length * recording.frame_width()],
        );
        for index in 0..recording.frames() / length as u64 {
            recording.read_f64(index * length as u64, &mut parts)?;
            welch.add_segments(&parts);
        }
        let (density, first) = (welch.density(), Welch::bins(sampling, length).start as f64);
        Ok(move |hz: f64| {
            density[((hz / sampling.rate_hz() * length as f64 - first).round() as usize)
                .min(density.len() - 1)]
        })
    }
}

/// So many lags about the centre of a filter's energy, or as near to it as holds lag 0.
fn about_centre(taps: &Taps, length: usize) -> Range<i64> {
    let energies = taps
        .values()
        .chunks_exact(taps.channels())
        .map(|tap| tap.iter().map(Complex64::norm_sqr).sum::<f64>());
    let (moment, total) = energies
        .zip(taps.lags())
        .fold((0.0, 0.0), |(m, t), (energy, lag)| (m + energy * lag as f64, t + energy));
    let first =
        ((moment / total - (length - 1) as f64 / 2.0).round() as i64).clamp(1 - length as i64, 0);
    first..first + length as i64
}

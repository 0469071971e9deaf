//! One scene through the beamformer: with default settings, and as the plain beam.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};

use anyhow::{Context, Result, anyhow, ensure};
use slepbeam::{Beamformer, Builder, Direction, Estimate, Interferers, Warning};
use slepbeam_sim::{Complex64, RandomScene, Sample, snr_db};

use super::failure::Failure;

/// A scene, and how the beamformer did on it.
#[derive(Debug)]
pub(super) struct Outcome {
    index: u64,
    pub(super) scene: RandomScene,
    /// The error or the panic, if there was one.
    pub(super) figures: Result<Figures>,
}

/// What was measured on one scene. Each SNR is that of the output against the true signal.
#[derive(Debug)]
pub(super) struct Figures {
    pub(super) snr_db: f64,
    pub(super) plain_db: f64,
    pub(super) optimum_db: f64,
    /// The angle between the estimate and the source halfway through the recording.
    pub(super) error_deg: f64,
    pub(super) estimate: Estimate,
    pub(super) warnings: Vec<Warning>,
}

impl Outcome {
    /// A panic is caught, so that it is listed with its scene and the other scenes still run.
    pub(super) fn of(index: u64, scene: RandomScene) -> Self {
        let measure = || match scene.sampling().is_complex() {
            true => Figures::measure::<Complex64>(&scene),
            false => Figures::measure::<f64>(&scene),
        };
        let figures = catch_unwind(AssertUnwindSafe(measure)).unwrap_or_else(|panic| {
            eprintln!("That panic was in scene {index}: {scene}");
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let text = text.or_else(|| panic.downcast_ref::<&str>().copied());
            Err(anyhow!("a panic: {}", text.unwrap_or("no message")))
        });
        Self { index, scene, figures }
    }

    pub(super) fn shows(&self, failure: Failure) -> bool {
        match &self.figures {
            Ok(figures) => failure.is_in(&self.scene, figures),
            Err(_) => failure == Failure::NoResult,
        }
    }

    pub(super) fn has_failed(&self) -> bool {
        Failure::ALL.into_iter().any(|failure| self.shows(failure))
    }
}

impl Figures {
    fn measure<T: Sample>(scene: &RandomScene) -> Result<Self> {
        let take = scene.record();
        let (samples, truth) = (take.samples::<T>(), take.truth::<T>());
        let extract = |builder: Builder| -> Result<_> {
            let result = builder.build()?.extract(&samples)?;
            let snr_db = snr_db(&truth, &result.signal);
            ensure!(snr_db.is_finite(), "the signal is not finite");
            Ok((snr_db, result.report))
        };
        let default = Beamformer::builder(scene.array(), scene.region(), scene.sampling());
        let plain = default.clone().interferers(Interferers::None).mend_channels(false);
        let (snr_db, report) = extract(default).context("with default settings")?;
        let (plain_db, _) = extract(plain).context("as the plain beam")?;
        let estimate = report.estimates.into_iter().next().context("the report has no estimate")?;
        let found = Direction::from_degrees(estimate.azimuth_deg, estimate.elevation_deg);
        let error_deg = found.separation_deg(&scene.direction_at(0.5));
        ensure!(!(error_deg + estimate.snr_db).is_nan(), "the estimate is not a number");
        let (optimum_db, warnings) = (take.optimum_db(), report.warnings);
        Ok(Self { snr_db, plain_db, optimum_db, error_deg, estimate, warnings })
    }

    /// A line for each source that was found, for the errors that were learned, and for each warning.
    pub(super) fn details(&self) -> Vec<String> {
        let found = |name: &str, source: &Estimate| {
            let Estimate { azimuth_deg, elevation_deg, level_db, .. } = source;
            let relative_db = level_db - self.estimate.level_db;
            format!("{name} at {azimuth_deg:.2}° and {elevation_deg:.1}° up, {relative_db:+.1} dB")
        };
        let mut lines = vec![found("source", &self.estimate)];
        lines.extend(self.estimate.interferers.iter().map(|other| found("interferer", other)));
        lines.extend(self.estimate.array_errors.map(|errors| format!("learned {errors:.3?}")));
        lines.extend(self.warnings.iter().map(|it| format!("{}: {}", it.code, it.message)));
        lines
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let failures = Failure::ALL.into_iter().filter(|&failure| self.shows(failure));
        writeln!(out, "scene {} [{}]: {}", self.index, list(failures, "passed"), self.scene)?;
        match &self.figures {
            Err(error) => write!(out, "    {error:#}"),
            Ok(Figures { snr_db, plain_db, optimum_db, error_deg, estimate, warnings }) => write!(
                out,
                "    SNR {snr_db:.1} dB, stated {:.1}, plain {plain_db:.1}, optimum {optimum_db:.1}; \
                 {error_deg:.2}° off, standard error {:.2}°; {}",
                estimate.snr_db,
                estimate.azimuth_std_deg,
                list(warnings.iter().map(|warning| warning.code), "no warning"),
            ),
        }
    }
}

fn list(items: impl Iterator<Item = impl ToString>, if_none: &str) -> String {
    let names: Vec<_> = items.map(|item| item.to_string()).collect();
    if names.is_empty() { if_none.to_owned() } else { names.join(", ") }
}

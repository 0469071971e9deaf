//! The figures by name, and what their layouts share.

mod errors;
mod estimator;
mod paper;
mod scenes;

use std::fmt;

use anyhow::Result;
use clap::ValueEnum;
use slepbeam_plot::Axis;

use super::chart::{Chart, Curve, Reading};
use super::experiments::{Experiment, Lab};
use super::imperfect::Scenario;
use super::sweep::Sweep;

#[derive(Debug, Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum Name {
    /// Line array: error of the coefficients against nominal SNR
    UlaNmse,
    /// Line array: beamformed SNR against nominal SNR
    UlaSnr,
    /// Planar array: error of the coefficients
    UpaNmse,
    /// Planar array: beamformed SNR
    UpaSnr,
    /// Narrowband line array, beside RCB, DCRCB and MVDR-RAB
    NarrowbandSnr,
    /// The singular values of W
    SingularValues,
    /// The residual by iteration, and the iterations taken
    Residual,
    /// The azimuth's error beside the Cramér-Rao bound
    AngleError,
    /// Beamformed SNR against pointing error
    PointingSnr,
    /// SINR against the interferers' level
    SinrLevel,
    /// SINR against an interferer's separation
    SinrSeparation,
    /// SINR against each kind of array error: ten elements, narrowband
    ErrorsNarrowband,
    /// The same on the paper's broadband line
    ErrorsBroadband,
}

impl Name {
    pub(super) fn chart(self, lab: &Lab) -> Result<Chart> {
        let (line, planar) = ("64-element line array", "16 × 16 planar array");
        match self {
            Self::UlaNmse => paper::coefficients(lab, Experiment::Line, line),
            Self::UlaSnr => paper::broadband(lab, Experiment::Line, line),
            Self::UpaNmse => paper::coefficients(lab, Experiment::Planar, planar),
            Self::UpaSnr => paper::broadband(lab, Experiment::Planar, planar),
            Self::NarrowbandSnr => paper::narrowband(lab),
            Self::SingularValues => estimator::singular_values(),
            Self::Residual => estimator::residual(lab),
            Self::AngleError => estimator::angle_error(lab),
            Self::PointingSnr => scenes::pointing(lab),
            Self::SinrLevel => scenes::level(lab),
            Self::SinrSeparation => scenes::separation(lab),
            Self::ErrorsNarrowband => errors::sinr(lab, Scenario::TenElements),
            Self::ErrorsBroadband => errors::sinr(lab, Scenario::Broadband),
        }
    }
}

/// The stem of the figure's files.
impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.to_possible_value().map_or(Ok(()), |value| f.write_str(value.get_name()))
    }
}

const NOMINAL_SNR_COLUMN: &str = "nominal_snr_db";

fn nominal_snr() -> Axis {
    Axis::new("Nominal SNR").unit("dB")
}

fn caption(lab: &Lab, scene: &str) -> String {
    let (count, seed) = (lab.trials.count, lab.trials.seed);
    format!(
        "{scene}\n32 snapshots, {count} trials a point, seed {seed}. Shading is the 95% confidence band."
    )
}

/// The beamformed SNR of every contender.
fn snr_curves(sweep: &Sweep) -> Vec<Curve> {
    let curve = |&contender| Curve::of(sweep, contender, |x| Reading::db(sweep.snr(contender, x)));
    sweep.design.contenders.iter().map(curve).collect()
}

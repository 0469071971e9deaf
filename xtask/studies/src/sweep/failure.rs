//! The ways in which a result can fail. `docs/sweep.md` states the same rules.

use std::f64::consts::E;
use std::fmt;

use slepbeam_sim::{Feature, RandomScene, to_db};

use super::outcome::Figures;

/// Under this optimum a scene is too noisy for anything to be expected of the signal.
const USABLE_DB: f64 = 9.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Failure {
    SilentlyWrong,
    WorseThanPlain,
    FarFromOptimum,
    SnrMisstated,
    NeedlessWarning,
    /// An error, a panic, or a result that is not a number.
    NoResult,
}

impl Failure {
    pub(super) const ALL: [Self; 6] = [
        Self::SilentlyWrong,
        Self::WorseThanPlain,
        Self::FarFromOptimum,
        Self::SnrMisstated,
        Self::NeedlessWarning,
        Self::NoResult,
    ];

    /// Whether a scene's figures show this failure. Of a moving source only the signal is judged.
    pub(super) fn is_in(self, scene: &RandomScene, figures: &Figures) -> bool {
        let &Figures { snr_db, plain_db, optimum_db, error_deg, ref estimate, .. } = figures;
        let (is_still, is_silent) = (!scene.has(Feature::Motion), figures.warnings.is_empty());
        match self {
            Self::SilentlyWrong => {
                // The flaws of two sensors cannot be told from a turn of the source.
                let is_knowable = scene.array().sensors() > 2 || !scene.has(Feature::Flaws);
                let is_wrong = error_deg > (3.0 * estimate.azimuth_std_deg).max(1.0);
                is_still && is_knowable && is_silent && is_wrong
            }
            Self::WorseThanPlain => plain_db > 3.0 && snr_db < plain_db.min(40.0) - 1.0,
            Self::FarFromOptimum => optimum_db > USABLE_DB && snr_db < optimum_db.min(20.0) - 6.0,
            Self::SnrMisstated => {
                let gap_db = estimate.snr_db.clamp(0.0, 30.0) - snr_db.clamp(0.0, 30.0);
                is_still && is_silent && gap_db.abs() > 3.0 + 2.0 * scatter_db(scene)
            }
            Self::NeedlessWarning => {
                let is_good = optimum_db > USABLE_DB && snr_db > optimum_db.min(40.0) - 3.0;
                is_still && !is_silent && !scene.has(Feature::Faults) && error_deg < 1.0 && is_good
            }
            Self::NoResult => false,
        }
    }
}

/// The standard deviation of the energy of white noise in the output, which is large in a short
/// block. That energy has a chi-squared law, whose relative deviation is `1 / sqrt(band × time)`.
fn scatter_db(scene: &RandomScene) -> f64 {
    let (low, high) = scene.sampling().band_hz();
    to_db(E) / ((high - low) / scene.sampling().rate_hz() * scene.frames() as f64).sqrt()
}

impl fmt::Display for Failure {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(match self {
            Self::SilentlyWrong => "silently wrong",
            Self::WorseThanPlain => "worse than plain",
            Self::FarFromOptimum => "far from optimum",
            Self::SnrMisstated => "SNR misstated",
            Self::NeedlessWarning => "needless warning",
            Self::NoResult => "no result",
        })
    }
}

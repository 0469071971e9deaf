//! The estimators by name.

use std::fmt;

/// How the signal is estimated. All but [`Method::Adaptive`] take any kind of recording.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, Hash, Default, serde::Serialize, serde::Deserialize,
)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Method {
    /// [`Method::Adaptive`] for speech in a room, and otherwise [`Method::Refined`]. The report names the
    /// one that ran. With tracking, with a count of interferers and on live input that has no delay it is the refined method.
    #[default]
    Auto,
    /// Least squares on the wavefront of the sector that fits best.
    Refined,
    /// The paper's alternating minimization on a block, and a ridge fit over plane waves on a long
    /// recording. Both absorb a bent or scattered wavefront.
    Bilinear,
    /// Least squares at the sector's midpoint.
    Slepian,
    /// Delay-and-sum at the sector's midpoint, with truncated sinc filters.
    Das,
    /// The least output power with unit gain towards the refined direction.
    Mvdr,
    /// The robust Capon beamformer.
    Rcb,
    /// The doubly constrained robust Capon beamformer.
    Dcrcb,
    /// MVDR with its steering vector kept away from everything outside the sector.
    MvdrRab,
    /// For a talker in a room: the sector picks the talker, and a mask-based MVDR filter is learned
    /// from the recording. It takes real, continuous sound on two or more microphones.
    Adaptive,
}

impl Method {
    /// Every method.
    pub fn named() -> impl Iterator<Item = Self> {
        use Method::*;
        [Auto, Refined, Bilinear, Slepian, Das, Mvdr, Rcb, Dcrcb, MvdrRab, Adaptive].into_iter()
    }

    /// The name that it prints as and parses from.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Refined => "refined",
            Self::Bilinear => "bilinear",
            Self::Slepian => "slepian",
            Self::Das => "das",
            Self::Mvdr => "mvdr",
            Self::Rcb => "rcb",
            Self::Dcrcb => "dcrcb",
            Self::MvdrRab => "mvdr-rab",
            Self::Adaptive => "adaptive",
        }
    }

    /// What runs on a short block: one of our solvers, and after it perhaps a baseline.
    pub(crate) fn on_blocks(self) -> (slepbeam_solver::Method, Option<slepbeam_baselines::Method>) {
        use {slepbeam_baselines::Method as Baseline, slepbeam_solver::Method as Solver};
        match self {
            Self::Auto | Self::Refined | Self::Adaptive => (Solver::Refined, None),
            Self::Bilinear => (Solver::Bilinear, None),
            Self::Slepian => (Solver::KnownAngle, None),
            Self::Das => (Solver::Refined, Some(Baseline::DelayAndSum)),
            Self::Mvdr => (Solver::Refined, Some(Baseline::Mvdr)),
            Self::Rcb => (Solver::Refined, Some(Baseline::Rcb)),
            Self::Dcrcb => (Solver::Refined, Some(Baseline::Dcrcb)),
            Self::MvdrRab => (Solver::Refined, Some(Baseline::MvdrRab)),
        }
    }

    /// What surveys a long recording. Delay-and-sum then renders it with filters of its own.
    pub(crate) fn on_streams(self) -> slepbeam_stream::Method {
        use slepbeam_stream::Method as Stream;
        match self {
            Self::Auto | Self::Refined | Self::Adaptive => Stream::Refined,
            Self::Bilinear => Stream::Bilinear,
            Self::Slepian | Self::Das => Stream::Slepian,
            Self::Mvdr => Stream::Mvdr,
            Self::Rcb => Stream::Rcb,
            Self::Dcrcb => Stream::Dcrcb,
            Self::MvdrRab => Stream::MvdrRab,
        }
    }
}

impl fmt::Display for Method {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

/// The form in which a method ran, which follows from the recording's length and the settings.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Form {
    /// Each block in one piece, in the Slepian basis. [`Method::Bilinear`] is the paper's alternation.
    Block,
    /// Bin by bin, on short-time spectra. [`Method::Bilinear`] is a ridge fit over plane waves.
    Stft,
    /// On covariances that were given.
    Covariance,
}

impl Form {
    /// The name in reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::Block => "block",
            Self::Stft => "stft",
            Self::Covariance => "covariance",
        }
    }
}

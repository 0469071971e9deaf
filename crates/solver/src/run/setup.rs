//! Everything that is worked out once for all blocks.

use std::sync::Arc;

use slepbeam_forward::{DEFAULT_TOLERANCE, Forward};
use slepbeam_geometry::Sector;
use slepbeam_kernels::Float;
use slepbeam_search::{Interferers, policy};
use slepbeam_subspace::Embedding;

use crate::error::Error;
use crate::problem::{Problem, is_line};
use crate::refined::{Fitter, Scan, Screen};
use crate::settings::{Builder, Method, Prior};

/// The most unknowns in a solve for several sources, whose matrix then takes 144 MiB.
const MAX_UNKNOWNS: usize = 3072;

/// Beside an interferer far above the source, the basis must hold more of each signal.
const JOINT_TOLERANCE: f64 = 1e-10;

/// The immutable part of a solver.
#[derive(Debug)]
pub(crate) struct Setup {
    pub(crate) settings: Builder,
    pub(crate) forward: Arc<Forward>,
    pub(crate) embedding: Option<Embedding>,
    /// The wanted sector, unless its midpoint is taken as known or there is none.
    pub(crate) wanted: Option<Scan>,
    /// The named interferers' sectors, and then the surroundings.
    pub(crate) scans: Vec<Scan>,
    pub(crate) screen: Option<Screen>,
    /// The number of sources that have a sector of their own.
    pub(crate) reserved: usize,
    pub(crate) is_line: bool,
    /// The least and the most sources in the surroundings.
    pub(crate) others: (usize, usize),
    /// The most by which a source may be louder at one sensor than at the median one.
    pub(crate) most_gain: f64,
}

impl Setup {
    pub(crate) fn new(settings: Builder, has_wanted: bool) -> Result<Self, Error> {
        let Builder { model, sector, sampling, snapshots, method, surroundings, .. } = &settings;
        let outer: Vec<&Sector> =
            settings.named.iter().chain(surroundings.iter().map(|(_, sector)| sector)).collect();
        let tolerance = if outer.is_empty() { DEFAULT_TOLERANCE } else { JOINT_TOLERANCE };
        let all = [&[sector], &outer[..]].concat();
        let forward = Forward::covering(model.clone(), &all, *sampling, *snapshots, tolerance)?;
        let forward = Arc::new(forward);

        let reserved = settings.named.len() + usize::from(has_wanted);
        let most = policy::most_sources(model.sensors())
            .min(MAX_UNKNOWNS / forward.tones().count())
            .max(1);
        let others = match surroundings {
            Some((Interferers::Count(count), _)) => (*count, *count),
            Some(_) => (0, most.saturating_sub(reserved).min(policy::MAX_FOUND_SOURCES)),
            None => (0, 0),
        };
        let asked = reserved.saturating_add(others.0);
        if asked > most {
            return Err(Error::TooManySources { asked, most });
        }

        let embedding = (*method == Method::Bilinear)
            .then(|| Embedding::new(forward.clone(), sector, settings.truncation));
        let is_searched = *method != Method::KnownAngle && sector.free_axes().count() > 0;
        let wanted = (has_wanted && is_searched).then(|| Scan::new(&forward, sector));
        Ok(Self {
            embedding: embedding.transpose()?,
            wanted: wanted.transpose()?,
            scans: outer.iter().map(|s| Scan::new(&forward, s)).collect::<Result<_, _>>()?,
            screen: settings.screened.as_ref().and_then(|around| Screen::new(&forward, around)),
            most_gain: policy::most_gain(&**model, sector),
            is_line: all.iter().all(|sector| is_line(&**model, sector)),
            forward,
            reserved,
            others,
            settings,
        })
    }

    /// The scratch space of one source's fit, in any precision.
    pub(crate) fn fitter<T: Float>(&self, looks: usize) -> Fitter<T> {
        let tones = self.forward.tones();
        let mut fitter =
            Fitter::new(tones, self.forward.sampling().highest_hz(), looks, self.is_line);
        self.screen.iter().for_each(|screen| fitter.scratch.misfit.keep(tones, &screen.sensors));
        fitter
    }

    /// Whether the residual that a fitter measured last may hold another source.
    pub(crate) fn may_hold_more<T: Float>(
        &self,
        problem: &Problem<'_>,
        fitter: &Fitter<T>,
        scaled: &mut [f32],
    ) -> bool {
        let shows =
            |screen: &Screen| screen.shows_source(problem, &fitter.scratch.misfit.kept, scaled);
        self.screen.as_ref().is_none_or(shows)
    }

    /// The forward model and the signal's prior.
    pub(crate) fn model(&self) -> (&Forward, Prior) {
        (&self.forward, self.settings.prior)
    }
}

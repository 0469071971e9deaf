//! The settings and the plans that every call shares.

use std::sync::{Arc, Mutex, OnceLock};

use slepbeam_geometry::{Array, Region, Sector};
use slepbeam_search::Interferers;
use slepbeam_signal::{Recording, Sampling};
use slepbeam_talker::Talker;

use crate::checker::Checker;
use crate::error::{Conflict, Error};
use crate::method::Method;
use crate::settings::Builder;
use crate::solvers::block::{BlockSolver, lock};

/// The number of block lengths whose plans are kept.
const KEPT_PLANS: usize = 4;

/// An array, a region and a method, ready for any number of recordings.
///
/// It plans for a block length when it first meets one. Clones share those plans, and any number of
/// threads may use one at once. Calls run on the current rayon pool, and give the same bits for any
/// number of threads.
#[derive(Debug, Clone)]
pub struct Beamformer(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    settings: Builder,
    sector: Sector,
    stream: slepbeam_stream::Plan,
    checker: Checker,
    talker: Option<TalkerPlans>,
    /// The same settings with the adaptive method, once a room needs them.
    for_rooms: OnceLock<Option<Beamformer>>,
    /// The plan that finds every source, likewise.
    locator: OnceLock<slepbeam_stream::Plan>,
    /// The latest first.
    blocks: Mutex<Vec<Arc<BlockSolver>>>,
}

/// The plans of [`Method::Adaptive`].
#[derive(Debug)]
pub(crate) struct TalkerPlans {
    pub(crate) talker: Talker,
    /// The refined method with no tracking, for where no filter can be learned.
    pub(crate) fallback: Beamformer,
    /// The same with no scene, which is slow to find in a room. It finds faulty channels.
    pub(crate) inspector: Beamformer,
}

impl TalkerPlans {
    fn new(settings: &Builder, talker: Talker) -> Result<Self, Error> {
        let refined = settings.clone().method(Method::Refined).track(None).dereverberate(false);
        Ok(Self {
            talker,
            fallback: refined.clone().build()?,
            inspector: refined.interferers(settings.interferers).trust_array(true).build()?,
        })
    }
}

impl Builder {
    /// Checks the settings.
    ///
    /// # Errors
    /// If a span or a setting is impossible, two settings conflict, or the array is absurdly large
    /// for the speed and the rate; or if the calibration is for another array.
    pub fn build(mut self) -> Result<Beamformer, Error> {
        self = self.calibrated()?.with_implied_interferers();
        if self.method == Method::Das && self.separates() {
            return Err(Conflict::DasWithInterferers.into());
        }
        self.delay_frames()?;
        let talker = self.talker()?.map(|talker| TalkerPlans::new(&self, talker)).transpose()?;
        let plan = match self.stream_plan() {
            // The sector is within the limits and its surroundings are not. The test of fit still runs.
            Err(_) if self.are_interferers_implied && self.interferers.are_sought() => {
                self.interferers = Interferers::None;
                self.stream_plan()
            }
            plan => plan,
        };
        let (sector, plan) = (self.region.sector()?, plan?);
        if self.method == Method::Das {
            self.delay_and_sum(&*self.model)?;
        }
        let checker = Checker::new(&self)?;
        let shared = Shared {
            settings: self,
            sector,
            stream: plan,
            checker,
            talker,
            for_rooms: OnceLock::new(),
            locator: OnceLock::new(),
            blocks: Mutex::default(),
        };
        Ok(Beamformer(Arc::new(shared)))
    }
}

impl Beamformer {
    /// Begins a beamformer for a source somewhere in `region`.
    pub fn builder(array: &Array, region: Region, sampling: Sampling) -> Builder {
        Builder::new(array, region, sampling)
    }

    /// The method.
    pub fn method(&self) -> Method {
        if self.0.settings.is_auto { Method::Auto } else { self.0.settings.method }
    }

    /// Where the source may be.
    pub fn region(&self) -> Region {
        self.0.settings.region
    }

    /// The rate, the carrier and the band.
    pub fn sampling(&self) -> Sampling {
        self.0.settings.sampling
    }

    /// Whether each window gets a direction of its own.
    pub fn tracks(&self) -> bool {
        self.0.settings.track_s.is_some()
    }

    /// The number of channels that a recording must have.
    pub fn sensors(&self) -> usize {
        self.0.settings.model.sensors()
    }

    pub(crate) fn settings(&self) -> &Builder {
        &self.0.settings
    }

    pub(crate) fn sector(&self) -> &Sector {
        &self.0.sector
    }

    pub(crate) fn stream(&self) -> &slepbeam_stream::Plan {
        &self.0.stream
    }

    pub(crate) fn talker(&self) -> Option<&TalkerPlans> {
        self.0.talker.as_ref()
    }

    /// The beamformer of the adaptive method, unless that does not suit the array or the sampling.
    pub(crate) fn for_rooms(&self) -> Option<&Self> {
        let adaptive = || {
            let mut settings = self.settings().clone().method(Method::Adaptive).interferers(None);
            settings.is_stand_in = true;
            settings.build().ok()
        };
        match self.talker() {
            Some(_) => Some(self),
            None => {
                self.0.for_rooms.get_or_init(|| self.settings().is_sound().then(adaptive)?).as_ref()
            }
        }
    }

    /// Whether speech in a room would take the adaptive method unasked.
    pub(crate) fn may_adapt(&self) -> bool {
        let settings = self.settings();
        let is_open =
            settings.are_interferers_implied && settings.named.is_empty() && !self.tracks();
        settings.is_auto && is_open && settings.is_sound()
    }

    pub(crate) fn locator(&self) -> &slepbeam_stream::Plan {
        self.0.locator.get_or_init(|| self.stream().for_locating())
    }

    pub(crate) fn checker(&self) -> &Checker {
        &self.0.checker
    }

    pub(crate) fn block_solver(&self, frames: usize) -> Result<Arc<BlockSolver>, Error> {
        let mut kept = lock(&self.0.blocks);
        let solver = match kept.iter().position(|solver| solver.frames == frames) {
            Some(index) => kept.remove(index),
            None => Arc::new(BlockSolver::new(self.settings(), frames)?),
        };
        kept.insert(0, solver.clone());
        kept.truncate(KEPT_PLANS);
        Ok(solver)
    }

    /// Checks a recording's shape, and reads none of it.
    ///
    /// # Errors
    /// If its channels are not the array's, or it is real and the sampling complex, or the reverse.
    pub fn check(&self, recording: &dyn Recording) -> Result<(), Error> {
        self.settings().check(recording)
    }
}

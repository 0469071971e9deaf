//! Everything that is worked out once for all blocks.

use std::sync::Arc;

use slepbeam_forward::{DEFAULT_TOLERANCE, Forward};
use slepbeam_geometry::{Point, Sector, Wavefront};
use slepbeam_search::{Fit, Interferers};
use slepbeam_signal::Sample;
use slepbeam_subspace::Embedding;

use crate::scan::Scan;
use crate::source::Zone;
use crate::{Builder, Error, Method, Scratch, Solution};

/// The most sources that are found unasked in one block, besides those with a sector of their own.
pub const MAX_FOUND_SOURCES: usize = 12;

/// The most unknowns in a solve for several sources, whose matrix then takes 144 MiB.
const MAX_UNKNOWNS: usize = 3072;

/// Beside an interferer far above the source, the basis must hold more of each signal.
const JOINT_TOLERANCE: f64 = 1e-10;

/// A solver for blocks of one shape. It is immutable, so threads share it, each with its own
/// [`Scratch`].
#[derive(Debug)]
pub struct Plan {
    pub(crate) settings: Builder,
    pub(crate) forward: Arc<Forward>,
    pub(crate) embedding: Option<Embedding>,
    /// The wanted sector, unless its midpoint is taken as known or there is none.
    pub(crate) wanted: Option<Scan>,
    /// The named interferers' sectors, and then the surroundings.
    pub(crate) scans: Vec<Scan>,
    /// The number of sources that have a sector of their own.
    pub(crate) reserved: usize,
    /// The least and the most sources in the surroundings.
    pub(crate) others: (usize, usize),
    /// Whether every sensor receives a source equally loud.
    pub(crate) equal_gains: bool,
}

impl Plan {
    pub(crate) fn new(settings: Builder, has_wanted: bool) -> Result<Self, Error> {
        let Builder { model, sector, sampling, snapshots, method, surroundings, .. } = &settings;
        let outer: Vec<&Sector> =
            settings.named.iter().chain(surroundings.iter().map(|(_, sector)| sector)).collect();
        let tolerance = if outer.is_empty() { DEFAULT_TOLERANCE } else { JOINT_TOLERANCE };
        let all = [&[sector], &outer[..]].concat();
        let forward = Forward::covering(model.clone(), &all, *sampling, *snapshots, tolerance)?;
        let forward = Arc::new(forward);

        let reserved = settings.named.len() + usize::from(has_wanted);
        let most = (model.sensors() - 1).min(MAX_UNKNOWNS / forward.tones().count()).max(1);
        let others = match surroundings {
            Some((Interferers::Count(count), _)) => (*count, *count),
            Some(_) => (0, most.saturating_sub(reserved).min(MAX_FOUND_SOURCES)),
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
        let is_even = |point| Wavefront::of(&**model, &point).gains().iter().all(|&g| g == 1.0);
        let equal_gains = sector.lattice(2).all(is_even);
        Ok(Self {
            embedding: embedding.transpose()?,
            wanted: wanted.transpose()?,
            scans: outer.iter().map(|s| Scan::new(&forward, s)).collect::<Result<_, _>>()?,
            equal_gains,
            forward,
            reserved,
            others,
            settings,
        })
    }

    /// The forward model, with the Slepian basis that the coefficients belong to.
    pub fn forward(&self) -> &Forward {
        &self.forward
    }

    /// The embedding, which only [`Method::Bilinear`] has.
    pub fn embedding(&self) -> Option<&Embedding> {
        self.embedding.as_ref()
    }

    /// Room for one thread's solves.
    pub fn scratch(&self) -> Scratch {
        Scratch::new(self)
    }

    /// Estimates the signal and its direction from one block: snapshot after snapshot, with the
    /// channel running fastest. It allocates nothing.
    ///
    /// # Errors
    /// If the block has the wrong length or kind, a sample is not finite, or the scratch space is
    /// another plan's.
    pub fn solve<'a, T: Sample>(
        &'a self,
        block: &[T],
        scratch: &'a mut Scratch,
    ) -> Result<Solution<'a>, Error> {
        let midpoint = self.settings.sector.midpoint();
        let zone = self.wanted.as_ref().map_or(Zone::At(&midpoint), Zone::Within);
        scratch.solve((self, zone), block, self.embedding.as_ref())?;
        Ok(Solution::new(self, scratch))
    }

    /// As [`Self::solve`] with the direction known, whatever the plan's method. The point should
    /// lie in the sector, since the basis covers no other delays.
    ///
    /// # Errors
    /// As [`Self::solve`], or if the point does not fit the delay model.
    pub fn solve_at<'a, T: Sample>(
        &'a self,
        point: &Point,
        block: &[T],
        scratch: &'a mut Scratch,
    ) -> Result<Solution<'a>, Error> {
        self.check_point(point)?;
        scratch.solve((self, Zone::At(point)), block, None)?;
        Ok(Solution::new(self, scratch))
    }

    /// The share of a block's in-band energy that a delay-and-sum beam to each point holds.
    ///
    /// # Errors
    /// As [`Self::solve_at`].
    pub fn beam_shares<T: Sample>(
        &self,
        points: &[Point],
        block: &[T],
        scratch: &mut Scratch,
    ) -> Result<Vec<f64>, Error> {
        points.iter().try_for_each(|point| self.check_point(point))?;
        scratch.load(self, block)?;
        Ok(points.iter().map(|point| scratch.beam_share(self, point)).collect())
    }

    fn check_point(&self, point: &Point) -> Result<(), Error> {
        let expected = self.forward.model().parameters();
        slepbeam_forward::Error::check_length("parameters", expected, point.len())?;
        if point.iter().all(|x| x.is_finite()) { Ok(()) } else { Err(Error::Point(*point)) }
    }
}

/// A plan that finds every source in its sector. [`Builder::locator`] makes one.
#[derive(Debug)]
pub struct Locator(pub(crate) Plan);

impl Locator {
    /// Room for one thread's searches.
    pub fn scratch(&self) -> Scratch {
        self.0.scratch()
    }

    /// The sources of one block, strongest first. [`Scratch::faults`] then holds its faults.
    ///
    /// # Errors
    /// As [`Plan::solve`].
    pub fn locate<'a, T: Sample>(
        &self,
        block: &[T],
        scratch: &'a mut Scratch,
    ) -> Result<&'a [Fit], Error> {
        scratch.load(&self.0, block)?;
        scratch.estimate(&self.0, None, None);
        Ok(&scratch.fits)
    }
}

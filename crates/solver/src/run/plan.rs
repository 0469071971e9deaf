//! The public solvers, and how they are built.

use std::sync::Arc;

use faer::c64;
use slepbeam_forward::Forward;
use slepbeam_geometry::{DelayModel, Point, Sector};
use slepbeam_search::{Fit, Interferers};
use slepbeam_signal::{Sample, Sampling};
use slepbeam_subspace::{Embedding, Truncation};

use super::scratch::Scratch;
use super::setup::Setup;
use super::solution::Solution;
use crate::error::Error;
use crate::refined::SearchDomain;
use crate::settings::{Builder, Method, Prior, Start};

/// A solver for blocks of one shape. It is immutable, so threads share it, each with its own
/// [`Scratch`].
#[derive(Debug)]
pub struct Plan(Setup);

impl Builder {
    /// Makes the plan.
    ///
    /// # Errors
    /// If a sector does not fit the model or is too wide, the block or the aperture is too long, or
    /// too many sources are asked for.
    pub fn build(self) -> Result<Plan, Error> {
        Setup::new(self, true).map(Plan)
    }

    /// Makes a plan that finds the sources in the sector: this many, or all that stand out.
    ///
    /// # Errors
    /// As [`Self::build`].
    pub fn locator(self, count: Option<usize>) -> Result<Locator, Error> {
        let count = count.map_or(Interferers::Auto, Interferers::Count);
        let surroundings = Some((count, self.sector.clone()));
        Setup::new(Self { surroundings, method: Method::Refined, ..self }, false).map(Locator)
    }
}

impl Plan {
    /// Begins a plan for blocks of this many snapshots, from a source within the sector.
    pub fn builder(
        model: Arc<dyn DelayModel>,
        sector: &Sector,
        sampling: Sampling,
        snapshots: usize,
    ) -> Builder {
        Builder {
            model,
            sector: sector.clone(),
            sampling,
            snapshots,
            method: Method::default(),
            start: Start::default(),
            prior: Prior::default(),
            truncation: Truncation::default(),
            max_iterations: 100,
            surroundings: None,
            screened: None,
            named: Vec::new(),
            mends_channels: true,
        }
    }

    /// The forward model, with the Slepian basis that the coefficients belong to.
    pub fn forward(&self) -> &Forward {
        &self.0.forward
    }

    /// The embedding, which only [`Method::Bilinear`] has.
    pub fn embedding(&self) -> Option<&Embedding> {
        self.0.embedding.as_ref()
    }

    /// Scratch space for one thread's solves.
    pub fn scratch(&self) -> Scratch {
        Scratch::new(&self.0)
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
        let midpoint = self.0.settings.sector.midpoint();
        let domain =
            self.0.wanted.as_ref().map_or(SearchDomain::At(&midpoint), SearchDomain::Within);
        scratch.solve(&self.0, domain, block, self.0.embedding.as_ref())?;
        Ok(Solution::new(&self.0.forward, scratch))
    }

    /// The solution that [`Self::solve`] last left in a scratch space.
    #[doc(hidden)]
    pub fn solution<'a>(&'a self, scratch: &'a Scratch) -> Solution<'a> {
        Solution::new(&self.0.forward, scratch)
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
        scratch.solve(&self.0, SearchDomain::At(point), block, None)?;
        Ok(Solution::new(&self.0.forward, scratch))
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
        scratch.load(&self.0, block)?;
        Ok(points.iter().map(|point| scratch.beam_share(&self.0, point)).collect())
    }

    fn check_point(&self, point: &Point) -> Result<(), Error> {
        let expected = self.0.forward.model().parameters();
        slepbeam_forward::Error::check_length("parameters", expected, point.len())?;
        if point.iter().all(|x| x.is_finite()) { Ok(()) } else { Err(Error::Point(*point)) }
    }
}

/// A plan that finds every source in its sector. [`Builder::locator`] makes one.
#[derive(Debug)]
pub struct Locator(Setup);

impl Locator {
    /// Scratch space for one thread's searches.
    pub fn scratch(&self) -> Scratch {
        Scratch::new(&self.0)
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

    /// The signal of each source that [`Self::locate`] last found with a scratch space, in the same order.
    /// They are those of the joint fit, with unit gain.
    pub fn signals(&self, scratch: &Scratch) -> Vec<Vec<c64>> {
        scratch.signals(&self.0)
    }
}

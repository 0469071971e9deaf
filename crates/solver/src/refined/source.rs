//! One source of a block, once it is fitted.

use faer::c64;
use slepbeam_forward::tones::{Steering, Tones, entries};
use slepbeam_geometry::{Point, Sector};
use slepbeam_kernels::{Buffer, Float};
use slepbeam_search::{Fit, Summit};

use super::scan::Scan;
use crate::problem::{Levels, Problem};

/// Where a source may be.
#[derive(Debug, Clone, Copy)]
pub(crate) enum SearchDomain<'a> {
    Within(&'a Scan),
    At(&'a Point),
}

impl<'a> SearchDomain<'a> {
    pub(crate) fn sector(self) -> Option<&'a Sector> {
        match self {
            Self::Within(scan) => Some(scan.sector()),
            Self::At(_) => None,
        }
    }

    /// Whether a point lies in the sector, along the axes that the sector leaves free.
    pub(crate) fn holds(self, point: &Point) -> bool {
        self.sector().is_some_and(|sector| {
            let gaps = sector.difference(point, &sector.clamp(point));
            sector.free_axes().all(|axis| gaps[axis] == 0.0)
        })
    }

    pub(crate) fn looks(self) -> usize {
        match self {
            Self::Within(scan) => scan.looks(),
            Self::At(_) => 1,
        }
    }
}

/// The domains of a block by index: the wanted source's, if there is one, and then the others'.
#[derive(Debug, Clone, Copy)]
pub(crate) struct SearchDomains<'a> {
    pub(crate) wanted: Option<SearchDomain<'a>>,
    pub(crate) others: &'a [Scan],
}

impl<'a> SearchDomains<'a> {
    pub(crate) fn get(self, index: usize) -> SearchDomain<'a> {
        match (self.wanted, index) {
            (Some(domain), 0) => domain,
            _ => SearchDomain::Within(&self.others[index - usize::from(self.wanted.is_some())]),
        }
    }
}

/// A source's place and levels.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Estimate {
    pub(crate) point: Point,
    /// The climb that ended there, unless the place was given.
    pub(crate) summit: Option<Summit>,
    /// The energy explained under the ridge of that climb.
    pub(crate) value: f64,
    pub(crate) levels: Levels,
    /// Whether another place fits as well.
    pub(crate) rivalled: bool,
}

impl Estimate {
    pub(crate) fn at(point: Point) -> Self {
        Self { point, summit: None, value: 0.0, levels: Levels::default(), rivalled: false }
    }

    /// The figures to report. `overlap` is the largest share of its beam that another source has.
    pub(crate) fn fit(&self, problem: &Problem<'_>, domain: SearchDomain<'_>, overlap: f64) -> Fit {
        let mut fit = problem.fit(self.point, &self.levels, domain.looks());
        if let Some(summit) = &self.summit {
            // The delay Hessian counts the noise in the beam as signal, and so overstates it.
            let inflation = (1.0 + fit.snr.max(1e-3).recip()).powi(2) / (1.0 - overlap).max(1e-3);
            let noise = problem.likelihood_unit(self.levels.noise) * inflation;
            fit.standard_error = summit.standard_error(noise.max(f64::MIN_POSITIVE));
            let unresolved = fit.standard_error.iter().any(|error| error.is_infinite());
            fit.on_edge = summit.on_edge() && !fit.no_source;
            fit.ambiguous = (self.rivalled || unresolved) && !fit.no_source;
        }
        fit
    }
}

/// An estimate, with its `D` and its tone amplitudes `x`.
#[derive(Debug, Clone)]
pub(crate) struct Source<T = f64> {
    pub(crate) estimate: Estimate,
    pub(crate) steering: Steering<T>,
    pub(crate) amplitudes: Buffer<T>,
    /// The ridge that the amplitudes were solved under.
    pub(crate) ridge: f64,
}

impl<T: Float> Source<T> {
    pub(crate) fn new(tones: &Tones, point: Point) -> Self {
        let (steering, amplitudes) = (Steering::new(tones), tones.vector());
        Self { estimate: Estimate::at(point), steering, amplitudes, ridge: 0.0 }
    }

    /// `out = base + scale · (what the sensors record of this source)`, as spectra.
    pub(crate) fn add_to(
        &self,
        tones: &Tones,
        base: &[T],
        scale: f64,
        received: &mut [T],
        out: &mut [T],
    ) {
        tones.propagate(self.steering.transfer(), &self.amplitudes, received);
        tones.observe(received, scale, Some(base), out);
    }
}

impl Source {
    /// The factor that undoes the ridge's shrinkage of a coefficient that the whole array sees.
    pub(crate) fn unit_gain(&self) -> f64 {
        1.0 + self.ridge / self.estimate.levels.extent.eigenvalue
    }

    /// `|<D, D_other>|²` over their energies, for a flat signal: 1 if the array cannot tell the
    /// two.
    pub(crate) fn overlap(&self, tones: &Tones, other: &Self, beam: &mut [f64]) -> f64 {
        tones.beamform(self.steering.transfer(), other.steering.transfer(), beam);
        let shared: f64 =
            entries(beam).zip(tones.power_shares()).map(|(h, w)| c64::norm_sqr(&h) * w).sum();
        shared / (self.estimate.levels.extent.gain * other.estimate.levels.extent.gain)
    }
}

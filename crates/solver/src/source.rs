//! One source of a block, once it is fitted.

use faer::c64;
use slepbeam_forward::tones::{Steering, Tones, entries};
use slepbeam_geometry::{Point, Sector};
use slepbeam_kernels::{Buffer, Float, dot};
use slepbeam_search::{Fit, Summit};

use crate::levels::{Levels, Problem};
use crate::scan::Scan;

/// A copy of a signal has at most this share of its power.
const FAINT: f64 = 0.03;

/// The neighbouring tones over which a copy's gain is taken as constant.
const RUN: usize = 8;

/// Where a source may be.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Zone<'a> {
    Within(&'a Scan),
    At(&'a Point),
}

impl<'a> Zone<'a> {
    pub(crate) fn sector(self) -> Option<&'a Sector> {
        match self {
            Self::Within(scan) => Some(scan.sector()),
            Self::At(_) => None,
        }
    }

    pub(crate) fn looks(self) -> usize {
        match self {
            Self::Within(scan) => scan.looks(),
            Self::At(_) => 1,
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
    pub(crate) fn fit(&self, problem: &Problem<'_>, zone: Zone<'_>, overlap: f64) -> Fit {
        let mut fit = problem.fit(self.point, &self.levels, zone.looks());
        if let Some(summit) = &self.summit {
            // The stiffness counts the noise in the beam as signal, and so overstates it.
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

/// An estimate, with its `D` and its tone weights `x`.
#[derive(Debug, Clone)]
pub(crate) struct Source<T = f64> {
    pub(crate) estimate: Estimate,
    pub(crate) steering: Steering<T>,
    pub(crate) weights: Buffer<T>,
    /// The ridge that the weights were solved under.
    pub(crate) ridge: f64,
}

impl<T: Float> Source<T> {
    pub(crate) fn new(tones: &Tones, point: Point) -> Self {
        let (steering, weights) = (Steering::new(tones), tones.vector());
        Self { estimate: Estimate::at(point), steering, weights, ridge: 0.0 }
    }
}

impl Source {
    /// `out = base + scale · (what the sensors record of this source)`, as spectra.
    pub(crate) fn add_to(
        &self,
        tones: &Tones,
        (base, scale): (&[f64], f64),
        received: &mut [f64],
        out: &mut [f64],
    ) {
        tones.spread(self.steering.transfer(), &self.weights, received);
        tones.observe(received, scale, Some(base), out);
    }

    /// The factor that undoes the ridge's shrinkage of a coefficient that the whole array sees.
    pub(crate) fn unit_gain(&self) -> f64 {
        1.0 + self.ridge / self.estimate.levels.extent.strength
    }

    /// Whether this is a faint copy of another source's signal, as uneven gains scatter.
    pub(crate) fn is_copy_of(&self, other: &Self) -> bool {
        let (own, others) = (&self.estimate.levels, &other.estimate.levels);
        // A copy's gain changes over the band, so it is fitted anew to each run of tones.
        let copied = |first: usize| {
            let pairs = entries(&self.weights).zip(entries(&other.weights)).skip(first).take(RUN);
            let (shared, energy) = pairs
                .fold((c64::ZERO, 1e-300), |(s, e), (a, b)| (s + a.conj() * b, e + b.norm_sqr()));
            (shared.norm() / energy.sqrt()).powi(2)
        };
        let starts = (0..self.weights.len() / 2).step_by(RUN);
        // An unrelated signal is matched in one of its coefficients for each run.
        let chance = starts.len() as f64 / own.extent.coefficients;
        let coherence = starts.map(copied).sum::<f64>() / dot(&self.weights, &self.weights);
        own.power < FAINT * others.power && coherence > 2.5 * chance
    }

    /// `|<D, D_other>|²` over their energies, for a flat signal: 1 if the array cannot tell the two.
    pub(crate) fn overlap(&self, tones: &Tones, other: &Self, beam: &mut [f64]) -> f64 {
        tones.gather(self.steering.transfer(), other.steering.transfer(), beam);
        let shared: f64 =
            entries(beam).zip(tones.power_shares()).map(|(h, w)| c64::norm_sqr(&h) * w).sum();
        shared / (self.estimate.levels.extent.gain * other.estimate.levels.extent.gain)
    }
}

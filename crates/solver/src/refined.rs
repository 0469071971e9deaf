//! The best single wavefront: scan, climb, solve once.
//!
//! ```text
//! h(θ) = A(θ)ᴴ y                        the delay-and-sum beam
//! x(θ) = (A(θ)ᴴ A(θ) + ρ)⁻¹ h(θ)        least squares under a flat prior
//! J(θ) = Re <h, x>                      the energy explained
//! ∂J/∂τ_m = 2 Re <∂A/∂τ_m x, y - A x>   since x is optimal, it may be held fixed
//! ```
//!
//! A first, rough climb takes `AᴴA` as a multiple of the identity, which is wrong only at the
//! block's ends. It leaves the exact climb about one step.

use slepbeam_forward::tones::Tones;
use slepbeam_geometry::{Point, Sector, Wavefront};
use slepbeam_kernels::{Float, dot};
use slepbeam_search::{Climber, Score};

use crate::levels::{Extent, Levels, Problem};
use crate::scan::Scanner;
use crate::score::{QUADRATIC, Room, stiffness, tolerance};
use crate::source::{Estimate, Source, Zone};

/// The most lobes that are climbed exactly, to find the best and its rivals.
const MAX_LOBES: usize = 6;

/// A lobe is climbed exactly if its rough value is this share of the best. The rough value is off
/// by the energy at the block's ends.
const CONTENDER: f64 = 0.8;

/// The climb is repeated if the noise level shows that its ridge was this many times too high.
const RIDGE_SLACK: f64 = 30.0;

/// The spectrum that one source is fitted to.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Target<'a, T = f64> {
    pub(crate) planes: &'a [T],
    /// The number of coefficients that other sources have taken out of it.
    pub(crate) others: f64,
}

/// The rough tops of the lobes that a scan has picked, highest first.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Lobes {
    first: Estimate,
    rest: [Option<Estimate>; MAX_LOBES - 1],
}

impl Lobes {
    /// The first lobe's levels, whose noise holds the block's ends and so is too high.
    pub(crate) fn rough_levels(&self) -> &Levels {
        &self.first.levels
    }

    /// Lets another fit start where the first lobe's climb has ended.
    pub(crate) fn resume_from(&mut self, lead: &Lead) {
        self.first.point = lead.estimate.point;
    }
}

/// The exact top of the first lobe, and the ridge that it was climbed under.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Lead {
    pub(crate) estimate: Estimate,
    ridge: f64,
}

/// The scratch space of one source's fit.
#[derive(Debug)]
pub(crate) struct Fitter<T = f64> {
    pub(crate) scanner: Scanner<T>,
    pub(crate) climber: Climber,
    pub(crate) wavefront: Wavefront,
    pub(crate) pull: Vec<f64>,
    pub(crate) room: Room<T>,
}

impl<T: Float> Fitter<T> {
    pub(crate) fn new(tones: &Tones, highest_hz: f64, looks: usize) -> Self {
        let sensors = tones.sensors();
        Self {
            scanner: Scanner::new(tones, looks),
            climber: Climber::new(sensors, highest_hz),
            wavefront: Wavefront::new(sensors),
            pull: vec![0.0; sensors],
            room: Room::new(tones),
        }
    }

    /// Fits `source` to the best place of a zone.
    pub(crate) fn find(
        &mut self,
        problem: &Problem<'_>,
        zone: Zone<'_>,
        target: Target<'_, T>,
        source: &mut Source<T>,
    ) {
        let lobes = self.lobes(problem, zone, target, source);
        self.finish(problem, zone.sector(), &lobes, target, source);
    }

    /// Fits `source` to the best of some lobes.
    pub(crate) fn finish(
        &mut self,
        problem: &Problem<'_>,
        sector: Option<&Sector>,
        lobes: &Lobes,
        target: Target<'_, T>,
        source: &mut Source<T>,
    ) {
        let lead = self.lead(problem, sector, lobes, target, source);
        self.choose(problem, sector, (lobes, lead), target, source);
    }

    /// Scans a zone, and climbs its lobes roughly.
    pub(crate) fn lobes(
        &mut self,
        problem: &Problem<'_>,
        zone: Zone<'_>,
        target: Target<'_, T>,
        source: &mut Source<T>,
    ) -> Lobes {
        let (sector, mut lobes) = (zone.sector(), [None; MAX_LOBES]);
        match zone {
            Zone::At(point) => lobes[0] = Some(self.rough(problem, None, point, target, source)),
            Zone::Within(scan) => {
                let peaks = self.scanner.peaks(problem.forward, scan, target.planes);
                for (lobe, peak) in lobes.iter_mut().zip(peaks) {
                    *lobe = Some(self.rough(problem, sector, &peak, target, source));
                }
            }
        }
        let height = |lobe: &Option<Estimate>| lobe.map_or(f64::MIN, |lobe| lobe.value);
        let found = lobes.iter().flatten().count();
        lobes[..found].sort_unstable_by(|a, b| height(b).total_cmp(&height(a)));
        let [first, rest @ ..] = lobes;
        Lobes { first: first.unwrap_or(source.estimate), rest }
    }

    /// Climbs the first lobe exactly.
    pub(crate) fn lead(
        &mut self,
        problem: &Problem<'_>,
        sector: Option<&Sector>,
        Lobes { first, .. }: &Lobes,
        target: Target<'_, T>,
        source: &mut Source<T>,
    ) -> Lead {
        // The rough residual holds the block's ends, so a high SNR looks lower than it is. In a thin
        // block it says nothing, and under too high a ridge the signal would pass for noise.
        let Levels { ridge: guess, extent, .. } = first.levels;
        let most = if extent.is_thin { 1e-3 * extent.strength } else { f64::MAX };
        let mut ridge = problem.ridge(extent, (guess * guess.min(1.0).powi(2)).min(most));
        let estimate = self.polish(problem, sector, &first.point, target, &mut ridge, source);
        Lead { estimate, ridge }
    }

    /// Climbs the lobes that may beat the lead, and fits `source` to the best.
    pub(crate) fn choose(
        &mut self,
        problem: &Problem<'_>,
        sector: Option<&Sector>,
        (lobes, lead): (&Lobes, Lead),
        target: Target<'_, T>,
        source: &mut Source<T>,
    ) {
        let (Lobes { first, mut rest }, Lead { estimate: mut best, mut ridge }) = (*lobes, lead);
        let mut last = best.point;
        for lobe in &mut rest {
            *lobe = lobe.filter(|lobe| lobe.value >= CONTENDER * first.value);
            if let Some(lobe) = lobe {
                *lobe = self.climb(problem, sector, &lobe.point, target, ridge, source);
                last = lobe.point;
                if lobe.value > best.value {
                    std::mem::swap(lobe, &mut best);
                }
            }
        }
        let unit = problem.likelihood_unit(best.levels.noise);
        let rivalled = rest.iter().flatten().any(|lobe| match (sector, best.summit, lobe.summit) {
            (Some(sector), Some(best), Some(other)) => best.is_rivalled_by(&other, sector, unit),
            _ => false,
        });
        if last != best.point || best.levels.ridge * RIDGE_SLACK < ridge {
            best = self.polish(problem, sector, &best.point, target, &mut ridge, source);
        }
        self.settle(problem, Estimate { rivalled, ..best }, target, source);
    }

    /// Fits `source` to the top of the lobe that it is on.
    pub(crate) fn follow(
        &mut self,
        problem: &Problem<'_>,
        zone: Zone<'_>,
        target: Target<'_, T>,
        source: &mut Source<T>,
    ) {
        let Estimate { point, levels, rivalled, .. } = source.estimate;
        let mut ridge = levels.ridge;
        let top = self.polish(problem, zone.sector(), &point, target, &mut ridge, source);
        self.settle(problem, Estimate { rivalled, ..top }, target, source);
    }

    /// Solves for the weights at an estimate's place, under the ridge of its levels.
    fn settle(
        &mut self,
        problem: &Problem<'_>,
        estimate: Estimate,
        target: Target<'_, T>,
        source: &mut Source<T>,
    ) {
        self.wavefront.set(problem.model, &estimate.point);
        (source.estimate, source.ridge) = (estimate, estimate.levels.ridge);
        self.room.solve(problem.tones(), &self.wavefront, target.planes, source);
    }

    /// Climbs until the ridge suits the noise that is left.
    fn polish(
        &mut self,
        problem: &Problem<'_>,
        sector: Option<&Sector>,
        start: &Point,
        target: Target<'_, T>,
        ridge: &mut f64,
        source: &mut Source<T>,
    ) -> Estimate {
        let mut top = self.climb(problem, sector, start, target, *ridge, source);
        while top.levels.ridge * RIDGE_SLACK < *ridge {
            *ridge = top.levels.ridge;
            top = self.climb(problem, sector, &top.point, target, *ridge, source);
        }
        top
    }

    /// Climbs `|h|² / μ`.
    fn rough(
        &mut self,
        problem: &Problem<'_>,
        sector: Option<&Sector>,
        start: &Point,
        target: Target<'_, T>,
        source: &mut Source<T>,
    ) -> Estimate {
        let (tones, mut extent) = (problem.tones(), Extent::default());
        let top = self.ascend(problem, sector, start, &mut |room, wavefront, pull| {
            extent = problem.extent(wavefront);
            tones.steer_and_gather(wavefront, &mut source.steering, target.planes, &mut room.beam);
            let (transfer, scale) =
                (source.steering.transfer(), T::narrow(extent.strength.recip()));
            source.weights.iter_mut().zip(room.beam.iter()).for_each(|(x, &h)| *x = h * scale);
            let matches = &mut room.misfit.matches;
            tones.compare(transfer, &source.weights, target.planes, matches, pull);
            let value = dot(&room.beam, &source.weights);
            (value, stiffness(tones, &room.beam, &source.weights, extent), QUADRATIC * value)
        });
        let is_whole = target.others == 0.0;
        let energy = if is_whole { problem.energy } else { dot(target.planes, target.planes) };
        let residual = energy - top.value / problem.share();
        let residual = residual.max(0.01 * top.value);
        Estimate {
            levels: problem.levels(extent, (top.value, 0.0), residual, target.others),
            ..top
        }
    }

    /// Climbs `J` under one ridge.
    fn climb(
        &mut self,
        problem: &Problem<'_>,
        sector: Option<&Sector>,
        start: &Point,
        target: Target<'_, T>,
        ridge: f64,
        source: &mut Source<T>,
    ) -> Estimate {
        let (tones, mut best) = (problem.tones(), (f64::MIN, 0.0, Extent::default()));
        let top = self.ascend(problem, sector, start, &mut |room, wavefront, pull| {
            source.ridge = ridge;
            room.solve(tones, wavefront, target.planes, source);
            let (extent, value) = (problem.extent(wavefront), dot(&room.beam, &source.weights));
            let residual = room.measure(tones, source, target.planes, pull);
            if value >= best.0 {
                best = (value, residual, extent);
            }
            let stiffness = stiffness(tones, &room.beam, &source.weights, extent);
            (value, stiffness, tolerance(problem, value, residual))
        });
        let (scored, residual, extent) = best;
        let residual = (residual - (top.value - scored) / problem.share()).max(0.01 * residual);
        let levels = problem.levels(extent, (top.value, ridge), residual, target.others);
        Estimate { levels, ..top }
    }

    /// Climbs an objective that gives a value, a stiffness and a tolerance. With no sector, it just
    /// scores the start.
    pub(crate) fn ascend(
        &mut self,
        problem: &Problem<'_>,
        sector: Option<&Sector>,
        start: &Point,
        objective: &mut Objective<'_, T>,
    ) -> Estimate {
        let Self { climber, wavefront, pull, room, .. } = self;
        let Some(sector) = sector else {
            wavefront.set(problem.model, start);
            return Estimate { value: objective(room, wavefront, pull).0, ..Estimate::at(*start) };
        };
        let summit = climber.climb(problem.model, sector, start, &mut |wavefront, pull| {
            let (value, stiffness, tolerance) = objective(room, wavefront, pull);
            Score::new(value, stiffness, tolerance)
        });
        Estimate { summit: Some(summit), value: summit.value(), ..Estimate::at(summit.point()) }
    }
}

/// Scores a wavefront as [`Score::new`] asks, and writes its pull.
pub(crate) type Objective<'a, T> =
    dyn FnMut(&mut Room<T>, &Wavefront, &mut [f64]) -> (f64, f64, f64) + 'a;

//! The best single wavefront: a grid search, Newton's method on its peaks, and one linear solve.
//!
//! ```text
//! h(θ) = A(θ)ᴴ y                        the delay-and-sum beam
//! x(θ) = (A(θ)ᴴ A(θ) + ρ)⁻¹ h(θ)        least squares under a flat prior
//! J(θ) = Re <h, x>                      the energy explained
//! ∂J/∂τ_m = 2 Re <∂A/∂τ_m x, y - A x>   since x is optimal, it may be held fixed
//! ```
//!
//! The coarse likelihood takes `AᴴA` as a multiple of the identity, which is wrong only at the
//! block's ends. From its maximum, that of the exact likelihood is about one Newton step away.

use slepbeam_forward::tones::Tones;
use slepbeam_geometry::{Point, Sector, Wavefront};
use slepbeam_kernels::{Float, dot};
use slepbeam_search::{Climber, Peaks, Score};

use super::scan::{Scan, Scanner};
use super::score::{ScoreScratch, delay_hessian, tolerance};
use super::source::{Estimate, SearchDomain, Source};
use super::thresholds::{
    CONTENDER_SHARE, DOMINANT_SHARE, MAX_PEAKS, REUSE_PHASE, RIDGE_SLACK, UNCHECKED_GAIN,
};
use crate::problem::{Extent, Levels, Problem, information_share};

/// The spectrum that one source is fitted to.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Target<'a, T = f64> {
    pub(crate) spectra: &'a [T],
    /// The number of coefficients that other sources have taken out of it.
    pub(crate) others: f64,
}

/// The maxima of the coarse likelihood, highest first.
#[derive(Debug, Clone, Copy)]
pub(crate) struct CoarsePeaks {
    pub(crate) first: Estimate,
    rest: [Option<Estimate>; MAX_PEAKS - 1],
}

impl CoarsePeaks {
    /// The highest peak's levels, whose noise holds the block's ends and so is too high.
    pub(crate) fn coarse_levels(&self) -> &Levels {
        &self.first.levels
    }

    /// The other peaks that the exact likelihood might put first.
    pub(crate) fn contenders(&self) -> impl Iterator<Item = &Estimate> {
        self.rest.iter().flatten().filter(|peak| peak.value >= CONTENDER_SHARE * self.first.value)
    }

    /// Lets another fit start from the refined best peak.
    pub(crate) fn resume_from(&mut self, best: &BestPeak) {
        self.first.point = best.estimate.point;
    }
}

/// The highest coarse peak, refined on the exact likelihood, and the ridge used for that.
#[derive(Debug, Clone, Copy)]
pub(crate) struct BestPeak {
    pub(crate) estimate: Estimate,
    ridge: f64,
}

/// The scratch space of one source's fit.
#[derive(Debug)]
pub(crate) struct Fitter<T = f64> {
    pub(crate) scanner: Scanner<T>,
    pub(crate) climber: Climber,
    pub(crate) wavefront: Wavefront,
    pub(crate) delay_gradient: Vec<f64>,
    pub(crate) scratch: ScoreScratch<T>,
    /// Whether the array is a line, for which the delay Hessian of a finite block is known.
    is_line: bool,
}

impl<T: Float> Fitter<T> {
    pub(crate) fn new(tones: &Tones, highest_hz: f64, looks: usize, is_line: bool) -> Self {
        let sensors = tones.sensors();
        Self {
            scanner: Scanner::new(tones, looks),
            climber: Climber::new(sensors, highest_hz),
            wavefront: Wavefront::new(sensors),
            delay_gradient: vec![0.0; sensors],
            scratch: ScoreScratch::new(tones),
            is_line,
        }
    }

    /// Fits `source` to the best place of a domain.
    pub(crate) fn find(
        &mut self,
        problem: &Problem<'_>,
        domain: SearchDomain<'_>,
        target: Target<'_, T>,
        source: &mut Source<T>,
    ) {
        let peaks = self.coarse_peaks(problem, domain, target, source);
        self.finish(problem, domain.sector(), &peaks, target, source);
    }

    /// Fits `source` to the best of some coarse peaks.
    pub(crate) fn finish(
        &mut self,
        problem: &Problem<'_>,
        sector: Option<&Sector>,
        peaks: &CoarsePeaks,
        target: Target<'_, T>,
        source: &mut Source<T>,
    ) {
        let lead = self.refine_best(problem, sector, peaks, target, source);
        self.choose(problem, sector, peaks, lead, target, source);
    }

    /// Scans a domain, and refines its peaks on the coarse likelihood.
    pub(crate) fn coarse_peaks(
        &mut self,
        problem: &Problem<'_>,
        domain: SearchDomain<'_>,
        target: Target<'_, T>,
        source: &mut Source<T>,
    ) -> CoarsePeaks {
        match domain {
            SearchDomain::At(point) => self.refine_starts(problem, None, [*point], target, source),
            SearchDomain::Within(scan) => {
                let starts =
                    self.scanner.peaks(problem.forward, scan, target.spectra, DOMINANT_SHARE);
                self.refine_starts(problem, domain.sector(), starts, target, source)
            }
        }
    }

    /// Scans a sector. `None` if no beam is strong enough to belong to a significant source. The
    /// scan ends early at a beam with `enough` of the energy.
    pub(crate) fn screen(
        &mut self,
        problem: &Problem<'_>,
        scan: &Scan,
        target: Target<'_, T>,
        enough: f64,
    ) -> Option<Peaks> {
        let starts = self.scanner.peaks(problem.forward, scan, target.spectra, enough);
        let (power, level) =
            (self.scanner.highest, (dot(target.spectra, target.spectra), target.others));
        problem.may_be_significant(power, scan.sensitivity(), level, scan.looks()).then_some(starts)
    }

    /// Refines some starting points on the coarse likelihood.
    pub(crate) fn refine_starts(
        &mut self,
        problem: &Problem<'_>,
        sector: Option<&Sector>,
        starts: impl IntoIterator<Item = Point>,
        target: Target<'_, T>,
        source: &mut Source<T>,
    ) -> CoarsePeaks {
        let mut peaks = [None; MAX_PEAKS];
        for (peak, start) in peaks.iter_mut().zip(starts) {
            *peak = Some(self.refine_coarse(problem, sector, &start, target, source));
        }
        let height = |peak: &Option<Estimate>| peak.map_or(f64::MIN, |peak| peak.value);
        let found = peaks.iter().flatten().count();
        peaks[..found].sort_unstable_by(|a, b| height(b).total_cmp(&height(a)));
        let [first, rest @ ..] = peaks;
        CoarsePeaks { first: first.unwrap_or(source.estimate), rest }
    }

    /// Refines the highest coarse peak on the exact likelihood.
    pub(crate) fn refine_best(
        &mut self,
        problem: &Problem<'_>,
        sector: Option<&Sector>,
        CoarsePeaks { first, .. }: &CoarsePeaks,
        target: Target<'_, T>,
        source: &mut Source<T>,
    ) -> BestPeak {
        // The coarse residual holds the block's ends, so a high SNR looks lower than it is. In a
        // block that is mostly ends it says nothing, and under too high a ridge the signal would
        // pass for noise.
        let Levels { ridge: guess, extent, .. } = first.levels;
        let most = if extent.is_edge_dominated { 1e-4 * extent.eigenvalue } else { f64::MAX };
        let mut ridge = problem.ridge(extent, (guess * guess.min(1.0).powi(2)).min(most));
        let estimate = self.refine(problem, sector, &first.point, target, &mut ridge, source);
        BestPeak { estimate, ridge }
    }

    /// Refines, on the exact likelihood, each coarse peak that reaches 80% of the highest, and fits
    /// `source` to the best.
    pub(crate) fn choose(
        &mut self,
        problem: &Problem<'_>,
        sector: Option<&Sector>,
        peaks: &CoarsePeaks,
        lead: BestPeak,
        target: Target<'_, T>,
        source: &mut Source<T>,
    ) {
        let (CoarsePeaks { first, mut rest }, BestPeak { estimate: mut best, mut ridge }) =
            (*peaks, lead);
        let mut last = best.point;
        for peak in &mut rest {
            *peak = peak.filter(|peak| peak.value >= CONTENDER_SHARE * first.value);
            if let Some(peak) = peak {
                *peak = self.climb(problem, sector, &peak.point, target, ridge, source);
                last = peak.point;
                if peak.value > best.value {
                    std::mem::swap(peak, &mut best);
                }
            }
        }
        let unit = problem.likelihood_unit(best.levels.noise);
        let rivalled = rest.iter().flatten().any(|peak| match (sector, best.summit, peak.summit) {
            (Some(sector), Some(best), Some(other)) => best.is_rivalled_by(&other, sector, unit),
            _ => false,
        });
        if last != best.point || best.levels.ridge * RIDGE_SLACK < ridge {
            best = self.refine(problem, sector, &best.point, target, &mut ridge, source);
        }
        self.solve_amplitudes(problem, Estimate { rivalled, ..best }, target, source);
    }

    /// Fits `source` to the nearest maximum of the likelihood.
    pub(crate) fn follow(
        &mut self,
        problem: &Problem<'_>,
        domain: SearchDomain<'_>,
        target: Target<'_, T>,
        source: &mut Source<T>,
    ) {
        let Estimate { point, levels, rivalled, .. } = source.estimate;
        let mut ridge = levels.ridge;
        let top = self.refine(problem, domain.sector(), &point, target, &mut ridge, source);
        self.solve_amplitudes(problem, Estimate { rivalled, ..top }, target, source);
    }

    /// Solves for the amplitudes at an estimate's place, under the ridge of its levels.
    fn solve_amplitudes(
        &mut self,
        problem: &Problem<'_>,
        estimate: Estimate,
        target: Target<'_, T>,
        source: &mut Source<T>,
    ) {
        self.wavefront.set(problem.model, &estimate.point);
        (source.estimate, source.ridge) = (estimate, estimate.levels.ridge);
        let slack = if problem.is_single { REUSE_PHASE } else { 0.0 };
        self.scratch.solve(problem.tones(), &self.wavefront, target.spectra, slack, source);
    }

    /// Maximizes the likelihood, and again with a lower ridge while the residual calls for one.
    fn refine(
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

    /// Maximizes the coarse likelihood, `|h|² / μ`.
    fn refine_coarse(
        &mut self,
        problem: &Problem<'_>,
        sector: Option<&Sector>,
        start: &Point,
        target: Target<'_, T>,
        source: &mut Source<T>,
    ) -> Estimate {
        let (tones, mut extent) = (problem.tones(), Extent::default());
        let top =
            self.maximize(problem, sector, start, &mut |scratch, wavefront, delay_gradient| {
                extent = problem.extent(wavefront);
                tones.steer_and_beamform(
                    wavefront,
                    &mut source.steering,
                    target.spectra,
                    &mut scratch.beam,
                );
                let (transfer, scale) =
                    (source.steering.transfer(), T::narrow(extent.eigenvalue.recip()));
                source
                    .amplitudes
                    .iter_mut()
                    .zip(scratch.beam.iter())
                    .for_each(|(x, &h)| *x = h * scale);
                let matches = &mut scratch.misfit.matches;
                tones.correlate(
                    transfer,
                    &source.amplitudes,
                    target.spectra,
                    matches,
                    delay_gradient,
                );
                let value = dot(&scratch.beam, &source.amplitudes);
                (
                    value,
                    delay_hessian(tones, &scratch.beam, &source.amplitudes, extent),
                    UNCHECKED_GAIN * value,
                )
            });
        let is_whole = target.others == 0.0;
        let energy = if is_whole { problem.energy } else { dot(target.spectra, target.spectra) };
        let residual = energy - top.value / problem.share();
        let residual = residual.max(0.01 * top.value);
        Estimate { levels: problem.levels(extent, top.value, 0.0, residual, target.others), ..top }
    }

    /// Maximizes `J` under one ridge.
    fn climb(
        &mut self,
        problem: &Problem<'_>,
        sector: Option<&Sector>,
        start: &Point,
        target: Target<'_, T>,
        ridge: f64,
        source: &mut Source<T>,
    ) -> Estimate {
        let is_line = self.is_line;
        let (tones, mut best) = (problem.tones(), (f64::MIN, 0.0, Extent::default()));
        let top =
            self.maximize(problem, sector, start, &mut |scratch, wavefront, delay_gradient| {
                source.ridge = ridge;
                scratch.solve(tones, wavefront, target.spectra, 0.0, source);
                let (extent, value) =
                    (problem.extent(wavefront), dot(&scratch.beam, &source.amplitudes));
                let residual = scratch.measure(tones, source, target.spectra, delay_gradient);
                if value >= best.0 {
                    best = (value, residual, extent);
                }
                let delay_hessian = delay_hessian(tones, &scratch.beam, &source.amplitudes, extent);
                let tolerance = tolerance(problem, value, residual);
                if is_line {
                    let share = information_share(problem.forward, wavefront);
                    return (value, share * delay_hessian, tolerance);
                }
                // If only a share of the sensors sees each instant, the peak can be flatter by its
                // square, and a step foresees that much less of what is left to gain.
                let seeing = extent.eigenvalue * problem.share() / extent.gain;
                (value, delay_hessian, seeing * seeing * tolerance)
            });
        let (scored, residual, extent) = best;
        let residual = (residual - (top.value - scored) / problem.share()).max(0.01 * residual);
        let levels = problem.levels(extent, top.value, ridge, residual, target.others);
        Estimate { levels, ..top }
    }

    /// Maximizes an objective that gives a value, a delay Hessian and a tolerance. With no sector,
    /// it just scores the start.
    pub(crate) fn maximize(
        &mut self,
        problem: &Problem<'_>,
        sector: Option<&Sector>,
        start: &Point,
        objective: &mut Objective<'_, T>,
    ) -> Estimate {
        let Self { climber, wavefront, delay_gradient, scratch, .. } = self;
        let Some(sector) = sector else {
            wavefront.set(problem.model, start);
            return Estimate {
                value: objective(scratch, wavefront, delay_gradient).0,
                ..Estimate::at(*start)
            };
        };
        let summit =
            climber.climb(problem.model, sector, start, &mut |wavefront, delay_gradient| {
                let (value, delay_hessian, tolerance) =
                    objective(scratch, wavefront, delay_gradient);
                Score::new(value, delay_hessian, tolerance)
            });
        Estimate { summit: Some(summit), value: summit.value(), ..Estimate::at(summit.point()) }
    }
}

/// Scores a wavefront as [`Score::new`] asks, and writes its delay gradient.
pub(crate) type Objective<'a, T> =
    dyn FnMut(&mut ScoreScratch<T>, &Wavefront, &mut [f64]) -> (f64, f64, f64) + 'a;

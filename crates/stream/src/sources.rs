//! Finding one source, and fitting several together.
//!
//! A source is the best peak of what the others leave. All are climbed again in turn until none
//! moves, which is the joint maximum of the likelihood.

use slepbeam_geometry::{Point, Wavefront};
use slepbeam_search::{Climber, Fit, Grid, Summit};

use crate::evidence::{Evidence, Level, Residual};
use crate::moments::power_of_two;
use crate::segments::{REDUNDANCY, WINDOW_POWER};
use crate::weights::{Effort, ratio};

/// The share of the value to which peaks are climbed to rank them, and the best to report it.
const ROUGH: f64 = 1e-4;
const FINE: f64 = 1e-12;

/// A peak is a possible rival if its value is this share of the best one's.
const RIVAL: f64 = 0.9;

/// The most turns in which each source is climbed beside the others.
const MAX_SWEEPS: usize = 16;

/// While sources are still being counted, a move is not worth another turn if it gains less than
/// this share of one dimension's noise.
const SLIGHT: f64 = 1e-2;

/// A source and where it may be.
#[derive(Debug, Clone)]
pub(crate) struct Source<'a> {
    pub(crate) grid: &'a Grid,
    pub(crate) point: Point,
    /// Its value under the weights that it was found with.
    pub(crate) value: f64,
    pub(crate) on_edge: bool,
    /// Other peaks of the scan that fitted nearly as well.
    rivals: Vec<Point>,
}

impl<'a> Source<'a> {
    pub(crate) fn at(grid: &'a Grid, point: Point) -> Self {
        Self { grid, point, value: 0.0, on_edge: false, rivals: Vec::new() }
    }
}

/// A source in its final fit.
#[derive(Debug, Clone)]
pub(crate) struct Fitted {
    pub(crate) fit: Fit,
    pub(crate) levels: Vec<Level>,
}

pub(crate) fn points_without(sources: &[Source], left_out: usize) -> Vec<Point> {
    let others = sources.iter().enumerate().filter(|&(index, _)| index != left_out);
    others.map(|(_, source)| source.point).collect()
}

impl Residual<'_> {
    fn climb(&self, grid: &Grid, start: &Point, weights: &[f64], tolerance: f64) -> Summit {
        let (model, plan) = (&self.evidence.model, self.evidence.plan);
        let mut score =
            |front: &Wavefront, pull: &mut [f64]| self.score(weights, tolerance, front, pull);
        let mut climber = Climber::new(plan.sensors(), plan.sampling().highest_hz());
        climber.climb(model, grid.sector(), start, &mut score)
    }

    /// The best peak of a grid.
    pub(crate) fn search<'g>(&self, grid: &'g Grid, weights: &[f64]) -> Source<'g> {
        self.search_with(grid, weights, &self.thinned(weights, grid.size(), Effort::Quick))
    }

    fn search_with<'g>(&self, grid: &'g Grid, weights: &[f64], thinned: &[f64]) -> Source<'g> {
        let scores = self.scan(thinned, grid.size(), |index| grid.point(index));
        let mut summits: Vec<Summit> =
            grid.peaks(&scores).map(|start| self.climb(grid, &start, weights, ROUGH)).collect();
        summits.sort_by(|a, b| b.value().total_cmp(&a.value()));
        let (point, value) = (summits[0].point(), summits[0].value());
        let rivals = summits[1..].iter().filter(|rival| rival.value() >= RIVAL * value);
        Source {
            grid,
            point,
            value,
            on_edge: summits[0].on_edge(),
            rivals: rivals.map(Summit::point).collect(),
        }
    }

    /// The same for a source that must be there, so one too faint for a quick scan gets another.
    pub(crate) fn search_hard<'g>(&self, grid: &'g Grid, weights: &[f64]) -> Source<'g> {
        let [quick, thorough] =
            [Effort::Quick, Effort::Thorough].map(|x| self.thinned(weights, grid.size(), x));
        let found = self.search_with(grid, weights, &quick);
        if quick == thorough || self.holds(&found) {
            return found;
        }
        self.search_with(grid, weights, &thorough)
    }

    /// Whether a peak stands out from the noise.
    pub(crate) fn holds(&self, peak: &Source) -> bool {
        self.is_source(&peak.point, &self.levels(&peak.point), peak.grid.size())
    }

    /// Climbs with the weights of the likelihood, and returns them too.
    fn polish(&self, source: &Source) -> (Summit, Vec<f64>) {
        let weights = self.likelihood_weights(&self.levels(&source.point));
        (self.climb(source.grid, &source.point, &weights, FINE), weights)
    }

    /// The last climb of a source, and everything that is reported of it.
    fn fit(&self, source: &Source) -> Fitted {
        let (evidence, sector) = (self.evidence, source.grid.sector());
        let (mut summit, weights) = self.polish(source);
        let mut ambiguous = false;
        for rival in
            source.rivals.iter().map(|start| self.climb(source.grid, start, &weights, FINE))
        {
            // Bins have a width, which by itself tells a tone from its grating lobe a little.
            let slack = evidence.mismatch(&rival.point(), &summit.point()) * summit.value() / 2.0;
            let is_better = rival.value() > summit.value() * (1.0 + 1e-7);
            let (best, other) = if is_better { (rival, summit) } else { (summit, rival) };
            ambiguous |= best.is_rivalled_by(&other, sector, REDUNDANCY + slack);
            summit = best;
        }
        let levels = self.levels(&summit.point());
        let mut fit = self.measure(summit.point(), &levels, source.grid.size());
        fit.standard_error = self.standard_error(sector, &summit, &weights, &levels);
        let has_ridge = summit.standard_error(1.0).iter().any(|error| error.is_infinite());
        fit.ambiguous = (ambiguous || has_ridge) && !fit.no_source;
        fit.on_edge = summit.on_edge() && !fit.no_source;
        Fitted { fit, levels }
    }

    /// The powers of a source at a point, from its levels.
    pub(crate) fn measure(&self, point: Point, levels: &[Level], looks: usize) -> Fit {
        let evidence = self.evidence;
        let (moments, bins) = (evidence.moments, evidence.moments.bins);
        let sides = 2.0 / evidence.plan.parts() as f64;
        let per_energy = sides * bins.stride as f64
            / (WINDOW_POWER * (bins.length as f64).powi(2) * evidence.segments());
        let unit = power_of_two(moments.exponent);
        let power = |energy: f64| (energy * per_energy * unit * unit).min(f64::MAX);
        let sum = |term: &dyn Fn(&Level) -> f64| levels.iter().map(term).sum::<f64>();
        let array_gain = evidence.model.front(&point).array_gain;
        // A beam that is far under the noise says only that the noise is directional.
        let scatter = 4.0 / evidence.segments().sqrt();
        let least = |level: &Level| {
            if scatter < 1.0 {
                -ratio(scatter / (1.0 - scatter) * level.beam, level.gain)
            } else {
                f64::MIN
            }
        };
        // Where the other sources nearly hide this one, its level is mostly amplified noise.
        let seen = |level: &Level| (20.0 * level.gain / array_gain).min(1.0);
        let signal = sum(&|level| level.signal().max(least(level)) * seen(level)).max(0.0);
        let noise = sum(&|level| level.noise);
        let left =
            self.bins.iter().zip(levels).map(|(bin, level)| (bin.energy - level.beam).max(0.0));
        let total: f64 = evidence.energy.iter().sum();

        let mut fit = Fit::at(point);
        (fit.signal_power, fit.noise_power) = (power(signal), power(noise));
        fit.snr = ratio(signal * array_gain, noise);
        fit.explained = ratio(total - left.sum::<f64>(), total).clamp(0.0, 1.0);
        fit.no_source = !self.is_source(&point, levels, looks);
        fit
    }
}

impl<'a> Evidence<'a> {
    /// Climbs each source in turn beside the others, until none moves.
    pub(crate) fn settle(&self, sources: &mut [Source]) {
        self.sweep(sources, REDUNDANCY);
    }

    /// The same, only until what is left of each could not pass for another.
    pub(crate) fn settle_roughly(&self, sources: &mut [Source]) {
        self.sweep(sources, REDUNDANCY.max(SLIGHT * self.segments() * self.hz.len() as f64));
    }

    /// A move that gains less than `slack` in log-likelihood does not count.
    fn sweep(&self, sources: &mut [Source], slack: f64) {
        for _ in 0..if sources.len() == 1 { 1 } else { MAX_SWEEPS } {
            let mut is_still = true;
            for index in 0..sources.len() {
                let (summit, _) =
                    self.beside(&points_without(sources, index)).polish(&sources[index]);
                let source = &mut sources[index];
                let moved = source.grid.sector().difference(&summit.point(), &source.point);
                let errors = summit.standard_error(slack);
                is_still &=
                    moved.iter().zip(errors.iter()).all(|(step, error)| step.abs() <= *error);
                source.point = summit.point();
            }
            if is_still {
                break;
            }
        }
    }

    /// The strongest source in the plan's sector, with no regard to any other.
    pub(crate) fn strongest(&self, grid: &'a Grid) -> Source<'a> {
        let everything = self.beside(&[]);
        let mut source = [everything.search_hard(grid, &everything.blind_weights())];
        self.settle(&mut source);
        let [source] = source;
        source
    }

    /// Each source's fit beside all the others.
    pub(crate) fn fit(&self, sources: &[Source]) -> Vec<Fitted> {
        let fit = |index| self.beside(&points_without(sources, index)).fit(&sources[index]);
        (0..sources.len()).map(fit).collect()
    }
}

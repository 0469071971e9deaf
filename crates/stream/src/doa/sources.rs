//! Finding one source, and fitting several together.
//!
//! A source is the best peak of what the others leave. All are climbed again in turn until none
//! moves, which is the joint maximum of the likelihood.

use slepbeam_geometry::{Point, Wavefront};
use slepbeam_search::{Climber, Fit, Grid, Summit};
use slepbeam_signal::SortByValue;

use crate::doa::detection::is_source;
use crate::doa::misfit::{Misfit, score_sensors};
use crate::doa::residual::{Level, Residual};
use crate::doa::scan::{Effort, Scan};
use crate::doa::spectra::CorrectedSpectra;
use crate::doa::thresholds::{FINAL_TOLERANCE, MAX_SWEEPS, RANKING_TOLERANCE, RIVAL_PEAK_SHARE};
use crate::doa::uncertainty::standard_errors;
use crate::doa::weights::{blind_weights, likelihood_weights};
use crate::dsp::stats::{power_of_two, ratio};
use crate::stft::window::{REDUNDANCY, WINDOW_POWER};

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
    pub(crate) misfit: Misfit,
}

fn points_of(sources: &[Source]) -> Vec<Point> {
    sources.iter().map(|source| source.point).collect()
}

fn climb_peak(
    residual: &Residual,
    grid: &Grid,
    start: &Point,
    weights: &[f64],
    tolerance: f64,
) -> Summit {
    let (model, plan) = (&residual.spectra.model, residual.spectra.plan);
    let mut score = |steering: &Wavefront, gradient: &mut [f64]| {
        residual.score(weights, tolerance, steering, gradient)
    };
    let mut climber = Climber::new(plan.sensors(), plan.sampling().highest_hz());
    climber.climb(model, grid.sector(), start, &mut score)
}

/// The best peak of a grid, if any is clear at a glance, as one that is worth a null is.
pub(crate) fn search_loud<'g>(
    residual: &Residual,
    grid: &'g Grid,
    weights: &[f64],
) -> Option<Source<'g>> {
    let scores = Scan::new(residual, weights, grid.size(), Effort::Glance).scores(residual, grid);
    // Peaks of noise are the slowest to climb, so they are tested first.
    let peaks: Vec<Point> = grid.peaks(&scores).collect();
    let is_clear =
        |(peak, levels): &(&Point, Vec<Level>)| is_source(residual, peak, levels, grid.size());
    let tested = peaks.iter().zip(residual.levels_of_each(&peaks));
    let starts: Vec<Point> = tested.filter(is_clear).map(|(peak, _)| *peak).collect();
    (!starts.is_empty()).then(|| highest(residual, grid, weights, starts))
}

/// The best peak of a grid.
pub(crate) fn search<'g>(residual: &Residual, grid: &'g Grid, weights: &[f64]) -> Source<'g> {
    escalate(residual, grid, weights, &[Effort::Quick])
}

/// The same for a source that must be there, however faint.
pub(crate) fn search_hard<'g>(residual: &Residual, grid: &'g Grid, weights: &[f64]) -> Source<'g> {
    escalate(residual, grid, weights, &[Effort::Quick, Effort::Thorough])
}

/// Glances over a grid, and then scans it with each effort in turn until a peak stands out.
fn escalate<'g>(
    residual: &Residual,
    grid: &'g Grid,
    weights: &[f64],
    efforts: &[Effort],
) -> Source<'g> {
    let best_peak =
        |scan: &Scan| highest(residual, grid, weights, grid.peaks(&scan.scores(residual, grid)));
    let mut scan = Scan::new(residual, weights, grid.size(), Effort::Glance);
    let mut found = best_peak(&scan);
    for &effort in efforts {
        let next = Scan::new(residual, weights, grid.size(), effort);
        if next != scan {
            if stands_out(residual, &found) {
                break;
            }
            (found, scan) = (best_peak(&next), next);
        }
    }
    found
}

/// Climbs from one or more starts.
fn highest<'g>(
    residual: &Residual,
    grid: &'g Grid,
    weights: &[f64],
    starts: impl IntoIterator<Item = Point>,
) -> Source<'g> {
    let climb = |start| climb_peak(residual, grid, &start, weights, RANKING_TOLERANCE);
    let mut summits: Vec<Summit> = starts.into_iter().map(climb).collect();
    summits.sort_by_value(|x| -x.value());
    let (point, value) = (summits[0].point(), summits[0].value());
    let rivals = summits[1..].iter().filter(|rival| rival.value() >= RIVAL_PEAK_SHARE * value);
    Source {
        grid,
        point,
        value,
        on_edge: summits[0].on_edge(),
        rivals: rivals.map(Summit::point).collect(),
    }
}

/// Whether a peak stands out from the noise.
pub(crate) fn stands_out(residual: &Residual, peak: &Source) -> bool {
    is_source(residual, &peak.point, &residual.levels(&peak.point), peak.grid.size())
}

/// Climbs with the weights of the likelihood, and returns them too.
fn polish(residual: &Residual, source: &Source) -> (Summit, Vec<f64>) {
    let weights = likelihood_weights(residual, &residual.levels(&source.point));
    (climb_peak(residual, source.grid, &source.point, &weights, FINAL_TOLERANCE), weights)
}

/// The last climb of a source, and everything that is reported of it.
pub(crate) fn fit_one(residual: &Residual, source: &Source) -> Fitted {
    let (spectra, sector) = (residual.spectra, source.grid.sector());
    let (mut summit, weights) = polish(residual, source);
    let mut ambiguous = false;
    for rival in source
        .rivals
        .iter()
        .map(|start| climb_peak(residual, source.grid, start, &weights, FINAL_TOLERANCE))
    {
        // Bins have a width, which by itself tells a tone from its grating lobe a little.
        let slack = spectra.mismatch(&rival.point(), &summit.point()) * summit.value() / 2.0;
        let is_better = rival.value() > summit.value() * (1.0 + 1e-7);
        let (best, other) = if is_better { (rival, summit) } else { (summit, rival) };
        ambiguous |= best.is_rivalled_by(&other, sector, REDUNDANCY + slack);
        summit = best;
    }
    let levels = residual.levels(&summit.point());
    let mut fit = measure(residual, summit.point(), &levels, source.grid.size());
    let (misfit, scores) = score_sensors(residual, &summit.point(), &weights, &levels);
    fit.standard_error = standard_errors(residual, sector, &summit, &weights, &levels, &scores);
    let has_ridge = summit.standard_error(1.0).iter().any(|error| error.is_infinite());
    fit.ambiguous = (ambiguous || has_ridge) && !fit.no_source;
    fit.on_edge = summit.on_edge() && !fit.no_source;
    Fitted { fit, levels, misfit }
}

/// The powers of a source at a point, from its levels.
pub(crate) fn measure(residual: &Residual, point: Point, levels: &[Level], looks: usize) -> Fit {
    let spectra = residual.spectra;
    let (matrices, bins) = (spectra.matrices, spectra.matrices.bins);
    let sides = 2.0 / spectra.plan.parts() as f64;
    let per_energy = sides * bins.stride as f64
        / (WINDOW_POWER * (bins.length as f64).powi(2) * spectra.segments());
    let unit = power_of_two(matrices.exponent);
    let power = |energy: f64| (energy * per_energy * unit * unit).min(f64::MAX);
    let sum = |term: &dyn Fn(&Level) -> f64| levels.iter().map(term).sum::<f64>();
    let array_gain = spectra.steering(&point).array_gain;
    // A beam that is far under the noise says only that the noise is directional.
    let scatter = 4.0 / spectra.segments().sqrt();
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
        residual.bins.iter().zip(levels).map(|(bin, level)| (bin.energy - level.beam).max(0.0));
    let total: f64 = spectra.energy.iter().sum();

    let mut fit = Fit::at(point);
    (fit.signal_power, fit.noise_power) = (power(signal), power(noise));
    fit.snr = ratio(signal * array_gain, noise);
    fit.explained = ratio(total - left.sum::<f64>(), total).clamp(0.0, 1.0);
    fit.no_source = !is_source(residual, &point, levels, looks);
    fit
}

/// A place and its doubts, with the levels that [`measure`] gave.
pub(crate) fn with_levels(mut fit: Fit, measured: &Fit) -> Fit {
    (fit.signal_power, fit.noise_power) = (measured.signal_power, measured.noise_power);
    (fit.snr, fit.explained, fit.no_source) =
        (measured.snr, measured.explained, measured.no_source);
    fit
}

/// Climbs each source in turn beside the others, until none moves by more than its standard errors.
pub(crate) fn settle(spectra: &CorrectedSpectra, sources: &mut [Source]) {
    for _ in 0..if sources.len() == 1 { 1 } else { MAX_SWEEPS } {
        let mut is_still = true;
        Residual::leave_each_out(
            spectra,
            &mut points_of(sources),
            &mut |index, point, residual| {
                let (summit, _) = polish(residual, &sources[index]);
                let source = &mut sources[index];
                let moved = source.grid.sector().difference(&summit.point(), &source.point);
                let errors = summit.standard_error(REDUNDANCY);
                is_still &=
                    moved.iter().zip(errors.iter()).all(|(step, error)| step.abs() <= *error);
                (source.point, *point) = (summit.point(), summit.point());
            },
        );
        if is_still {
            break;
        }
    }
}

/// The strongest source of a grid, with no regard to any other. [`fit_all`] gives its exact place.
pub(crate) fn strongest<'a>(spectra: &CorrectedSpectra<'a>, grid: &'a Grid) -> Source<'a> {
    let everything = Residual::project_out(spectra, &[]);
    search_hard(&everything, grid, &blind_weights(&everything))
}

/// Each source's fit beside all the others.
pub(crate) fn fit_all(spectra: &CorrectedSpectra, sources: &[Source]) -> Vec<Fitted> {
    let mut fits = Vec::new();
    Residual::leave_each_out(spectra, &mut points_of(sources), &mut |index, _, residual| {
        fits.push(fit_one(residual, &sources[index]));
    });
    fits
}

/// The sources at some points, each measured beside all the others. `looks` places were tried for each.
pub(crate) fn measure_all(
    spectra: &CorrectedSpectra,
    points: &[Point],
    looks: usize,
) -> Vec<Fitted> {
    let mut fits = Vec::new();
    Residual::leave_each_out(spectra, &mut points.to_vec(), &mut |_, point, residual| {
        fits.push(measured_at(residual, point, looks));
    });
    fits
}

/// The same for one source.
pub(crate) fn measured_at(residual: &Residual, point: &Point, looks: usize) -> Fitted {
    let levels = residual.levels(point);
    Fitted { fit: measure(residual, *point, &levels, looks), levels, misfit: Misfit::default() }
}

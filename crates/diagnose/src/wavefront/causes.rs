//! Why a measured wavefront is none of the model's.
//!
//! Each explanation frees a few parameters, and is taken if it then leaves little of the misfit for
//! each degree of freedom. They are tried from the one with the fewest parameters on.

use std::f64::consts::PI;

use slepbeam_geometry::{Point, Region, Sector, Wave, Wavefront};
use slepbeam_search::policy::{median, phase_variance};
use slepbeam_signal::Complex64;

use crate::wavefront::diagnosis::Cause;
use crate::wavefront::matching::Matcher;
use crate::wavefront::spectra::{Arrival, Spectra};
use crate::wavefront::thresholds::{
    BUILT_PHASE_VARIANCE, COPY_TOLERANCE, IN_LINE, OUT_OF_LINE, UNEXPLAINED_SHARE,
    WHOLE_SLIP_TOLERANCE,
};

/// With up to this many channels, the direction is fitted again without each in turn, since one
/// wrong channel can pull it to where others look worse.
const LEAVE_ONE_OUT_CHANNELS: usize = 8;

/// A measured wavefront that does not fit, and the places where it should have.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Case<'a> {
    pub(crate) matcher: Matcher<'a>,
    pub(crate) region: Region,
    pub(crate) sector: &'a Sector,
    pub(crate) aperture_m: f64,
    /// The variance that noise gives a measured phase.
    pub(crate) scatter: f64,
}

/// The pairs of channels that hold the same samples.
pub(crate) fn copies(spectra: &Spectra) -> Option<Vec<(usize, usize)>> {
    let channels = &spectra.channels;
    let is_copy = |a: &[Complex64], b: &[Complex64]| {
        let mut gaps =
            a.iter().zip(b).zip(&spectra.weights).map(|((a, b), w)| w * (a - b).norm_sqr());
        gaps.try_fold(0.0, |sum, gap| (sum + gap < COPY_TOLERANCE).then_some(sum + gap)).is_some()
    };
    let live = (0..channels.len()).filter(|&n| spectra.energy(&channels[n]) > 0.0);
    let pairs =
        live.filter_map(|n| Some(((0..n).find(|&m| is_copy(&channels[m], &channels[n]))?, n)));
    Some(pairs.collect::<Vec<_>>()).filter(|pairs| !pairs.is_empty())
}

impl Case<'_> {
    /// The frames that the slowest wave takes to cross the array.
    fn crossing(&self) -> f64 {
        self.aperture_m / self.region.speed_m_s().low() * self.matcher.sampling.rate_hz()
    }

    /// The best point of a sector for some channels, and the variance of the phases that it leaves.
    fn fit(&self, arrivals: &[(usize, Arrival)], sector: &Sector) -> (Point, f64) {
        let (point, share) = Matcher { arrivals, ..self.matcher }.best(sector);
        (point, phase_variance(share, arrivals.len(), sector.free_axes().count()))
    }

    /// The variance that an explanation may leave, of what the sector leaves.
    fn allowance(&self) -> f64 {
        (UNEXPLAINED_SHARE * self.fit(self.matcher.arrivals, self.sector).1)
            .max(BUILT_PHASE_VARIANCE)
            + self.scatter
    }
}

/// The likeliest cause of a poor fit.
pub(crate) fn explain(case: &Case) -> Cause {
    let (region, allowance) = (case.region, case.allowance());
    let freed = |region: Region| {
        let sector = region.sector().ok()?;
        let has_room = sector.free_axes().count() + 1 < case.matcher.arrivals.len();
        Some(case.fit(case.matcher.arrivals, &sector)).filter(|x| has_room && x.1 < allowance)
    };
    let speed = region.speed_m_s();
    // The longest measured delay shows how slow the wave may be.
    let delays = || case.matcher.arrivals.iter().map(|(_, arrival)| arrival.delay);
    let spread = delays().fold(f64::MIN, f64::max) - delays().fold(f64::MAX, f64::min);
    let slowest = speed.low() / (4.0 * spread / case.crossing()).max(3.0);
    let scaled = Region::new(region.azimuth_deg(), (slowest, 1e6 * speed.high()))
        .with_elevation(region.elevation_deg());

    if let Some((point, _)) = freed(region.with_range((case.aperture_m, f64::INFINITY))) {
        Cause::Near(point)
    } else if let Some((point, _)) = freed(scaled) {
        let nearest = case.sector.clamp(&point)[Wave::SLOWNESS];
        Cause::Scale(point[Wave::SLOWNESS] / nearest)
    } else if let Some(channels) = inverted(case) {
        Cause::Inverted(channels)
    } else if let Some(cause) = wrong_channels(case).filter(|cause| !is_only_phase(case, cause)) {
        cause
    } else if spread > 2.0 * case.crossing() + 2.0 && is_wide(case) {
        let (_, first) = case.matcher.arrivals[0];
        let lags =
            case.matcher.arrivals.iter().map(|&(m, arrival)| (m, arrival.delay - first.delay));
        Cause::Unsynchronized(lags.filter(|lag| lag.1.abs() > case.crossing() + 1.0).collect())
    } else if case.matcher.sampling.is_complex() {
        let variance = case.fit(case.matcher.arrivals, case.sector).1;
        Cause::Phases(variance.sqrt().to_degrees().min(104.0))
    } else {
        Cause::Unknown
    }
}

/// The channels of real samples whose phase is opposite to the first's, if the rest then fits.
fn inverted(case: &Case) -> Option<Vec<usize>> {
    let (mut arrivals, mut turned) = (case.matcher.arrivals.to_vec(), Vec::new());
    let first = arrivals[0].1.phase;
    for (m, arrival) in arrivals.iter_mut().filter(|(_, x)| (x.phase - first).cos() < 0.0) {
        arrival.phase += PI;
        turned.push(*m);
    }
    let is_possible = !case.matcher.sampling.is_complex() && !turned.is_empty();
    (is_possible && case.fit(&arrivals, case.sector).1 < case.allowance()).then_some(turned)
}

/// Whether channels that are out of line have the right delays, as far as those can be measured.
fn is_only_phase(case: &Case, cause: &Cause) -> bool {
    let Cause::Misplaced(lags) = cause else { return false };
    case.matcher.sampling.is_complex()
        && (!is_wide(case) || lags.iter().all(|lag| lag.1.abs() < WHOLE_SLIP_TOLERANCE))
}

/// The standard deviation of the signal's frequencies, in radians a frame.
fn bandwidth(case: &Case) -> f64 {
    let (probes, count) = (case.matcher.probes, case.matcher.probes.len() as f64);
    let mean = probes.iter().sum::<f64>() / count;
    (probes.iter().map(|omega| (omega - mean).powi(2)).sum::<f64>() / count).sqrt()
}

/// Whether the signal is wide enough for its delays to be measured to a frame.
fn is_wide(case: &Case) -> bool {
    case.scatter.sqrt() < bandwidth(case)
}

/// The channels that are out of line, if the rest are a majority and fit the sector.
pub(crate) fn wrong_channels(case: &Case) -> Option<Cause> {
    let (all, allowance) = (case.matcher.arrivals, case.allowance());
    let least = (all.len() / 2 + 1).max(case.sector.free_axes().count() + 2).min(all.len());
    // The channels that are kept, and if they fit, what is wrong with the others.
    let try_with = |kept: Vec<(usize, Arrival)>| {
        let (point, variance) = case.fit(&kept, case.sector);
        let beam = Beam::new(case, &kept, &point);
        let cosines = kept.iter().map(|&(m, arrival)| beam.cosine(arrival, m)).enumerate();
        let (worst, cosine) = cosines.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
        let wrong: Vec<_> = all.iter().filter(|x| !kept.contains(x)).copied().collect();
        let cause = (variance < allowance && cosine > OUT_OF_LINE).then(|| beam.classify(&wrong));
        Trial { kept, variance, worst, cause }
    };
    // A delay that no wave could give needs no fit to show it.
    let middle = median(&mut Vec::new(), all.iter().map(|(_, arrival)| arrival.delay));
    let is_possible = |x: &&(usize, Arrival)| {
        !is_wide(case) || (x.1.delay - middle).abs() <= case.crossing() + 2.0
    };
    let possible: Vec<_> = all.iter().filter(is_possible).copied().collect();
    let mut best = (possible.len() >= least).then(|| try_with(possible))?;
    while best.cause.is_none() && best.kept.len() > least {
        let suspects = if best.kept.len() <= LEAVE_ONE_OUT_CHANNELS {
            0..best.kept.len()
        } else {
            best.worst..best.worst + 1
        };
        let without =
            |index: usize| try_with([&best.kept[..index], &best.kept[index + 1..]].concat());
        let mut trials: Vec<Trial> = suspects.map(without).collect();
        // On a small array, another channel's slip and another direction may fit as well.
        let slips = trials.iter().filter_map(|trial| match &trial.cause {
            Some(Cause::Late(slips)) => Some(slips.clone()),
            _ => None,
        });
        let mut slips: Vec<_> = slips.collect();
        match slips.len() {
            0 => trials.sort_by(|a, b| a.variance.total_cmp(&b.variance)),
            1 => return slips.pop().map(Cause::Late),
            _ => return Some(Cause::EitherLate(slips)),
        }
        best = trials.swap_remove(0);
    }
    best.cause.filter(|_| best.kept.len() < all.len())
}

/// A fit to some of the channels.
struct Trial {
    kept: Vec<(usize, Arrival)>,
    variance: f64,
    /// The index of the one that is furthest out of line.
    worst: usize,
    cause: Option<Cause>,
}

/// The wave that the channels in line agree on.
struct Beam<'a> {
    case: &'a Case<'a>,
    wavefront: Wavefront,
    /// Its phasor at each frequency.
    phasors: Vec<Complex64>,
    /// Its delay, in frames.
    delay: f64,
}

impl<'a> Beam<'a> {
    fn new(case: &'a Case<'a>, arrivals: &[(usize, Arrival)], point: &Point) -> Self {
        let (matcher, wavefront) =
            (Matcher { arrivals, ..case.matcher }, Wavefront::of(case.matcher.model, point));
        let delays_s = wavefront.delays_s();
        let phasor = |&omega: &f64| {
            Complex64::cis(matcher.phasors(delays_s, omega).sum::<Complex64>().arg())
        };
        let lags =
            arrivals.iter().map(|&(m, arrival)| matcher.residual(arrival, delays_s[m]).delay);
        let (phasors, delay) =
            (matcher.probes.iter().map(phasor).collect(), median(&mut Vec::new(), lags));
        Self { case, wavefront, phasors, delay }
    }

    fn residual(&self, arrival: Arrival, sensor: usize) -> Arrival {
        self.case.matcher.residual(arrival, self.wavefront.delays_s()[sensor])
    }

    /// The mean cosine of the phase by which an arrival misses the wave at a sensor.
    fn cosine(&self, arrival: Arrival, sensor: usize) -> f64 {
        let (residual, probes) = (self.residual(arrival, sensor), self.case.matcher.probes);
        let cosines =
            probes.iter().zip(&self.phasors).map(|(&omega, x)| (residual.at(omega) * x.conj()).re);
        cosines.sum::<f64>() / probes.len() as f64
    }

    /// The whole shift that puts a channel right, perhaps with its sign.
    fn slip(&self, (m, arrival): (usize, Arrival)) -> Option<i64> {
        let late = self.residual(arrival, m).delay - self.delay;
        let slip = late.round();
        let is_whole = (late - slip).abs()
            < WHOLE_SLIP_TOLERANCE + 3.0 * self.case.scatter.sqrt() / bandwidth(self.case);
        let cosine = self.cosine(Arrival { delay: arrival.delay - slip, ..arrival }, m);
        (is_whole && slip != 0.0 && cosine.abs() > IN_LINE).then_some(slip as i64)
    }

    fn classify(&self, wrong: &[(usize, Arrival)]) -> Cause {
        let partner = |&(m, arrival): &(usize, Arrival)| {
            let fits = |&&(n, other): &&(usize, Arrival)| {
                n != m && self.cosine(arrival, n).min(self.cosine(other, m)) > IN_LINE
            };
            wrong.iter().find(fits).map(|&(n, _)| (m, n))
        };
        if let Some(pairs) = wrong.iter().map(partner).collect::<Option<Vec<_>>>() {
            return Cause::Swapped(pairs.into_iter().filter(|(m, n)| m < n).collect());
        }
        let late =
            |&(m, arrival): &(usize, Arrival)| (m, self.residual(arrival, m).delay - self.delay);
        let slips: Option<Vec<_>> = wrong.iter().map(|&x| Some((x.0, self.slip(x)?))).collect();
        slips.map_or_else(|| Cause::Misplaced(wrong.iter().map(late).collect()), Cause::Late)
    }
}

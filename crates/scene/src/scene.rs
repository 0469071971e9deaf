//! The explanation that won.

use slepbeam_geometry::{ArrayErrors, Point};
use slepbeam_search::policy::POOR_FIT;
use slepbeam_search::{Fit, Interferers};

use crate::likelihood::Levels;
use crate::response::Response;

/// What a source is to the caller.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// It is the source of a zone.
    Wanted,
    /// It is a wave of its own, which can be listed or nulled.
    Distinct,
    /// It lies outside the region that is reported.
    Outside,
    /// It cannot be told from a stronger source or from the wanted one, and a null on it would cancel
    /// that source. It may be a scattered part, or an echo among many.
    Part,
}

/// One source of a [`Scene`].
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Source {
    /// Its place, within its zone or the region unless it is [`Role::Outside`].
    pub point: Point,
    /// Where it was fitted, wherever that is.
    pub(crate) place: Point,
    /// The standard error of each parameter, with the other sources and what is not known of the
    /// array included.
    pub standard_error: Point,
    /// Its steering vector, errors included.
    pub response: Response,
    /// Whether that is the delay model's at its place, as far as the data tell.
    pub is_nominal: bool,
    /// What it is to the caller.
    pub role: Role,
    /// Whether it lies in the first zone or within half a beam of it; with no zone, of the region.
    pub is_inside: bool,
    /// Whether it lies beyond the boundary of its zone or of the region.
    pub on_edge: bool,
    /// Whether it does not stand out, and is there only because a zone or a count asked for it.
    pub is_faint: bool,
    /// The place and the complex gain of each of its paths, if it was scattered within half a beam and
    /// those gains hold over the band. Its response stands for their sum.
    pub paths: Vec<(Point, faer::c64)>,
    /// The index of a stronger source that it is a copy of.
    pub echo_of: Option<usize>,
    /// Whether that copy is so faint that errors of the array may have made it.
    pub is_ghost: bool,
}

/// How well the best explanation accounts for the data.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Verdict {
    /// It leaves only noise.
    Exact,
    /// It leaves wavefronts of no known shape, as in a room or beside receivers with ripple.
    Loose,
    /// Only errors that no working array has would explain the data. None were learned.
    Miswired,
}

/// The sources of a recording, and the errors of its array.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Scene {
    /// The source of each zone in order, and then the others, strongest first.
    pub sources: Vec<Source>,
    /// The RMS of each kind of error; `None` if the recording shows none.
    pub errors: Option<ArrayErrors>,
    /// How well it accounts for the data.
    pub verdict: Verdict,
    /// Whether the first zone holds a second source that is nearly as strong as its own.
    pub is_crowded: bool,
    /// The levels of each group in the data's own unit, with the sources in their order.
    pub(crate) levels: Vec<Levels>,
    /// The variance of the phase that the errors put on a wave, in square radians.
    pub(crate) phase_variance: f64,
    pub(crate) score: Score,
}

/// What an explanation costs, in units of log-likelihood.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Score {
    /// The negative log-likelihood of one snapshot.
    pub(crate) cost: f64,
    /// The number of snapshots that the data are worth beside it.
    pub(crate) weight: f64,
    /// What its parameters cost.
    pub(crate) price: f64,
}

impl Score {
    /// The logarithm of the odds for this explanation against another. As in an F-test, the one that
    /// fits better says what the data are worth.
    pub(crate) fn odds_against(self, other: Self) -> f64 {
        let weight = if self.cost < other.cost { self.weight } else { other.weight };
        weight * (other.cost - self.cost) + other.price - self.price
    }
}

impl Scene {
    /// The indices of the sources to report: those of the zones, and this many distinct ones. A count
    /// that they do not reach is made up with the others of the region.
    pub fn listed(&self, others: Interferers) -> Vec<usize> {
        let with = |role| (0..self.sources.len()).filter(move |&i| self.sources[i].role == role);
        let is_heard = |&i: &usize| !self.sources[i].is_faint;
        let count = match others {
            Interferers::Auto => with(Role::Distinct).filter(is_heard).count(),
            Interferers::Count(count) => count,
            _ => 0,
        };
        with(Role::Wanted).chain(with(Role::Distinct).chain(with(Role::Part)).take(count)).collect()
    }

    /// Whether a source is worth a null: a distinct wave that stands out, or that of a later zone.
    pub fn is_interferer(&self, index: usize) -> bool {
        let is_nulled = |x: &Source| match x.role {
            Role::Wanted => index > 0,
            role => role == Role::Distinct && !x.is_faint,
        };
        self.sources.get(index).is_some_and(is_nulled)
    }

    /// Whether it leaves only noise, with errors too small to be a fault of the array.
    pub fn is_sound(&self) -> bool {
        self.verdict == Verdict::Exact && self.phase_variance < POOR_FIT
    }

    /// Whether some wavefront has no known shape. Ghosts stand for one in the bins that the scene was
    /// found on, and in no others; but not those that only make up a count.
    pub fn is_bent(&self) -> bool {
        self.verdict != Verdict::Exact || self.sources.iter().any(|x| x.is_ghost && !x.is_faint)
    }

    /// The place of the strongest source outside, if the first zone or the region holds none of its own:
    /// nothing that stands out, or only an echo among many.
    pub fn source_elsewhere(&self) -> Option<Point> {
        let elsewhere = match self.sources.iter().find(|source| source.role != Role::Outside) {
            Some(own) if !own.is_faint => own
                .echo_of
                .filter(|_| self.verdict != Verdict::Exact)
                .map_or(own, |of| &self.sources[of]),
            _ => self.sources.iter().find(|source| !source.is_faint)?,
        };
        Some(elsewhere.place).filter(|_| !elsewhere.is_inside)
    }

    /// Whether it explains the same samples better than another scene does, as with a channel's sign
    /// reversed.
    pub fn is_better_than(&self, other: &Self) -> bool {
        self.score.odds_against(other.score) > 0.0
    }

    /// Gives the fit of a source its place, its standard errors, its doubts and the array's errors.
    /// What the array cannot measure or tell apart is taken from `first`, the fit of one source on
    /// the array as drawn.
    pub fn describe(&self, index: usize, fit: &mut Fit, first: &Fit) {
        let Some(source) = self.sources.get(index) else { return };
        let is_alike = index == 0 || self.sources[0].role != Role::Wanted;
        let is_unknown = |axis: usize| {
            is_alike
                && first.ambiguous
                && first.standard_error.get(axis).is_some_and(|x| x.is_infinite())
        };
        fit.point = source.point;
        fit.standard_error =
            source.standard_error.map(|axis, x| if is_unknown(axis) { f64::INFINITY } else { x });
        fit.on_edge = source.on_edge && !fit.no_source;
        fit.ambiguous = is_alike && first.ambiguous && !fit.no_source;
        fit.crowded = index == 0 && self.is_crowded && !fit.no_source;
        fit.array_errors = self.errors;
    }
}

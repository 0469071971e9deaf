//! What self-calibration finds.

use slepbeam_geometry::{ArrayErrors, Point};
use slepbeam_search::{Fit, Interferers};

use crate::likelihood::{Levels, shares};
use crate::response::Response;

/// One source of a [`Scene`].
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Source {
    /// Its place.
    pub point: Point,
    /// The standard error of each parameter, with what is not known of the array included.
    pub standard_error: Point,
    /// Its steering vector, errors included.
    pub response: Response,
    /// Whether it presses against the boundary of its sector.
    pub on_edge: bool,
    /// Whether it does not stand out, and is there only because a zone or a count asked for it.
    pub is_faint: bool,
    /// The index of a stronger source that it is a copy of.
    pub echo_of: Option<usize>,
}

/// The sources of a recording, and the errors of its array.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Scene {
    /// The source of each zone in order, and then the others, strongest first.
    pub sources: Vec<Source>,
    /// The RMS of each kind of error; `None` if the recording shows none.
    pub errors: Option<ArrayErrors>,
    /// The number of zones.
    pub(crate) zones: usize,
    /// Whether the search stopped at the most sources that it ever fits.
    pub(crate) is_cut_short: bool,
    /// Whether the model leaves much unexplained, as in a room.
    pub(crate) is_loose: bool,
    /// The levels of each group, with the sources in that order.
    pub(crate) levels: Vec<Levels>,
}

impl Scene {
    /// The indices of the sources to report: those of the zones, and this many others.
    ///
    /// An echo is left out. With zones, only an echo of the first one's source is: to null that would
    /// cancel the source, where an interferer's echo is worth a null of its own.
    pub fn listed(&self, others: Interferers) -> Vec<usize> {
        let is_echo = |&index: &usize| {
            self.sources[index].echo_of.is_some_and(|of| of == 0 || self.zones == 0)
        };
        let (echoes, distinct): (Vec<_>, Vec<_>) =
            (self.zones..self.sources.len()).partition(is_echo);
        let count = match others {
            Interferers::Auto => distinct.len(),
            Interferers::Count(count) => count,
            _ => 0,
        };
        (0..self.zones).chain(distinct.into_iter().chain(echoes).take(count)).collect()
    }

    /// Whether a list of `listed` of these sources should replace one of `first` that was made on the
    /// array as drawn: if errors were learned or the count differs, unless the first list is longer
    /// than this search had room for.
    pub fn improves_on(&self, first: usize, listed: usize) -> bool {
        let is_short = self.is_cut_short && first > listed;
        !is_short && (self.errors.is_some() || first != listed)
    }

    /// Whether the model fits closely, with some source that is no echo and has at least the first
    /// one's power. A weaker one barely pulls the first one's direction, and is often reverberation.
    pub fn has_rival(&self) -> bool {
        let shares = shares(&self.levels);
        let is_rival = |(source, share): (&Source, &f64)| {
            !source.is_faint && source.echo_of.is_none() && *share >= shares[0]
        };
        !self.is_loose && self.sources.iter().zip(&shares).skip(1).any(is_rival)
    }

    /// Gives the fit of a source its place, its standard errors, its doubts and the array's errors.
    /// What the array cannot measure or tell apart is taken from `first`, the leading fit on the
    /// array as drawn.
    pub fn describe(&self, index: usize, fit: &mut Fit, first: &Fit) {
        let Some(source) = self.sources.get(index) else { return };
        let is_alike = index == 0 || self.zones == 0;
        let is_unknown = |axis: usize| {
            is_alike
                && first.ambiguous
                && first.standard_error.get(axis).is_some_and(|x| x.is_infinite())
        };
        fit.point = source.point;
        fit.standard_error =
            source.standard_error.map(|axis, x| if is_unknown(axis) { f64::INFINITY } else { x });
        // The posterior of a loose model is too sure of itself, and the first fit's scatter is not.
        if self.is_loose && index == 0 && !first.no_source {
            let least = |axis: usize| first.standard_error.get(axis).copied().unwrap_or(0.0);
            fit.standard_error = fit.standard_error.map(|axis, x| x.max(least(axis)));
        }
        fit.on_edge = source.on_edge && !fit.no_source;
        fit.ambiguous = is_alike && first.ambiguous && !fit.no_source;
        fit.array_errors = self.errors;
    }
}

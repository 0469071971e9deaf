//! Where sources are looked for.

use slepbeam_geometry::{DelayModel, Point};
use slepbeam_search::Grid;

/// Where sources are looked for.
#[derive(Debug, Clone)]
#[must_use]
pub struct Search<'a> {
    pub(crate) model: &'a dyn DelayModel,
    pub(crate) anywhere: &'a Grid,
    pub(crate) zones: Vec<&'a Grid>,
    pub(crate) hints: Vec<Point>,
    pub(crate) least: usize,
}

impl<'a> Search<'a> {
    /// Looks for every source in a grid. Sensors that the model gives no gain are left out.
    pub fn new(model: &'a dyn DelayModel, anywhere: &'a Grid) -> Self {
        Self { model, anywhere, zones: Vec::new(), hints: Vec::new(), least: 0 }
    }

    /// Adds a zone that holds one source, such as the wanted sector, however faint that source is.
    pub fn zone(mut self, grid: &'a Grid) -> Self {
        self.zones.push(grid);
        self
    }

    /// Adds places that are worth trying. A scan does not look within half a beam of a source.
    pub fn hints(mut self, points: impl IntoIterator<Item = Point>) -> Self {
        self.hints.extend(points);
        self
    }

    /// Finds at least this many sources besides those of the zones.
    pub fn at_least(self, least: usize) -> Self {
        Self { least, ..self }
    }

    /// Whether every grid and hint has the model's parameters.
    pub(crate) fn is_sound(&self) -> bool {
        let grids = self.zones.iter().chain([&self.anywhere]).map(|grid| grid.counts().len());
        grids.chain(self.hints.iter().map(|hint| hint.len())).all(|n| n == self.model.parameters())
    }
}

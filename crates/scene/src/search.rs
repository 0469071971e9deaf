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
    /// Where the sources that fill no zone are reported.
    pub(crate) region: &'a Grid,
    pub(crate) hints: Vec<Point>,
    pub(crate) least: usize,
    pub(crate) learns_errors: bool,
}

impl<'a> Search<'a> {
    /// Looks for every source in a grid. Sensors that the model gives no gain are left out.
    pub fn new(model: &'a dyn DelayModel, anywhere: &'a Grid) -> Self {
        let (zones, hints) = Default::default();
        Self { model, anywhere, zones, region: anywhere, hints, least: 0, learns_errors: true }
    }

    /// Adds a zone that holds one source, such as the wanted sector, however faint that source is.
    pub fn zone(mut self, grid: &'a Grid) -> Self {
        self.zones.push(grid);
        self
    }

    /// Reports only the sources of a region. Those elsewhere are still fitted, since one that was
    /// left out would pull the others.
    pub fn within(self, region: &'a Grid) -> Self {
        Self { region, ..self }
    }

    /// Adds places that are worth trying, beside the peaks of a scan.
    pub fn hints(mut self, points: impl IntoIterator<Item = Point>) -> Self {
        self.hints.extend(points);
        self
    }

    /// Finds at least this many sources besides those of the zones.
    pub fn at_least(self, least: usize) -> Self {
        Self { least, ..self }
    }

    /// Sets whether errors of the array may explain the data, as they otherwise may.
    pub fn learns_errors(self, learns_errors: bool) -> Self {
        Self { learns_errors, ..self }
    }

    /// The grid of all that is level with the first zone, or with the region. `None` if that is no less.
    pub(crate) fn level(&self) -> Option<Grid> {
        let (anywhere, home) =
            (self.anywhere.sector(), self.zones.first().unwrap_or(&self.region).sector());
        let level = Some(anywhere.level_with(home))
            .filter(|x| (1..anywhere.free_axes().count()).contains(&x.free_axes().count()))?;
        Grid::new(self.model, &level, self.anywhere.highest_hz()).ok()
    }

    /// Whether every grid and hint has the model's parameters.
    pub(crate) fn is_sound(&self) -> bool {
        let grids = self.zones.iter().chain([&self.anywhere, &self.region]);
        let lengths = grids.map(|grid| grid.counts().len());
        lengths
            .chain(self.hints.iter().map(|hint| hint.len()))
            .all(|n| n == self.model.parameters())
    }
}

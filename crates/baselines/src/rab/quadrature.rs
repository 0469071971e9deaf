//! A product rule over the surroundings, with no panel that straddles the sector's boundary.

use slepbeam_geometry::{Point, Sector, Span};
use slepbeam_search::Grid;

use crate::waves::refinement;

/// Gauss's rule of four nodes on a panel from 0 to 1, with their weights.
const GAUSS: [(f64, f64); 4] = [
    (0.069_431_844_202_973_71, 0.173_927_422_568_726_93),
    (0.330_009_478_207_571_87, 0.326_072_577_431_273_07),
    (0.669_990_521_792_428_1, 0.326_072_577_431_273_07),
    (0.930_568_155_797_026_3, 0.173_927_422_568_726_93),
];

/// The grid's cells in one panel. The rule's error on a phase that turns by `θ` over the panel is
/// `θ⁸ / 1.8e9`. A typical pair of sensors turns by 1.3 radians in a cell, which leaves 3 × 10⁻⁵.
const PANEL_CELLS: f64 = 3.0;

/// A rule with fewer cells than this is refined to about this many.
const ENOUGH_CELLS: f64 = 1024.0;

pub(super) struct Quadrature {
    origin: Point,
    /// The nodes and weights of each axis. An axis's weights sum to 1.
    axes: Vec<Vec<(f64, f64)>>,
}

impl Quadrature {
    /// The rule over a grid's sector, cut at the edges of `sector`.
    pub(super) fn new(grid: &Grid, sector: &Sector) -> Self {
        let (whole, factor) = (grid.sector(), refinement(grid, ENOUGH_CELLS));
        let corners = [0.0, 1.0].map(|end| whole.clamp(&sector.at(|_| end)));
        let rule = |(axis, span): (usize, &Span)| {
            if span.is_fixed() {
                return vec![(span.low(), 1.0)];
            }
            let mut cuts = [span.low(), corners[0][axis], corners[1][axis], span.high()];
            cuts.sort_by(f64::total_cmp);
            let mut nodes = Vec::new();
            for piece in cuts.windows(2).map(|ends| Span::new(ends[0], ends[1])) {
                let share = piece.width() / span.width();
                let panels = (share * factor * grid.counts()[axis] as f64 / PANEL_CELLS).ceil();
                let placed = |panel: usize| {
                    GAUSS.map(|(node, weight)| {
                        (piece.at((panel as f64 + node) / panels), share * weight / panels)
                    })
                };
                nodes.extend((0..panels as usize).flat_map(placed));
            }
            nodes
        };
        Self {
            origin: whole.midpoint(),
            axes: whole.spans().iter().enumerate().map(rule).collect(),
        }
    }

    pub(super) fn size(&self) -> usize {
        self.axes.iter().map(Vec::len).product()
    }

    pub(super) fn nodes(&self) -> impl Iterator<Item = (Point, f64)> {
        (0..self.size()).map(|mut index| {
            let mut weight = 1.0;
            let point = self.origin.map(|axis, _| {
                let nodes = &self.axes[axis];
                let (node, share) = nodes[index % nodes.len()];
                (index, weight) = (index / nodes.len(), weight * share);
                node
            });
            (point, weight)
        })
    }
}

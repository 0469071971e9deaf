//! A product rule over the surroundings, with no cell that straddles the sector's boundary.

use slepbeam_geometry::{Point, Sector, Span};
use slepbeam_search::Grid;

use crate::waves::refinement;

/// Where the two nodes of Gauss's rule lie in a cell: `(1 ± 1/√3) / 2`.
const GAUSS_NODES: [f64; 2] = [0.211_324_865_405_187_1, 0.788_675_134_594_812_9];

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
                let cells = (share * factor * grid.counts()[axis] as f64).ceil();
                let places =
                    (0..cells as usize).flat_map(|cell| GAUSS_NODES.map(|node| cell as f64 + node));
                nodes.extend(places.map(|place| (piece.at(place / cells), share / (2.0 * cells))));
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

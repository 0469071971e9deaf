//! The inside of a panel's frame: which values it spans, and where each lands.

use super::cells;
use super::scale::{Extent, Scale};
use crate::guide::Place;
use crate::render::{Point, Rect};
use crate::series::Kind;
use crate::{Panel, Series};

/// A frame with its two scales.
#[derive(Clone, Copy, Debug)]
pub(super) struct Area {
    pub(super) frame: Rect,
    pub(super) x: Scale,
    pub(super) y: Scale,
}

impl Area {
    pub(super) fn new(panel: &Panel, (x, y): (Extent, Extent), frame: Rect) -> Self {
        if !panel.equal_scales {
            return Self { frame, x: Scale::new(&panel.x, x), y: Scale::new(&panel.y, y) };
        }
        // Points in a row borrow the other axis's span, where a constant would get an arbitrary one.
        let least = 1e-3 * x.span().max(y.span());
        let x = Scale::new(&panel.x, x.at_least(least));
        let y = Scale::new(&panel.y, y.at_least(least));
        if x.log != y.log {
            return Self { frame, x, y };
        }
        let per_pixel = (x.span() / frame.width()).max(y.span() / frame.height());
        let (x, y) = (x.widened(per_pixel * frame.width()), y.widened(per_pixel * frame.height()));
        Self { frame, x, y }
    }

    pub(super) fn x_at(&self, fraction: f64) -> f64 {
        self.frame.left + fraction * self.frame.width()
    }

    pub(super) fn y_at(&self, fraction: f64) -> f64 {
        self.frame.bottom - fraction * self.frame.height()
    }

    /// Where a pair of values lands, which may be far outside the frame.
    pub(super) fn point(&self, x: f64, y: f64) -> Point {
        Point::new(self.x_at(self.x.fraction(x)), self.y_at(self.y.fraction(y)))
    }

    /// Whether a point is in the frame or on it.
    pub(super) fn shows(&self, point: Point) -> bool {
        self.frame.grown(0.01).contains(point)
    }
}

/// The ranges of x and y that show all of a panel, with room at the edges for markers and labels.
pub(super) fn extents(panel: &Panel) -> (Extent, Extent) {
    let (mut x, mut y) = (Extent::default(), Extent::default());
    for series in &panel.series {
        x = x.union(Extent::of(&panel.x, series.x.iter().copied()));
        y = y.union(heights(panel, series));
    }
    let has = |kind| panel.series.iter().any(|series| series.kind == kind);
    let labelled = panel.series.iter().any(|series| series.point_labels.is_some());
    let mut x_margin = if has(Kind::Marked) || has(Kind::Points) { 0.035 } else { 0.0 };
    for guide in &panel.guides {
        match guide.place {
            Place::Horizontal(at) => y = y.union(Extent::of(&panel.y, [at])),
            Place::XSpan(from, to) => x = x.union(Extent::of(&panel.x, [from, to])),
            Place::Vertical(at) => {
                let with_line = x.union(Extent::of(&panel.x, [at]));
                if with_line.span() > x.span() {
                    x_margin = 0.035;
                }
                x = with_line;
            }
        }
    }
    if let Some(map) = &panel.heat_map {
        return (
            x.union(cells::extent(&panel.x, &map.x)),
            y.union(cells::extent(&panel.y, &map.y)),
        );
    }
    let (x_margin, y_margin) = if labelled { (0.06, 0.08) } else { (x_margin, 0.05) };
    (x.padded(x_margin, x_margin).union(super::bars::extent(panel)), y.padded(y_margin, y_margin))
}

/// The range of a series and its band, over the part that the limits of x leave in view.
fn heights(panel: &Panel, series: &Series) -> Extent {
    let in_view = |values: &Vec<f64>| {
        let shown = series.x.iter().zip(values).filter(|(x, _)| panel.x.includes(**x));
        Extent::of(&panel.y, shown.map(|(_, &y)| y))
    };
    let band = series.band.iter().flat_map(|(lower, upper)| [lower, upper]);
    band.map(in_view).fold(in_view(&series.y), Extent::union)
}

//! The inside of a panel's frame: which values it spans, and where each lands.

use super::scale::{Extent, Scale};
use super::{bars, cells};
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
        if !panel.equal_scales || panel.x.log != panel.y.log {
            return Self { frame, x: Scale::new(&panel.x, x), y: Scale::new(&panel.y, y) };
        }
        // Points in a row borrow the other axis's span, where a constant would get an arbitrary one.
        let least = 1e-3 * x.span().max(y.span());
        let x = Scale::new(&panel.x, x.at_least(least));
        let y = Scale::new(&panel.y, y.at_least(least));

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
    // Lines and shading may run up to the sides of the frame, but markers and rules are set in.
    let [mut flush, mut inset, mut y] = [Extent::default(); 3];
    for series in &panel.series {
        let plain = matches!(series.kind, Kind::Line | Kind::Trace);
        let x = if plain { &mut flush } else { &mut inset };
        *x = x.union(Extent::of(&panel.x, series.x.iter().copied()));
        y = y.union(heights(panel, series));
    }
    for guide in &panel.guides {
        match guide.place {
            Place::Horizontal(at) => y = y.union(Extent::of(&panel.y, [at])),
            Place::Vertical(at) => inset = inset.union(Extent::of(&panel.x, [at])),
            Place::XSpan(from, to) => flush = flush.union(Extent::of(&panel.x, [from, to])),
        }
    }
    let x = flush.union(inset).union(bars::extent(panel));
    if let Some(map) = &panel.heat_map {
        return (
            x.union(cells::extent(&panel.x, &map.x)),
            y.union(cells::extent(&panel.y, &map.y)),
        );
    }
    let labelled = panel.series.iter().any(|series| series.point_labels.is_some());
    let (x_margin, y_margin) = if labelled { (0.06, 0.08) } else { (0.035, 0.05) };
    let inset = inset.at_least(inset.span() + 2.0 * x_margin * x.span());
    (x.union(inset), y.padded(y_margin, y_margin))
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

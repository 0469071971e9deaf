//! The inside of a panel's frame: which values it spans, and where each lands.

use super::scale::{Extent, Scale};
use crate::Panel;
use crate::render::{Point, Rect};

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

//! The display list: shapes, text and images, in CSS pixels from the top left, already clipped.

use tiny_skia::Pixmap;

use super::{Font, Paragraph};
use crate::Color;

/// Raster pixels to a CSS pixel.
pub(crate) const PIXEL_DENSITY: f64 = 2.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Point {
    pub(crate) x: f64,
    pub(crate) y: f64,
}

impl Point {
    pub(crate) fn new(x: f64, y: f64) -> Self {
        Self { x, y }
    }

    pub(crate) fn is_gap(self) -> bool {
        self.x.is_nan() || self.y.is_nan()
    }

    pub(crate) fn distance(self, other: Self) -> f64 {
        (self.x - other.x).hypot(self.y - other.y)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Rect {
    pub(crate) left: f64,
    pub(crate) top: f64,
    pub(crate) right: f64,
    pub(crate) bottom: f64,
}

impl Rect {
    pub(crate) fn new(left: f64, top: f64, width: f64, height: f64) -> Self {
        Self { left, top, right: left + width, bottom: top + height }
    }

    pub(crate) fn around(centre: Point, width: f64, height: f64) -> Self {
        Self::new(centre.x - width / 2.0, centre.y - height / 2.0, width, height)
    }

    pub(crate) fn width(self) -> f64 {
        self.right - self.left
    }

    pub(crate) fn height(self) -> f64 {
        self.bottom - self.top
    }

    pub(crate) fn centre(self) -> Point {
        Point::new(self.left.midpoint(self.right), self.top.midpoint(self.bottom))
    }

    pub(crate) fn grown(self, by: f64) -> Self {
        Self::around(self.centre(), self.width() + 2.0 * by, self.height() + 2.0 * by)
    }

    pub(crate) fn contains(self, point: Point) -> bool {
        (self.left..=self.right).contains(&point.x) && (self.top..=self.bottom).contains(&point.y)
    }

    pub(crate) fn overlaps(self, other: Self) -> bool {
        self.left < other.right
            && other.left < self.right
            && self.top < other.bottom
            && other.top < self.bottom
    }

    pub(crate) fn corners(self) -> [Point; 4] {
        let Self { left, top, right, bottom } = self;
        [(left, top), (right, top), (right, bottom), (left, bottom)].map(|(x, y)| Point::new(x, y))
    }
}

#[derive(Debug)]
pub(crate) enum Shape {
    Line(Vec<Point>),
    Polygon(Vec<Point>),
    Circle { centre: Point, radius: f64 },
}

impl From<Rect> for Shape {
    fn from(rect: Rect) -> Self {
        Self::Polygon(rect.corners().to_vec())
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Paint {
    pub(crate) color: Color,
    pub(crate) opacity: f64,
}

impl From<Color> for Paint {
    fn from(color: Color) -> Self {
        Self { color, opacity: 1.0 }
    }
}

/// A pen with round joins and flat ends.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stroke {
    pub(crate) color: Color,
    pub(crate) width: f64,
    /// The lengths drawn and skipped in turn, in widths.
    pub(crate) dashes: &'static [f64],
}

impl Stroke {
    pub(crate) const fn solid(color: Color, width: f64) -> Self {
        Self { color, width, dashes: &[] }
    }
}

/// One line of text, which starts on its baseline at `origin`.
#[derive(Debug)]
pub(crate) struct Text {
    pub(crate) content: String,
    pub(crate) font: Font,
    pub(crate) origin: Point,
    pub(crate) width: f64,
    /// Whether it reads from bottom to top.
    pub(crate) upward: bool,
}

#[derive(Debug)]
pub(crate) enum Item {
    Shape { shape: Shape, fill: Option<Paint>, stroke: Option<Stroke> },
    Text(Text),
    Image { rect: Rect, pixels: Pixmap },
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Align {
    Left,
    Centre,
    Right,
}

/// A picture on a white ground. Later items lie over earlier ones.
#[derive(Debug, Default)]
pub(crate) struct Scene {
    pub(crate) width: f64,
    pub(crate) height: f64,
    pub(crate) title: String,
    pub(crate) items: Vec<Item>,
}

impl Scene {
    pub(crate) fn shape(&mut self, shape: Shape, fill: Option<Paint>, stroke: Option<Stroke>) {
        self.items.push(Item::Shape { shape, fill, stroke });
    }

    pub(crate) fn fill(&mut self, shape: impl Into<Shape>, paint: impl Into<Paint>) {
        self.shape(shape.into(), Some(paint.into()), None);
    }

    pub(crate) fn stroke(&mut self, shape: impl Into<Shape>, stroke: Stroke) {
        self.shape(shape.into(), None, Some(stroke));
    }

    pub(crate) fn vertical(&mut self, x: f64, from_y: f64, to_y: f64, stroke: Stroke) {
        self.stroke(Shape::Line(vec![Point::new(x, from_y), Point::new(x, to_y)]), stroke);
    }

    pub(crate) fn horizontal(&mut self, y: f64, from_x: f64, to_x: f64, stroke: Stroke) {
        self.stroke(Shape::Line(vec![Point::new(from_x, y), Point::new(to_x, y)]), stroke);
    }

    pub(crate) fn image(&mut self, rect: Rect, pixels: Pixmap) {
        self.items.push(Item::Image { rect, pixels });
    }

    /// Writes a paragraph whose top is at `top`, aligned on `x`.
    pub(crate) fn text(&mut self, paragraph: &Paragraph, x: f64, top: f64, align: Align) {
        self.lines(paragraph, false, |width, baseline| {
            let start = match align {
                Align::Left => x,
                Align::Centre => x - width / 2.0,
                Align::Right => x - width,
            };
            Point::new(start, top + baseline)
        });
    }

    /// Writes a paragraph whose middle is at the height of `at`.
    pub(crate) fn text_beside(&mut self, paragraph: &Paragraph, at: Point, align: Align) {
        self.text(paragraph, at.x, at.y - paragraph.height() / 2.0, align);
    }

    /// Writes a paragraph that reads from bottom to top, centred on `middle_y`.
    pub(crate) fn text_upward(&mut self, paragraph: &Paragraph, left: f64, middle_y: f64) {
        self.lines(paragraph, true, |width, baseline| {
            Point::new(left + baseline, middle_y + width / 2.0)
        });
    }

    fn lines(&mut self, paragraph: &Paragraph, upward: bool, origin: impl Fn(f64, f64) -> Point) {
        let font = paragraph.font;
        for (index, (content, width)) in paragraph.lines.iter().cloned().enumerate() {
            let origin = origin(width, index as f64 * font.line_height() + font.baseline());
            self.items.push(Item::Text(Text { content, font, origin, width, upward }));
        }
    }
}

//! Labels beside points, placed greedily so that they cover neither a point nor each other, and
//! no line where that can be helped.

use super::area::Area;
use super::polyline::clip_line;
use super::theme::{LABEL, SMALL_LABEL};
use crate::Color;
use crate::render::{Align, Fonts, Paint, Point, Rect, Scene};

/// The sides of a point that are tried in turn, as steps right and down.
const SIDES: [(f64, f64); 8] =
    [(0., -1.), (0., 1.), (1., 0.), (-1., 0.), (1., -1.), (-1., -1.), (1., 1.), (-1., 1.)];
/// More labels than this are set in smaller type.
const FULL_SIZE_LABELS: usize = 24;
/// The most labels that are tried and the most points that they avoid, which bounds the work.
const MOST_LABELS: usize = 4096;
const MAX_WIDTH: f64 = 170.0;

#[derive(Default)]
pub(super) struct Labels<'a> {
    /// Each label with the square that its point's marker takes.
    waiting: Vec<(Rect, &'a str)>,
    taken: Vec<Rect>,
    lines: Vec<Vec<Point>>,
}

impl<'a> Labels<'a> {
    /// Takes note of a series' points, whose markers have `radius`, and of their labels.
    pub(super) fn add(
        &mut self,
        points: &[Point],
        labels: Option<&'a [String]>,
        radius: f64,
        area: &Area,
    ) {
        // The last point goes second: with both ends named, the order of the rest can be read.
        let last = points.len().saturating_sub(1);
        let stride = points.len().div_ceil(MOST_LABELS).max(1);
        let order = [0, last].into_iter().take(points.len()).chain((1..last).step_by(stride));
        for index in order.filter(|&index| area.shows(points[index])) {
            let marker = Rect::around(points[index], 2.0 * radius, 2.0 * radius);
            self.taken.push(marker);
            self.waiting.extend(labels.map(|labels| (marker, labels[index].as_str())));
        }
    }

    /// Takes note of a line that labels should stay off.
    pub(super) fn avoid(&mut self, line: &[Point]) {
        self.lines.push(line.to_vec());
    }

    /// Writes the labels that fit. One over a line or a `busy` background gets a white box behind it.
    pub(super) fn draw(mut self, scene: &mut Scene, fonts: &Fonts, area: &Area, busy: bool) {
        let few = self.waiting.len() <= FULL_SIZE_LABELS;
        let (font, padding) = if few { (LABEL, 2.5) } else { (SMALL_LABEL, 0.0) };
        for &(marker, label) in self.waiting.iter().take(MOST_LABELS) {
            let text = fonts.wrap(label, font, MAX_WIDTH, 2);
            // Lines of text carry more space above and below than a label needs.
            let height = text.height() - 0.45 * font.size + 2.0 * padding;
            let width = text.width() + 2.0 * padding + 3.0;
            let best = beside(marker.grown(0.35 * marker.width()), width, height)
                .filter(|&place| !text.lines.is_empty() && self.is_free(place, area))
                .map(|place| (place, few && self.crosses_a_line(place)))
                .min_by_key(|&(_, crosses)| crosses);
            if let Some((place, crosses)) = best {
                if busy || crosses {
                    scene.fill(place, Paint { color: Color::WHITE, opacity: 0.88 });
                }
                scene.text_beside(&text, place.centre(), Align::Centre);
                self.taken.push(place);
            }
        }
    }

    fn crosses_a_line(&self, place: Rect) -> bool {
        self.lines.iter().any(|line| !clip_line(line.clone(), place).is_empty())
    }

    fn is_free(&self, place: Rect, area: &Area) -> bool {
        place.corners().into_iter().all(|corner| area.shows(corner))
            && !self.taken.iter().any(|taken| taken.overlaps(place))
    }
}

/// The places for a box of this size that touch `marker`, best first.
fn beside(marker: Rect, width: f64, height: f64) -> impl Iterator<Item = Rect> {
    let Point { x, y } = marker.centre();
    let (across, down) = (marker.width().midpoint(width), marker.height().midpoint(height));
    SIDES.into_iter().map(move |(right, below)| {
        Rect::around(Point::new(x + right * across, y + below * down), width, height)
    })
}

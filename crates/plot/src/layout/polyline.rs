//! Cutting lines and polygons to a frame, and thinning them to the pixel.

use crate::render::{PIXEL_DENSITY, Point, Rect};

/// The side of a frame's edge on which the frame lies.
#[derive(Clone, Copy)]
enum Side {
    RightOf(f64),
    LeftOf(f64),
    Below(f64),
    Above(f64),
}

impl Side {
    fn all(frame: Rect) -> [Self; 4] {
        let Rect { left, top, right, bottom } = frame;
        [Self::RightOf(left), Self::LeftOf(right), Self::Below(top), Self::Above(bottom)]
    }

    fn holds(self, point: Point) -> bool {
        match self {
            Self::RightOf(x) => point.x >= x,
            Self::LeftOf(x) => point.x <= x,
            Self::Below(y) => point.y >= y,
            Self::Above(y) => point.y <= y,
        }
    }

    /// Where the segment from `a` to `b` crosses the edge, if it does.
    fn crossing(self, a: Point, b: Point) -> Option<Point> {
        (self.holds(a) != self.holds(b)).then(|| match self {
            Self::RightOf(x) | Self::LeftOf(x) => {
                Point::new(x, a.y + (b.y - a.y) * (x - a.x) / (b.x - a.x))
            }
            Self::Below(y) | Self::Above(y) => {
                Point::new(a.x + (b.x - a.x) * (y - a.y) / (b.y - a.y), y)
            }
        })
    }

    /// The pieces of a line that lie on this side.
    fn cut_line(self, line: &[Point]) -> Vec<Vec<Point>> {
        let mut pieces = Vec::new();
        let mut piece = Vec::new();
        for (index, &point) in line.iter().enumerate() {
            piece.extend(self.crossing(line[index.saturating_sub(1)], point));
            if self.holds(point) {
                piece.push(point);
            } else if !piece.is_empty() {
                pieces.push(std::mem::take(&mut piece));
            }
        }
        pieces.extend((!piece.is_empty()).then_some(piece));
        pieces
    }
}

/// The pieces of a line that lie in `frame`.
pub(super) fn clip_line(line: Vec<Point>, frame: Rect) -> Vec<Vec<Point>> {
    Side::all(frame).iter().fold(vec![line], |pieces, side| {
        pieces.iter().flat_map(|piece| side.cut_line(piece)).collect()
    })
}

/// The part of a polygon that lies in `frame` (Sutherland and Hodgman's method).
pub(super) fn clip_polygon(polygon: Vec<Point>, frame: Rect) -> Vec<Point> {
    Side::all(frame).iter().fold(polygon, |mut ring, side| {
        ring.extend(ring.first().copied());
        side.cut_line(&ring).concat()
    })
}

/// The column of raster pixels that holds a point.
pub(super) fn column(point: &Point) -> f64 {
    (point.x * PIXEL_DENSITY).floor()
}

/// The thinned stretches between the gaps in `points`. Those narrower than a pixel are merged where
/// they overlap, so that a waveform full of gaps is no more work than one without.
pub(super) fn stretches(points: &[Point]) -> Vec<Vec<Point>> {
    let (mut wide, mut narrow) = (Vec::new(), Vec::new());
    for run in points.split(|point| point.is_gap()).filter(|run| !run.is_empty()) {
        if run.iter().all(|point| column(point) == column(&run[0])) {
            narrow.push(reach(run));
        } else {
            wide.push(thin(run));
        }
    }
    narrow.sort_by(|[a, _], [b, _]| column(a).total_cmp(&column(b)).then(a.y.total_cmp(&b.y)));
    narrow.dedup_by(|[top, bottom], [_, earlier_bottom]| {
        let overlaps = column(top) == column(earlier_bottom) && top.y <= earlier_bottom.y;
        if overlaps {
            earlier_bottom.y = earlier_bottom.y.max(bottom.y);
        }
        overlaps
    });
    wide.extend(narrow.into_iter().map(Vec::from));
    wide
}

/// The top and bottom of some points that share a column of pixels.
pub(super) fn reach(points: &[Point]) -> [Point; 2] {
    let heights = || points.iter().map(|point| point.y);
    let ends = [heights().fold(f64::MAX, f64::min), heights().fold(f64::MIN, f64::max)];
    ends.map(|y| Point::new(points[0].x, y))
}

/// Keeps the first, highest, lowest and last point of each visit to a column of pixels. The line
/// through them covers the same pixels as the whole.
fn thin(line: &[Point]) -> Vec<Point> {
    let mut kept = Vec::new();
    for visit in line.chunk_by(|a, b| column(a) == column(b)) {
        let by_height = |&a: &usize, &b: &usize| visit[a].y.total_cmp(&visit[b].y);
        let highest = (0..visit.len()).min_by(by_height).unwrap_or(0);
        let lowest = (0..visit.len()).max_by(by_height).unwrap_or(0);
        let order = [0, highest.min(lowest), highest.max(lowest), visit.len() - 1];
        kept.extend(order.map(|index| visit[index]));
    }
    kept.dedup();
    kept
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::layout::tests::seeded;

    const FRAME: Rect = Rect { left: 0.0, top: 0.0, right: 10.0, bottom: 10.0 };

    fn length(line: &[Point]) -> f64 {
        line.windows(2).map(|pair| pair[0].distance(pair[1])).sum()
    }

    /// The length of a line inside the frame, by walking it in small steps.
    fn walked_length(line: &[Point]) -> f64 {
        const STEPS: usize = 4000;
        let inside = |[a, b]: [Point; 2]| {
            let at = |t: f64| Point::new(a.x + t * (b.x - a.x), a.y + t * (b.y - a.y));
            let steps = (0..STEPS).filter(|&i| FRAME.contains(at((i as f64 + 0.5) / STEPS as f64)));
            a.distance(b) * steps.count() as f64 / STEPS as f64
        };
        line.windows(2).map(|pair| inside([pair[0], pair[1]])).sum()
    }

    #[test]
    fn narrow_stretches_merge_only_where_they_overlap() {
        let heights = [1.0, 3.0, f64::NAN, 8.0, 9.0, f64::NAN, 4.0, 2.0];
        let merged = stretches(&heights.map(|y| Point::new(0.0, y)));
        let ends: Vec<_> = merged.iter().map(|stretch| (stretch[0].y, stretch[1].y)).collect();
        assert_eq!(ends, [(1.0, 4.0), (8.0, 9.0)]);
    }

    #[test]
    fn a_clipped_polygon_keeps_the_area_inside() {
        let diamond = [(5.0, -2.0), (12.0, 5.0), (5.0, 12.0), (-2.0, 5.0)];
        let ring = clip_polygon(diamond.map(|(x, y)| Point::new(x, y)).to_vec(), FRAME);
        let edges = ring.iter().zip(ring.iter().cycle().skip(1));
        let area: f64 = edges.map(|(a, b)| (a.x * b.y - b.x * a.y) / 2.0).sum();
        assert!((area - (100.0 - 4.0 * 4.5)).abs() < 1e-12);
    }

    proptest! {
        #![proptest_config(seeded(100))]

        #[test]
        fn a_clipped_line_keeps_the_length_inside(points in vec((-9.0..19.0, -9.0..19.0), 0..8)) {
            let line: Vec<_> = points.into_iter().map(|(x, y)| Point::new(x, y)).collect();
            let pieces = clip_line(line.clone(), FRAME);
            prop_assert!(pieces.iter().flatten().all(|&point| FRAME.grown(1e-9).contains(point)));
            let kept: f64 = pieces.iter().map(|piece| length(piece)).sum();
            prop_assert!((kept - walked_length(&line)).abs() < 0.05);
        }

        #[test]
        fn thinning_keeps_the_reach_of_every_column(heights in vec(-1.0..1.0, 1000)) {
            let line: Vec<_> =
                heights.iter().enumerate().map(|(i, &y)| Point::new(i as f64 / 100.0, y)).collect();
            let thinned = thin(&line);
            prop_assert!(thinned.len() <= 4 * 20);
            for index in 0..20 {
                let reach = |line: &[Point]| {
                    let within = line.iter().filter(|point| column(point) == f64::from(index));
                    within.fold((1.0, -1.0), |(low, high), p| (p.y.min(low), p.y.max(high)))
                };
                prop_assert_eq!(reach(&thinned), reach(&line));
            }
        }
    }
}

//! Lines, markers, bands and guides inside a frame.

use std::collections::HashSet;

use super::area::Area;
use super::marker;
use super::point_labels::Labels;
use super::polyline::{clip_line, clip_polygon, column, reach, stretches};
use super::theme::TINT;
use crate::guide::Place;
use crate::render::{Fonts, Paint, Point, Rect, Scene, Shape, Stroke};
use crate::series::Kind;
use crate::{Guide, Panel, Series, Style};

/// The least mean distance between the markers of a line at which all are drawn.
const MARKER_SPACING: f64 = 12.0;
/// The distance between the markers of a line that has too many.
const THINNED_SPACING: f64 = 40.0;

/// The pen for a series, if it has a line.
pub(super) fn series_pen(kind: Kind, style: Style) -> Option<Stroke> {
    match kind {
        Kind::Line | Kind::Marked => Some(pen(style, 1.6)),
        Kind::Trace => Some(pen(style, 0.9)),
        Kind::Points => None,
    }
}

pub(super) fn guide_pen(style: Style) -> Stroke {
    pen(style, 1.2)
}

fn pen(style: Style, width: f64) -> Stroke {
    Stroke { color: style.color, width: width * style.weight, dashes: style.dash.pattern() }
}

pub(super) fn tint(style: Style) -> Paint {
    Paint { color: style.color, opacity: TINT }
}

/// Draws a panel's guides and series, with all shading under all lines.
pub(super) fn draw(scene: &mut Scene, fonts: &Fonts, panel: &Panel, styles: &[Style], area: &Area) {
    let styled = || panel.series.iter().zip(styles.iter().copied());
    panel.guides.iter().for_each(|guide| draw_span(scene, guide, area));
    styled().for_each(|(series, style)| draw_band(scene, panel, series, style, area));

    let mut labels = Labels::default();
    for guide in &panel.guides {
        if let Some(ends) = rule(guide, area) {
            labels.avoid(&ends);
            scene.stroke(Shape::Line(ends.to_vec()), guide_pen(guide.style));
        }
    }
    let radius = point_radius(panel, area);
    for (index, (series, style)) in styled().enumerate() {
        let points = locate(panel, series, area);
        if let Some(pen) = series_pen(series.kind, style) {
            draw_line(scene, &mut labels, &points, pen, area);
        }
        let shown: Vec<_> = points.iter().copied().filter(|&point| area.shows(point)).collect();
        if series.kind == Kind::Marked {
            for point in spaced(&shown, index) {
                marker::draw(scene, point, style, marker::RADIUS, false);
            }
        } else if series.kind == Kind::Points {
            draw_points(scene, &shown, style, radius);
        }
        if series.kind == Kind::Points || series.point_labels.is_some() {
            labels.add(&points, series.point_labels.as_deref(), radius * style.weight.sqrt(), area);
        }
    }
    labels.draw(scene, fonts, area, panel.heat_map.is_some());
}

/// Where each point of a series lands, with NaN for a gap.
fn locate(panel: &Panel, series: &Series, area: &Area) -> Vec<Point> {
    let locate = |(&x, &y): (&f64, &f64)| {
        let shown = panel.x.shows(x) && panel.y.shows(y);
        if shown { area.point(x, y) } else { Point::new(f64::NAN, f64::NAN) }
    };
    series.x.iter().zip(&series.y).map(locate).collect()
}

/// Lone points are large when they are few, and shrink as they crowd the frame.
fn point_radius(panel: &Panel, area: &Area) -> f64 {
    let lone = panel.series.iter().filter(|series| series.kind == Kind::Points);
    let count: usize = lone.map(|series| series.x.len()).sum();
    ((area.frame.width() * area.frame.height() / count as f64).sqrt() / 15.0).clamp(2.0, 4.8)
}

fn draw_points(scene: &mut Scene, points: &[Point], style: Style, radius: f64) {
    let mut taken = HashSet::new();
    for &point in points {
        if taken.insert((point.x as i32, point.y as i32)) {
            marker::draw(scene, point, style, radius, radius > marker::RADIUS);
        }
    }
}

fn draw_line(
    scene: &mut Scene,
    labels: &mut Labels<'_>,
    points: &[Point],
    pen: Stroke,
    area: &Area,
) {
    let mut dots = HashSet::new();
    for stretch in stretches(points) {
        for piece in clip_line(stretch, area.frame.grown(0.01)) {
            // A stretch between two gaps may be too short to see as a line.
            let centre = piece[0];
            if piece.iter().any(|point| point.distance(centre) > pen.width) {
                labels.avoid(&piece);
                scene.stroke(Shape::Line(piece), pen);
            } else if dots.insert((centre.x as i32, centre.y as i32)) {
                scene.fill(Shape::Circle { centre, radius: pen.width }, pen.color);
            }
        }
    }
}

/// The points of a line that get markers. Where they are thinned, each series starts at its own
/// offset, so that curves that coincide all show.
fn spaced(points: &[Point], series_index: usize) -> Vec<Point> {
    let across: f64 = points.windows(2).map(|pair| (pair[1].x - pair[0].x).abs()).sum();
    let spacing = across / (points.len() as f64 - 1.0);
    if points.len() <= 8 || spacing >= MARKER_SPACING {
        return points.to_vec();
    }
    let stride = ((THINNED_SPACING / spacing).ceil() as usize).min(points.len() / 4);
    let offset = (0.382 * series_index as f64).fract() * stride as f64;
    points.iter().copied().skip(offset as usize).step_by(stride).collect()
}

fn draw_band(scene: &mut Scene, panel: &Panel, series: &Series, style: Style, area: &Area) {
    let Some((lower, upper)) = &series.band else { return };
    let ends = |i: usize| {
        let (x, (lower, upper)) = (series.x[i], (lower[i], upper[i]));
        let shown = panel.x.shows(x) && lower.is_finite() && upper.is_finite();
        [lower, upper].map(|y| area.point(if shown { x } else { f64::NAN }, y))
    };
    let sections: Vec<_> = (0..series.x.len()).map(ends).collect();
    for run in sections.split(|[lower, _]| lower.is_gap()) {
        let columns = run.chunk_by(|a, b| column(&a[0]) == column(&b[0]));
        let (mut outline, tops): (Vec<_>, Vec<_>) = columns
            .map(|sections| reach(sections.as_flattened()))
            .map(|[top, bottom]| (bottom, top))
            .unzip();
        outline.extend(tops.iter().rev());
        let outline = clip_polygon(outline, area.frame);
        if tops.len() > 1 && !outline.is_empty() {
            scene.fill(Shape::Polygon(outline), tint(style));
        }
    }
}

fn draw_span(scene: &mut Scene, guide: &Guide, area: &Area) {
    let Place::XSpan(from, to) = guide.place else { return };
    let [from, to] = [from, to].map(|x| area.x_at(area.x.fraction(x).clamp(0.0, 1.0)));
    if (to - from).abs() > 0.0 {
        let span = Rect { left: from.min(to), right: from.max(to), ..area.frame };
        scene.fill(span, tint(guide.style));
    }
}

/// The ends of a guide's line, if it has one in view.
fn rule(guide: &Guide, area: &Area) -> Option<[Point; 2]> {
    let (x, y) = match guide.place {
        Place::Vertical(x) => ([area.x.fraction(x); 2], [0.0, 1.0]),
        Place::Horizontal(y) => ([0.0, 1.0], [area.y.fraction(y); 2]),
        Place::XSpan(..) => return None,
    };
    let ends = [0, 1].map(|end| Point::new(area.x_at(x[end]), area.y_at(y[end])));
    area.shows(ends[0]).then_some(ends)
}

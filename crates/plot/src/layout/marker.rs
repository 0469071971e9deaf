//! The shapes of markers, sized to look equally heavy.

use std::f64::consts::{FRAC_PI_2, FRAC_PI_4, PI, TAU};

use crate::render::{Point, Scene, Shape, Stroke};
use crate::{Color, Marker, Style};

/// The radius of the circle that marks a point on a line, at the usual weight.
pub(super) const RADIUS: f64 = 3.3;

/// Draws a marker as heavy as a circle of `radius`, with a white rim if `rimmed`.
pub(super) fn draw(scene: &mut Scene, centre: Point, style: Style, radius: f64, rimmed: bool) {
    let shape = || shape(style.marker, centre, radius * style.weight.sqrt());
    if rimmed {
        let color = if style.color == Color::WHITE { Color::BLACK } else { Color::WHITE };
        scene.stroke(shape(), Stroke::solid(color, if style.hollow { 3.2 } else { 2.2 }));
    }
    if style.hollow {
        scene.stroke(shape(), Stroke::solid(style.color, 1.2));
    } else {
        scene.fill(shape(), style.color);
    }
}

fn shape(marker: Marker, centre: Point, radius: f64) -> Shape {
    // Corners at equal turns clockwise from `start`, whose distances cycle through `reaches`.
    let ring = |corners: usize, start: f64, reaches: &[f64]| -> Vec<(f64, f64)> {
        let corner =
            |k: usize| (start + TAU * k as f64 / corners as f64, reaches[k % reaches.len()]);
        (0..corners).map(corner).collect()
    };
    let arms = |start: f64| -> Vec<(f64, f64)> {
        let arm = [(-0.29, 1.4), (0.29, 1.4), (FRAC_PI_4, 0.57)];
        let turns = (0..4).map(|k| start + FRAC_PI_2 * f64::from(k));
        turns.flat_map(|turn| arm.map(|(angle, reach)| (turn + angle, reach))).collect()
    };
    let corners = match marker {
        Marker::Circle => return Shape::Circle { centre, radius },
        Marker::Square => ring(4, FRAC_PI_4, &[1.27]),
        Marker::Triangle => ring(3, 0.0, &[1.45]),
        Marker::Diamond => ring(4, 0.0, &[1.4, 1.15]),
        Marker::TriangleDown => ring(3, PI, &[1.45]),
        Marker::Cross => arms(FRAC_PI_4),
        Marker::Plus => arms(0.0),
        Marker::Star => ring(10, 0.0, &[1.6, 0.7]),
    };
    let place = |(angle, reach): (f64, f64)| {
        Point::new(centre.x + radius * reach * angle.sin(), centre.y - radius * reach * angle.cos())
    };
    Shape::Polygon(corners.into_iter().map(place).collect())
}

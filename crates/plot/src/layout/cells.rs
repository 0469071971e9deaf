//! A heat map and its colour bar as pixels.

use std::ops::Range;

use tiny_skia::{ColorU8, Pixmap};

use super::area::Area;
use super::scale::{Extent, Scale, coordinate};
use crate::render::{PIXEL_DENSITY, Rect, Scene};
use crate::{Axis, HeatMap, Panel};

/// Evenly spaced samples of viridis, by Nathaniel Smith, Stéfan van der Walt and Eric Firing (CC0).
const VIRIDIS: [[u8; 3]; 9] = [
    [0x44, 0x01, 0x54],
    [0x47, 0x2d, 0x7b],
    [0x3b, 0x52, 0x8b],
    [0x2c, 0x72, 0x8e],
    [0x21, 0x91, 0x8c],
    [0x28, 0xae, 0x80],
    [0x5e, 0xc9, 0x62],
    [0xad, 0xdc, 0x30],
    [0xfd, 0xe7, 0x25],
];

/// The colour at a fraction of the colour bar, and none for NaN.
fn color(fraction: f64) -> ColorU8 {
    if fraction.is_nan() {
        return ColorU8::from_rgba(0, 0, 0, 0);
    }
    let position = fraction.clamp(0.0, 1.0) * (VIRIDIS.len() - 1) as f64;
    let index = (position as usize).min(VIRIDIS.len() - 2);
    let [red, green, blue] = [0, 1, 2].map(|channel| {
        let [from, to] = [index, index + 1].map(|sample| f64::from(VIRIDIS[sample][channel]));
        (from + (to - from) * (position - index as f64)).round() as u8
    });
    ColorU8::from_rgba(red, green, blue, u8::MAX)
}

/// The cells along one axis, in rising order.
struct Cells {
    /// Each cell's place in the caller's list.
    indices: Vec<usize>,
    centres: Vec<f64>,
    /// One more than there are cells, halfway between centres.
    edges: Vec<f64>,
}

impl Cells {
    fn new(axis: &Axis, values: &[f64]) -> Self {
        let mut indices: Vec<_> = (0..values.len()).filter(|&i| axis.shows(values[i])).collect();
        indices.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
        let centres: Vec<_> = indices.iter().map(|&i| coordinate(axis.log, values[i])).collect();
        let mut edges: Vec<_> = centres.windows(2).map(|pair| pair[0].midpoint(pair[1])).collect();
        if let (Some(first), Some(last)) = (centres.first(), centres.last()) {
            let start = edges.first().map_or(first - 0.5, |inner| 2.0 * first - inner);
            let end = edges.last().map_or(last + 0.5, |inner| 2.0 * last - inner);
            edges.insert(0, start);
            edges.push(end);
        }
        Self { indices, centres, edges }
    }

    /// For each of `pixels` along `scale`, the cells centred in it, or else the cell under its middle.
    fn by_pixel(&self, scale: Scale, pixels: usize) -> Vec<&[usize]> {
        let before = |sorted: &[f64], pixel: f64| {
            sorted.partition_point(|&at| scale.fraction_at(at) * (pixels as f64) < pixel)
        };
        let cells = |pixel: f64| -> Range<usize> {
            let centred = before(&self.centres, pixel)..before(&self.centres, pixel + 1.0);
            let edge = before(&self.edges, pixel + 0.5);
            if centred.is_empty() { edge.saturating_sub(1)..edge } else { centred }
        };
        (0..pixels).map(|pixel| self.indices.get(cells(pixel as f64)).unwrap_or(&[])).collect()
    }
}

/// The range that cells centred on `values` cover.
pub(super) fn extent(axis: &Axis, values: &[f64]) -> Extent {
    Extent::of_coordinates(Cells::new(axis, values).edges)
}

pub(super) fn color_scale(map: &HeatMap) -> Scale {
    Scale::new(&map.color_bar, Extent::of(&map.color_bar, map.values.iter().copied()))
}

fn pixels(length: f64) -> usize {
    (length * PIXEL_DENSITY).round() as usize
}

/// Fills `rect` with the colour at `fraction(column, row)`, where rows count upward.
fn paint(scene: &mut Scene, rect: Rect, fraction: impl Fn(usize, usize) -> f64) {
    let (width, height) = (pixels(rect.width()), pixels(rect.height()));
    let Some(mut image) = Pixmap::new(width as u32, height as u32) else { return };
    for (row, line) in image.pixels_mut().chunks_mut(width).rev().enumerate() {
        for (column, pixel) in line.iter_mut().enumerate() {
            *pixel = color(fraction(column, row)).premultiply();
        }
    }
    scene.image(rect, image);
}

pub(super) fn draw_map(scene: &mut Scene, panel: &Panel, map: &HeatMap, area: &Area) {
    let (x_cells, y_cells) = (Cells::new(&panel.x, &map.x), Cells::new(&panel.y, &map.y));
    let columns = x_cells.by_pixel(area.x, pixels(area.frame.width()));
    let rows = y_cells.by_pixel(area.y, pixels(area.frame.height()));
    let scale = color_scale(map);
    paint(scene, area.frame, |column, row| {
        let cells = rows[row].iter().flat_map(|j| columns[column].iter().map(move |i| (i, j)));
        let values = cells.map(|(i, j)| map.values[j * map.x.len() + i]);
        scale.fraction(values.fold(f64::NAN, f64::max))
    });
}

pub(super) fn draw_gradient(scene: &mut Scene, rect: Rect) {
    let rows = pixels(rect.height()) as f64;
    paint(scene, rect, |_, row| (row as f64 + 0.5) / rows);
}

#[cfg(test)]
mod tests {
    use super::*;

    const UNIT: Scale = Scale { log: false, low: 0.0, high: 1.0 };

    #[test]
    fn colours_grow_lighter() {
        let luma = |step: u8| {
            let color = color(f64::from(step) / 32.0);
            299 * u32::from(color.red())
                + 587 * u32::from(color.green())
                + 114 * u32::from(color.blue())
        };
        assert!((0..32).all(|step| luma(step) < luma(step + 1)));
    }

    #[test]
    fn coarse_cells_spread_over_their_pixels_in_any_order() {
        let cells = Cells::new(&Axis::default(), &[0.625, f64::NAN, 0.375]);
        let expected: [&[usize]; 8] = [&[], &[], &[2], &[2], &[0], &[0], &[], &[]];
        assert_eq!(cells.by_pixel(UNIT, 8), expected);
    }

    #[test]
    fn every_fine_cell_reaches_a_pixel() {
        let centres: Vec<_> = (0..1000).map(|i| f64::from(i) / 1000.0).collect();
        let cells = Cells::new(&Axis::default(), &centres);
        assert_eq!(cells.by_pixel(UNIT, 7).concat(), (0..1000).collect::<Vec<_>>());
    }
}

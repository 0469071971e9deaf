//! The size and the place across the page of each panel's frame.
//!
//! Margins depend on the tick labels, and those on the frame's size, so sizes are found in a few
//! rounds in which margins only grow.

use std::collections::HashMap;

use super::axes::{Axes, Margins};
use super::bars;
use super::extents::extents;
use super::scale::Extent;
use super::theme::{MAX_SIDE, PAGE_MARGIN};
use crate::render::{Fonts, Rect};
use crate::series::Kind;
use crate::{Dash, Figure, Panel, Style};

const COLUMN_GAP: f64 = 22.0;
const MIN_FRAME_WIDTH: f64 = 60.0;
const ROUNDS: usize = 3;

/// A panel with what is settled about it before it is drawn.
pub(super) struct Slot<'a> {
    pub(super) panel: &'a Panel,
    pub(super) styles: Vec<Style>,
    pub(super) extents: (Extent, Extent),
    pub(super) margins: Margins,
    /// The frame, as if its top were at zero.
    pub(super) frame: Rect,
}

/// The rows of a figure that is `width` wide.
pub(super) fn slots<'a>(figure: &'a Figure, fonts: &Fonts, width: f64) -> Vec<Vec<Slot<'a>>> {
    let mut labels = Vec::new();
    let mut slot = |panel: &'a Panel| {
        if !figure.shared_legend {
            labels.clear();
        }
        let (styles, extents) = (styles(panel, &mut labels), extents(panel));
        Slot {
            panel,
            styles,
            extents,
            margins: Margins::default(),
            frame: Rect::new(0., 0., 0., 0.),
        }
    };
    let mut rows: Vec<Vec<_>> =
        figure.rows.iter().map(|row| row.iter().map(&mut slot).collect()).collect();
    let stacked = rows.len() > 1;
    for _ in 0..ROUNDS {
        for row in &mut rows {
            place(row, width, stacked);
            row.iter_mut().for_each(|slot| slot.measure(fonts));
        }
        align(&mut rows);
    }
    rows.iter_mut().for_each(|row| place(row, width, stacked));
    rows
}

/// The style of each series. `labels` lists those met so far, and a label's place in it picks its style.
fn styles<'a>(panel: &'a Panel, labels: &mut Vec<&'a str>) -> Vec<Style> {
    let mut styles = Vec::new();
    for (position, series) in panel.series.iter().enumerate() {
        let label = series.label.as_str();
        let known = labels.iter().position(|&known| known == label && !label.is_empty());
        let index = known.unwrap_or(if label.is_empty() { position } else { labels.len() });
        if index == labels.len() {
            labels.push(label);
        }
        let default = Style::nth(index);
        let default = if series.kind == Kind::Trace { default.dash(Dash::Solid) } else { default };
        styles.push(series.style.unwrap_or(default));
    }
    styles
}

impl Slot<'_> {
    fn measure(&mut self, fonts: &Fonts) {
        let needed = Axes::new(fonts, self.panel, self.extents, self.frame).margins();
        self.margins = Margins {
            left: needed.left.ceil().max(self.margins.left),
            right: needed.right.ceil().max(self.margins.right),
            bottom: needed.bottom,
        };
    }

    /// The height that the frame asks for at `width`. Stacked panels are flatter.
    fn height(&self, width: f64, stacked: bool) -> f64 {
        let (panel, (x, y)) = (self.panel, self.extents);
        match panel.height_px {
            Some(height) => f64::from(height),
            None if !panel.bars.is_empty() => bars::PITCH * (panel.bars.len() as f64 + 0.4),
            None if panel.equal_scales && x.span() + y.span() > 0.0 => {
                (width * (y.span() / x.span())).clamp(150.0, width.clamp(150.0, 560.0))
            }
            None if stacked && panel.heat_map.is_none() => (0.66 * width).clamp(150.0, 230.0),
            None => (0.95 * width).clamp(150.0, 350.0),
        }
    }
}

/// Gives the frames of a row one size, and spreads them across the page.
fn place(row: &mut [Slot<'_>], page_width: f64, stacked: bool) {
    let count = row.len() as f64;
    let margins: f64 = row.iter().map(|slot| slot.margins.left + slot.margins.right).sum();
    let free = page_width - 2.0 * PAGE_MARGIN - (count - 1.0) * COLUMN_GAP - margins;
    let width = (free / count).floor().max(MIN_FRAME_WIDTH);
    let height = row.iter().map(|slot| slot.height(width, stacked)).fold(0.0, f64::max);
    let mut left = PAGE_MARGIN;
    for slot in row {
        slot.frame = Rect::new(left + slot.margins.left, 0.0, width, height.round().min(MAX_SIDE));
        left = slot.frame.right + slot.margins.right + COLUMN_GAP;
    }
}

/// Lines up the left edges of all rows, and the frames of rows that hold equally many panels. Bar
/// charts, whose names are far wider than numbers, stand apart.
fn align(rows: &mut [Vec<Slot<'_>>]) {
    let mut widest = HashMap::new();
    // The first round finds the widest margin of each column, and the second hands it out.
    for _ in 0..2 {
        for row in rows.iter_mut() {
            let count = row.len();
            let plain = row.iter_mut().enumerate().filter(|(_, slot)| slot.panel.bars.is_empty());
            for (column, Slot { margins, .. }) in plain {
                let left = if column == 0 { Edge::First } else { Edge::Left { column, count } };
                let right = Edge::Right { column, count };
                for (edge, margin) in [(left, &mut margins.left), (right, &mut margins.right)] {
                    let shared = widest.entry(edge).or_insert(0.0);
                    *margin = margin.max(*shared);
                    *shared = *margin;
                }
            }
        }
    }
}

/// A side of the frames in one column of the rows that hold `count` panels.
#[derive(PartialEq, Eq, Hash)]
enum Edge {
    First,
    Left { column: usize, count: usize },
    Right { column: usize, count: usize },
}

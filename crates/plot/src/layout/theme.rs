//! The fonts, colours, line styles and margins that every figure shares.

use crate::Color;
use crate::render::{Font, Stroke};

/// The longest side of a figure, which keeps its PNG within 400 MB of memory.
pub(super) const MAX_SIDE: f64 = 5000.0;
pub(super) const PAGE_MARGIN: f64 = 18.0;

const INK: Color = Color::BLACK;
const SOFT_INK: Color = Color::rgb(0x48, 0x4c, 0x52);

pub(super) const TITLE: Font = Font { size: 16.0, bold: true, color: INK };
pub(super) const PANEL_TITLE: Font = Font { size: 13.0, bold: true, color: INK };
pub(super) const AXIS_TITLE: Font = Font { size: 13.0, bold: false, color: INK };
pub(super) const TICK_LABEL: Font = Font { size: 12.0, bold: false, color: SOFT_INK };
pub(super) const LABEL: Font = Font { size: 12.0, bold: false, color: INK };
pub(super) const SMALL_LABEL: Font = Font { size: 9.5, bold: false, color: INK };
pub(super) const CAPTION: Font = Font { size: 11.5, bold: false, color: SOFT_INK };

pub(super) const FRAME: Stroke = Stroke::solid(Color::rgb(0x70, 0x74, 0x7a), 1.0);
pub(super) const GRID: Stroke = Stroke::solid(Color::rgb(0xe8, 0xea, 0xed), 1.0);

/// The opacity of bands and spans.
pub(super) const TINT: f64 = 0.2;

/// The nearest centre of a pixel, where a line one pixel wide is sharp.
pub(super) fn crisp(position: f64) -> f64 {
    position.floor() + 0.5
}

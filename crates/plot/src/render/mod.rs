//! A display list, and its translation to SVG and PNG. Nothing here knows about charts.

mod font;
mod png;
mod scene;
mod svg;

pub(crate) use font::{Font, Fonts, Paragraph};
pub(crate) use png::png;
pub(crate) use scene::{Align, PIXEL_DENSITY, Paint, Point, Rect, Scene, Shape, Stroke};
#[cfg(test)]
pub(crate) use scene::{Item, Text};
pub(crate) use svg::svg;

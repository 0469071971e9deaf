//! A display list, and its translation to SVG and PNG. Nothing here knows about charts.

mod font;
mod png;
mod scene;
mod svg;

pub(crate) use font::{Font, Fonts, Paragraph};
pub(crate) use png::png;
pub(crate) use scene::{Align, PIXEL_DENSITY, Paint, Point, Rect, Scene, Shape, Stroke};
pub(crate) use svg::svg;

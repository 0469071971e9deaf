//! The display list as a PNG file.

use tiny_skia::{
    FillRule, LineJoin, Path, PathBuilder, Pixmap, PixmapPaint, StrokeDash, Transform,
};

use super::scene::{Item, Text};
use super::{Fonts, PIXEL_DENSITY, Paint, Point, Rect, Scene, Shape, Stroke};
use crate::Error;

/// The most points of a solid line that are stroked at once. The rasterizer's work grows as the
/// square of the edges that cross a row, and a waveform has thousands.
const STROKE_POINTS: usize = 64;

pub(crate) fn png(scene: &Scene, fonts: &Fonts) -> Result<Vec<u8>, Error> {
    let [width, height] = [scene.width, scene.height].map(|side| (side * PIXEL_DENSITY) as u32);
    let mut canvas = Pixmap::new(width, height)
        .ok_or_else(|| Error::Renderer(format!("no image of {width} by {height} pixels")))?;
    canvas.fill(tiny_skia::Color::WHITE);
    for item in &scene.items {
        match item {
            Item::Shape { shape, fill, stroke } => draw_shape(&mut canvas, shape, *fill, *stroke),
            Item::Text(text) => draw_text(&mut canvas, text, fonts),
            Item::Image { rect, pixels } => draw_image(&mut canvas, *rect, pixels),
        }
    }
    encode(&canvas)
}

pub(super) fn encode(pixels: &Pixmap) -> Result<Vec<u8>, Error> {
    pixels.encode_png().map_err(|cause| Error::Renderer(cause.to_string()))
}

fn to_device() -> Transform {
    Transform::from_scale(PIXEL_DENSITY as f32, PIXEL_DENSITY as f32)
}

fn brush(paint: Paint) -> tiny_skia::Paint<'static> {
    let [red, green, blue] = paint.color.0;
    let mut brush = tiny_skia::Paint::default();
    brush.set_color_rgba8(red, green, blue, (255.0 * paint.opacity).round() as u8);
    brush
}

fn pen(stroke: Stroke) -> tiny_skia::Stroke {
    let dashes = stroke.dashes.iter().map(|length| (length * stroke.width) as f32).collect();
    tiny_skia::Stroke {
        width: stroke.width as f32,
        line_join: LineJoin::Round,
        dash: StrokeDash::new(dashes, 0.0),
        ..tiny_skia::Stroke::default()
    }
}

fn through(points: &[Point]) -> PathBuilder {
    let mut path = PathBuilder::new();
    for (index, point) in points.iter().enumerate() {
        let add = if index == 0 { PathBuilder::move_to } else { PathBuilder::line_to };
        add(&mut path, point.x as f32, point.y as f32);
    }
    path
}

fn paths(shape: &Shape, solid: bool) -> Vec<Option<Path>> {
    match shape {
        // Pieces share a segment, so that every join is drawn.
        Shape::Line(points) if solid => (0..points.len().saturating_sub(1))
            .step_by(STROKE_POINTS - 2)
            .map(|start| through(&points[start..points.len().min(start + STROKE_POINTS)]).finish())
            .collect(),
        Shape::Line(points) => vec![through(points).finish()],
        Shape::Polygon(points) => {
            let mut path = through(points);
            path.close();
            vec![path.finish()]
        }
        Shape::Circle { centre, radius } => {
            vec![PathBuilder::from_circle(centre.x as f32, centre.y as f32, *radius as f32)]
        }
    }
}

fn draw_shape(canvas: &mut Pixmap, shape: &Shape, fill: Option<Paint>, stroke: Option<Stroke>) {
    let solid = stroke.is_some_and(|stroke| stroke.dashes.is_empty());
    for path in paths(shape, solid).iter().flatten() {
        if let Some(paint) = fill {
            canvas.fill_path(path, &brush(paint), FillRule::Winding, to_device(), None);
        }
        if let Some(stroke) = stroke {
            canvas.stroke_path(path, &brush(stroke.color.into()), &pen(stroke), to_device(), None);
        }
    }
}

fn draw_text(canvas: &mut Pixmap, text: &Text, fonts: &Fonts) {
    let scale = fonts.scale(text.font) as f32;
    // A baseline on the pixel grid keeps the feet of the letters sharp.
    let [x, y] = [text.origin.x, text.origin.y].map(|at| (at * PIXEL_DENSITY).round() as f32);
    let to_line = to_device()
        .pre_rotate(if text.upward { -90.0 } else { 0.0 })
        .pre_scale(scale, scale)
        .post_translate(x, y);
    let brush = brush(text.font.color.into());
    for glyph in fonts.glyphs(&text.content, text.font) {
        if let Some(outline) = fonts.outline(glyph.id, text.font) {
            let to_glyph = to_line.pre_translate(glyph.start as f32, 0.0);
            canvas.fill_path(&outline, &brush, FillRule::Winding, to_glyph, None);
        }
    }
}

/// Images come at the canvas's own density, so they are copied pixel for pixel.
fn draw_image(canvas: &mut Pixmap, rect: Rect, pixels: &Pixmap) {
    let [x, y] = [rect.left, rect.top].map(|at| (at * PIXEL_DENSITY).round() as i32);
    canvas.draw_pixmap(x, y, pixels.as_ref(), &PixmapPaint::default(), Transform::identity(), None);
}

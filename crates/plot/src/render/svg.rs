//! The display list as an SVG document.
//!
//! Each letter is defined once as an outline and placed with `<use>`, which needs no font. A
//! transparent `<text>` over each line keeps it searchable.

use std::collections::BTreeMap;
use std::fmt::{self, Display, Formatter, Write};

use tiny_skia::{Path, PathSegment};

use base64::display::Base64Display;
use base64::engine::general_purpose::STANDARD;

use super::scene::{Item, Text};
use super::{Fonts, Paint, Point, Rect, Scene, Shape, Stroke, png};
use crate::{Color, Error};

pub(crate) fn svg(scene: &Scene, fonts: &Fonts) -> Result<String, Error> {
    let mut writer = Writer { fonts, body: String::new(), outlines: BTreeMap::new() };
    let failed = |cause: fmt::Error| Error::Renderer(cause.to_string());
    for item in &scene.items {
        match item {
            Item::Shape { shape, fill, stroke } => writer.shape(shape, *fill, *stroke),
            Item::Text(text) => writer.text(text),
            Item::Image { rect, pixels } => writer.image(*rect, &png::encode(pixels)?),
        }
        .map_err(failed)?;
    }
    writer.document(scene).map_err(failed)
}

struct Writer<'a> {
    fonts: &'a Fonts,
    body: String,
    /// The glyphs used so far, by their `id` in the document.
    outlines: BTreeMap<String, Option<Path>>,
}

impl Writer<'_> {
    fn document(&self, scene: &Scene) -> Result<String, fmt::Error> {
        let Scene { width, height, .. } = scene;
        let mut out = String::new();
        writeln!(
            out,
            "<svg xmlns=\"http://www.w3.org/2000/svg\" xmlns:xlink=\"http://www.w3.org/1999/xlink\" \
             width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\" fill=\"none\" \
             stroke-linejoin=\"round\" font-family=\"Inter, Helvetica, Arial, sans-serif\">"
        )?;
        if !scene.title.is_empty() {
            writeln!(out, "<title>{}</title>", Escaped(&scene.title))?;
        }
        writeln!(out, "<defs>")?;
        for (id, outline) in &self.outlines {
            if let Some(outline) = outline {
                writeln!(out, r#"<path id="{id}" d="{}"/>"#, Outline(outline))?;
            }
        }
        writeln!(out, "</defs>")?;
        writeln!(out, r#"<rect width="{width}" height="{height}" fill="white"/>"#)?;
        writeln!(out, "{}</svg>", self.body)?;
        Ok(out)
    }

    fn shape(&mut self, shape: &Shape, fill: Option<Paint>, stroke: Option<Stroke>) -> fmt::Result {
        let out = &mut self.body;
        match shape {
            Shape::Line(points) => write!(out, r#"<polyline points="{}""#, Points(points)),
            Shape::Polygon(points) => write!(out, r#"<polygon points="{}""#, Points(points)),
            Shape::Circle { centre, radius } => {
                let [x, y, radius] = [centre.x, centre.y, *radius].map(rounded);
                write!(out, r#"<circle cx="{x}" cy="{y}" r="{radius}""#)
            }
        }?;
        if let Some(Paint { color, opacity }) = fill {
            write!(out, r#" fill="{}""#, Hex(color))?;
            if opacity < 1.0 {
                write!(out, r#" fill-opacity="{opacity}""#)?;
            }
        }
        if let Some(Stroke { color, width, dashes }) = stroke {
            write!(out, r#" stroke="{}" stroke-width="{}""#, Hex(color), rounded(width))?;
            if !dashes.is_empty() {
                let lengths: Vec<_> =
                    dashes.iter().map(|d| rounded(d * width).to_string()).collect();
                write!(out, r#" stroke-dasharray="{}""#, lengths.join(" "))?;
            }
        }
        writeln!(out, "/>")
    }

    fn text(&mut self, text: &Text) -> fmt::Result {
        let Text { content, font, origin, .. } = text;
        let [x, y, width] = [origin.x, origin.y, text.width].map(rounded);
        let turn = if text.upward { " rotate(-90)" } else { "" };
        let color = Hex(font.color);
        write!(self.body, r#"<g transform="translate({x} {y}){turn}" fill="{color}">"#)?;
        // A line in a script that the font lacks is left to the viewer's fonts.
        let outlined = !self.fonts.glyphs(content, *font).any(|glyph| glyph.is_missing());
        if outlined {
            self.letters(text)?;
        }
        writeln!(
            self.body,
            r#"<text font-size="{}" textLength="{width}"{}{}>{}</text></g>"#,
            font.size,
            if font.bold { r#" font-weight="600""# } else { "" },
            if outlined { r#" fill-opacity="0""# } else { "" },
            Escaped(content),
        )
    }

    fn letters(&mut self, Text { content, font, .. }: &Text) -> fmt::Result {
        write!(self.body, r#"<g transform="scale({:.7})">"#, self.fonts.scale(*font))?;
        for glyph in self.fonts.glyphs(content, *font) {
            let id = format!("{}{}", if font.bold { 'b' } else { 'r' }, glyph.id.0);
            let outline = self.outlines.entry(id.clone());
            if outline.or_insert_with(|| self.fonts.outline(glyph.id, *font)).is_some() {
                write!(self.body, r##"<use xlink:href="#{id}" x="{}"/>"##, glyph.start)?;
            }
        }
        write!(self.body, "</g>")
    }

    fn image(&mut self, rect: Rect, png: &[u8]) -> fmt::Result {
        let [x, y, width, height] = [rect.left, rect.top, rect.width(), rect.height()].map(rounded);
        writeln!(
            self.body,
            "<image x=\"{x}\" y=\"{y}\" width=\"{width}\" height=\"{height}\" \
             preserveAspectRatio=\"none\" xlink:href=\"data:image/png;base64,{}\"/>",
            Base64Display::new(png, &STANDARD),
        )
    }
}

/// A length to a hundredth of a pixel.
fn rounded(length: f64) -> f64 {
    (length * 100.0).round() / 100.0
}

struct Hex(Color);

impl Display for Hex {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let [red, green, blue] = self.0.0;
        write!(out, "#{red:02x}{green:02x}{blue:02x}")
    }
}

struct Points<'a>(&'a [Point]);

impl Display for Points<'_> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        self.0.iter().enumerate().try_for_each(|(index, point)| {
            let separator = if index == 0 { "" } else { " " };
            write!(out, "{separator}{},{}", rounded(point.x), rounded(point.y))
        })
    }
}

struct Outline<'a>(&'a Path);

impl Display for Outline<'_> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        self.0.segments().try_for_each(|segment| match segment {
            PathSegment::MoveTo(p) => write!(out, "M{:.0} {:.0}", p.x, p.y),
            PathSegment::LineTo(p) => write!(out, "L{:.0} {:.0}", p.x, p.y),
            PathSegment::QuadTo(a, p) => {
                write!(out, "Q{:.0} {:.0} {:.0} {:.0}", a.x, a.y, p.x, p.y)
            }
            PathSegment::CubicTo(a, b, p) => {
                write!(out, "C{:.0} {:.0} {:.0} {:.0} {:.0} {:.0}", a.x, a.y, b.x, b.y, p.x, p.y)
            }
            PathSegment::Close => write!(out, "Z"),
        })
    }
}

/// Text as the content of an element. Wrapping has already removed the characters that XML forbids.
struct Escaped<'a>(&'a str);

impl Display for Escaped<'_> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|character| match character {
            '<' => out.write_str("&lt;"),
            '>' => out.write_str("&gt;"),
            '&' => out.write_str("&amp;"),
            _ => out.write_char(character),
        })
    }
}

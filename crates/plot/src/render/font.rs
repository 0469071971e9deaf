//! The embedded font: measuring, wrapping and the outlines of letters.

use tiny_skia::{Path, PathBuilder};
use ttf_parser::gpos::{PairAdjustment, PositioningSubtable};
use ttf_parser::{Face, GlyphId, OutlineBuilder};

use crate::{Color, Error};

const REGULAR: &[u8] = include_bytes!("../../fonts/Inter-Regular.otf");
const BOLD: &[u8] = include_bytes!("../../fonts/Inter-SemiBold.otf");
/// The height of capitals and digits, in ems.
const CAP_HEIGHT: f64 = 0.727;
/// The box that stands for a character the font lacks.
const MISSING: GlyphId = GlyphId(0);

#[derive(Clone, Copy, Debug)]
pub(crate) struct Font {
    pub(crate) size: f64,
    pub(crate) bold: bool,
    pub(crate) color: Color,
}

impl Font {
    pub(crate) fn line_height(self) -> f64 {
        (1.35 * self.size).round()
    }

    /// The drop from the top of a line to the baseline that centres capitals in it.
    pub(crate) fn baseline(self) -> f64 {
        self.line_height().midpoint(CAP_HEIGHT * self.size)
    }
}

/// Text broken into lines, each with its width.
#[derive(Clone, Debug)]
pub(crate) struct Paragraph {
    pub(crate) font: Font,
    pub(crate) lines: Vec<(String, f64)>,
}

impl Paragraph {
    pub(crate) fn width(&self) -> f64 {
        self.lines.iter().fold(0.0, |widest, (_, width)| width.max(widest))
    }

    pub(crate) fn height(&self) -> f64 {
        self.lines.len() as f64 * self.font.line_height()
    }

    /// The height with a gap, or nothing if there is no text.
    pub(crate) fn height_with(&self, gap: f64) -> f64 {
        if self.lines.is_empty() { 0.0 } else { self.height() + gap }
    }
}

/// A letter and the stretch of its line that it takes, in font units.
#[derive(Clone, Copy, Debug)]
pub(super) struct Glyph {
    pub(super) id: GlyphId,
    pub(super) start: f64,
    end: f64,
}

impl Glyph {
    pub(super) fn is_missing(&self) -> bool {
        self.id == MISSING
    }
}

#[derive(Debug)]
pub(crate) struct Fonts {
    regular: Face<'static>,
    bold: Face<'static>,
}

impl Fonts {
    pub(crate) fn load() -> Result<Self, Error> {
        let parse = |data| Face::parse(data, 0).map_err(|cause| Error::Renderer(cause.to_string()));
        Ok(Self { regular: parse(REGULAR)?, bold: parse(BOLD)? })
    }

    fn face(&self, font: Font) -> &Face<'static> {
        if font.bold { &self.bold } else { &self.regular }
    }

    /// Pixels to a font unit.
    pub(super) fn scale(&self, font: Font) -> f64 {
        font.size / f64::from(self.face(font).units_per_em())
    }

    /// One glyph for each character of `line`.
    pub(super) fn glyphs(&self, line: &str, font: Font) -> impl Iterator<Item = Glyph> {
        let face = self.face(font);
        line.chars().scan(None::<Glyph>, move |previous, character| {
            let id = face.glyph_index(character).unwrap_or(MISSING);
            let kerned =
                |left: Glyph| left.end + f64::from(kerning(face, left.id, id).unwrap_or(0));
            let start = previous.map_or(0.0, kerned);
            let end = start + f64::from(face.glyph_hor_advance(id).unwrap_or(0));
            *previous = Some(Glyph { id, start, end });
            *previous
        })
    }

    /// The outline of a glyph in font units, with y downward. A space has none.
    pub(super) fn outline(&self, id: GlyphId, font: Font) -> Option<Path> {
        let mut pen = Pen(PathBuilder::new());
        self.face(font).outline_glyph(id, &mut pen)?;
        pen.0.finish()
    }

    pub(crate) fn width(&self, line: &str, font: Font) -> f64 {
        self.glyphs(line, font).last().map_or(0.0, |glyph| glyph.end * self.scale(font))
    }

    /// `text` on one line.
    pub(crate) fn line(&self, text: &str, font: Font) -> Paragraph {
        self.wrap(text, font, f64::INFINITY, 1)
    }

    /// `text` broken at newlines and spaces to fit `max_width`. What does not fit `max_lines` gives
    /// way to an ellipsis.
    pub(crate) fn wrap(
        &self,
        text: &str,
        font: Font,
        max_width: f64,
        max_lines: usize,
    ) -> Paragraph {
        let text: String = text.chars().filter(|&c| c != '\r').map(printable).collect();
        let mut rest = text.trim();
        let mut lines = Vec::new();
        while !rest.is_empty() && lines.len() < max_lines {
            let (mut line, mut after) = self.break_line(rest, font, max_width);
            let mut ending = "";
            if lines.len() + 1 == max_lines && !after.is_empty() {
                ending = "…";
                (line, after) = rest.split_at(self.fitting(rest, font, max_width - font.size));
            }
            let line = format!("{}{ending}", line.trim_end());
            let width = self.width(&line, font);
            lines.push((line, width));
            rest = after;
        }
        Paragraph { font, lines }
    }

    /// The first line of `text` and the rest.
    fn break_line<'a>(&self, text: &'a str, font: Font, max_width: f64) -> (&'a str, &'a str) {
        let mut end = self.fitting(text, font, max_width);
        if text[end..].starts_with(|c| c != ' ' && c != '\n') {
            end = text[..end].rfind(' ').unwrap_or(end);
        }
        let rest = text[end..].trim_start_matches(' ');
        (&text[..end], rest.strip_prefix('\n').unwrap_or(rest))
    }

    /// The bytes of `text` before its first newline that fit `max_width`, and one character at least.
    fn fitting(&self, text: &str, font: Font, max_width: f64) -> usize {
        let scale = self.scale(font);
        text.char_indices()
            .zip(self.glyphs(text, font))
            .find(|&((index, c), glyph)| c == '\n' || (index > 0 && glyph.end * scale > max_width))
            .map_or(text.len(), |((index, _), _)| index)
    }
}

/// A space in place of any character that XML forbids or that controls a terminal or text direction.
fn printable(character: char) -> char {
    match character {
        '\n' => '\n',
        '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}' => ' ',
        _ if character.is_control() => ' ',
        _ => character,
    }
}

/// The font's adjustment to the space between two glyphs. Kerning is the only feature it keeps.
fn kerning(face: &Face<'_>, left: GlyphId, right: GlyphId) -> Option<i16> {
    let lookup = face.tables().gpos?.lookups.get(0)?;
    lookup.subtables.into_iter::<PositioningSubtable<'_>>().find_map(|subtable| {
        let PositioningSubtable::Pair(pairs) = subtable else { return None };
        let index = pairs.coverage().get(left)?;
        let (adjustment, _) = match pairs {
            PairAdjustment::Format1 { sets, .. } => sets.get(index)?.get(right)?,
            PairAdjustment::Format2 { classes, matrix, .. } => {
                matrix.get((classes.0.get(left), classes.1.get(right)))?
            }
        };
        Some(adjustment.x_advance)
    })
}

struct Pen(PathBuilder);

impl OutlineBuilder for Pen {
    fn move_to(&mut self, x: f32, y: f32) {
        self.0.move_to(x, -y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.0.line_to(x, -y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        self.0.quad_to(x1, -y1, x, -y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        self.0.cubic_to(x1, -y1, x2, -y2, x, -y);
    }

    fn close(&mut self) {
        self.0.close();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FONT: Font = Font { size: 12.0, bold: false, color: Color::BLACK };

    fn wrapped(text: &str, max_width: f64, max_lines: usize) -> Vec<String> {
        let paragraph = Fonts::load().unwrap().wrap(text, FONT, max_width, max_lines);
        assert!(paragraph.width() <= max_width);
        paragraph.lines.into_iter().map(|(line, _)| line).collect()
    }

    #[test]
    fn both_weights_have_the_signs_of_science() {
        let fonts = Fonts::load().unwrap();
        for font in [FONT, Font { bold: true, ..FONT }] {
            for glyph in fonts.glyphs("°±−×µμεγθΔσπφ₀⁻⁰¹²³⁹≈≤∞√…·→é", font)
            {
                assert!(!glyph.is_missing() && fonts.outline(glyph.id, font).is_some());
            }
        }
    }

    #[test]
    fn pairs_are_kerned() {
        let fonts = Fonts::load().unwrap();
        assert!(fonts.width("AV", FONT) < fonts.width("A", FONT) + fonts.width("V", FONT) - 0.2);
    }

    #[test]
    fn lines_break_at_spaces_and_newlines() {
        assert_eq!(wrapped("one two three\r\n\nfour", 55.0, 9), ["one two", "three", "", "four"]);
        assert!(wrapped(" \n\t", 55.0, 9).is_empty());
    }

    #[test]
    fn long_words_are_split_and_long_text_is_cut() {
        assert_eq!(wrapped(&"θ".repeat(30), 55.0, 9).concat(), "θ".repeat(30));
        let cut = wrapped(&"word ".repeat(1000), 80.0, 2);
        assert!(cut.len() == 2 && cut[1].ends_with('…'));
    }
}

//! Colours, dashes and markers: three cues for each curve, so that it survives the loss of one.

/// An sRGB colour. The named hues are from Okabe and Ito's palette for colour-blind readers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Color(pub(crate) [u8; 3]);

impl Color {
    /// A dark blue.
    pub const BLUE: Self = Self::rgb(0x00, 0x72, 0xb2);
    /// A light orange.
    pub const ORANGE: Self = Self::rgb(0xe6, 0x9f, 0x00);
    /// A bluish green.
    pub const GREEN: Self = Self::rgb(0x00, 0x9e, 0x73);
    /// Vermilion.
    pub const RED: Self = Self::rgb(0xd5, 0x5e, 0x00);
    /// A reddish purple.
    pub const PURPLE: Self = Self::rgb(0xcc, 0x79, 0xa7);
    /// A light blue.
    pub const SKY: Self = Self::rgb(0x56, 0xb4, 0xe9);
    /// Nearly black, for bounds and ideals.
    pub const BLACK: Self = Self::rgb(0x1a, 0x1a, 0x1a);
    /// A light grey, for what should stand back.
    pub const GREY: Self = Self::rgb(0xa0, 0xa4, 0xaa);
    /// White, for marks on a heat map.
    pub const WHITE: Self = Self::rgb(0xff, 0xff, 0xff);

    /// The colour with these components.
    pub const fn rgb(red: u8, green: u8, blue: u8) -> Self {
        Self([red, green, blue])
    }

    /// The palette's colours from [`BLUE`](Self::BLUE) to [`BLACK`](Self::BLACK), repeating.
    pub const fn nth(index: usize) -> Self {
        [Self::BLUE, Self::ORANGE, Self::GREEN, Self::RED, Self::PURPLE, Self::SKY, Self::BLACK]
            [index % 7]
    }
}

/// The pattern of a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Dash {
    /// Unbroken.
    Solid,
    /// Short strokes.
    Dashed,
    /// Dots.
    Dotted,
    /// A stroke and a dot in turn.
    DashDot,
    /// Long strokes.
    LongDash,
    /// A stroke and two dots in turn.
    DashDotDot,
}

impl Dash {
    /// The patterns in the order they are listed, repeating.
    pub const fn nth(index: usize) -> Self {
        [Self::Solid, Self::Dashed, Self::Dotted, Self::DashDot, Self::LongDash, Self::DashDotDot]
            [index % 6]
    }

    /// The lengths drawn and skipped in turn, in line widths.
    pub(crate) fn pattern(self) -> &'static [f64] {
        match self {
            Self::Solid => &[],
            Self::Dashed => &[3.6, 2.0],
            Self::Dotted => &[1.0, 1.5],
            Self::DashDot => &[5.0, 1.5, 1.0, 1.5],
            Self::LongDash => &[8.0, 2.2],
            Self::DashDotDot => &[4.0, 1.3, 1.0, 1.3, 1.0, 1.3],
        }
    }
}

/// The shape that marks a point.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Marker {
    /// ●
    Circle,
    /// ■
    Square,
    /// ▲
    Triangle,
    /// ◆
    Diamond,
    /// ▼
    TriangleDown,
    /// ✖
    Cross,
    /// ✚
    Plus,
    /// ★
    Star,
}

impl Marker {
    /// The shapes in the order they are listed, repeating.
    pub const fn nth(index: usize) -> Self {
        use Marker::*;
        [Circle, Square, Triangle, Diamond, TriangleDown, Cross, Plus, Star][index % 8]
    }
}

/// How a series or a guide is drawn.
///
/// Related curves can share one cue and differ in the others:
///
/// ```
/// use slepbeam_plot::{Color, Dash, Marker, Style};
///
/// let style = |method, setting| {
///     Style::new(Color::nth(method)).marker(Marker::nth(method)).dash(Dash::nth(setting))
/// };
/// assert_ne!(style(1, 0), style(1, 1));
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct Style {
    pub(crate) color: Color,
    pub(crate) dash: Dash,
    pub(crate) marker: Marker,
    pub(crate) hollow: bool,
    pub(crate) weight: f64,
}

impl Style {
    /// A solid line with filled circles.
    pub const fn new(color: Color) -> Self {
        Self { color, dash: Dash::Solid, marker: Marker::Circle, hollow: false, weight: 1.0 }
    }

    /// The style that the series at `index` gets by default. Neighbours differ in colour, dash and
    /// marker, and the first 24 are distinct without their colours.
    pub const fn nth(index: usize) -> Self {
        Self::new(Color::nth(index)).dash(Dash::nth(index)).marker(Marker::nth(index))
    }

    /// Sets the colour.
    pub const fn color(self, color: Color) -> Self {
        Self { color, ..self }
    }

    /// Sets the line's pattern.
    pub const fn dash(self, dash: Dash) -> Self {
        Self { dash, ..self }
    }

    /// Sets the shape of the markers, for a series that has them.
    pub const fn marker(self, marker: Marker) -> Self {
        Self { marker, ..self }
    }

    /// Draws markers as outlines, through which coinciding curves stay visible.
    pub const fn hollow(self) -> Self {
        Self { hollow: true, ..self }
    }

    /// Makes lines and markers heavier or lighter than the usual 1, within 0.25 to 4.
    pub const fn weight(self, weight: f64) -> Self {
        Self { weight: if weight.is_nan() { 1.0 } else { weight.clamp(0.25, 4.0) }, ..self }
    }
}

//! Reference lines and shaded spans.

use crate::{Color, Dash, Style};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Place {
    Vertical(f64),
    Horizontal(f64),
    XSpan(f64, f64),
}

/// A reference line or a shaded span across a whole panel. Axes without limits grow to include it.
#[derive(Clone, Debug)]
#[must_use]
pub struct Guide {
    pub(crate) place: Place,
    pub(crate) label: String,
    pub(crate) style: Style,
}

impl Guide {
    const LINE: Style = Style::new(Color::BLACK).dash(Dash::Dashed);

    /// A vertical line at `x`.
    pub fn vertical(x: f64) -> Self {
        Self { place: Place::Vertical(x), label: String::new(), style: Self::LINE }
    }

    /// A horizontal line at `y`.
    pub fn horizontal(y: f64) -> Self {
        Self { place: Place::Horizontal(y), label: String::new(), style: Self::LINE }
    }

    /// Shading between two values of x, behind the series. An infinite end reaches the frame.
    pub fn x_span(from: f64, to: f64) -> Self {
        Self { place: Place::XSpan(from, to), label: String::new(), style: Style::new(Color::GREY) }
    }

    /// Names the guide in the legend. Without a label it has no entry.
    pub fn label(self, label: impl Into<String>) -> Self {
        Self { label: label.into(), ..self }
    }

    /// Sets the style. A span takes a pale tint of its colour.
    pub fn style(self, style: Style) -> Self {
        Self { style, ..self }
    }
}

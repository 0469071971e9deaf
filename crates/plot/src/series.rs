//! Lists of points, drawn as lines, markers or both.

use crate::error::check_length;
use crate::{Error, Style};

/// A number that can be plotted, or a reference to one.
pub trait Number {
    /// The nearest `f64`.
    fn to_f64(&self) -> f64;
}

macro_rules! numbers {
    ($($primitive:ty),*) => {$(
        impl Number for $primitive {
            fn to_f64(&self) -> f64 {
                *self as f64
            }
        }
    )*};
}
numbers!(f64, f32, i16, i32, i64, u32, u64, usize);

impl<T: Number> Number for &T {
    fn to_f64(&self) -> f64 {
        (**self).to_f64()
    }
}

pub(crate) fn collect(values: impl IntoIterator<Item: Number>) -> Vec<f64> {
    values.into_iter().map(|value| value.to_f64()).collect()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Line,
    Marked,
    Trace,
    Points,
}

/// Points that belong together. Lines of any length are thinned to the pixel and keep their peaks.
#[derive(Clone, Debug)]
#[must_use]
pub struct Series {
    pub(crate) kind: Kind,
    pub(crate) x: Vec<f64>,
    pub(crate) y: Vec<f64>,
    pub(crate) band: Option<(Vec<f64>, Vec<f64>)>,
    pub(crate) point_labels: Option<Vec<String>>,
    pub(crate) label: String,
    pub(crate) style: Option<Style>,
}

impl Series {
    fn new(kind: Kind, x: Vec<f64>, y: Vec<f64>) -> Self {
        Self { kind, x, y, band: None, point_labels: None, label: String::new(), style: None }
    }

    /// A line with no markers, for a smooth curve.
    pub fn line(x: impl IntoIterator<Item: Number>, y: impl IntoIterator<Item: Number>) -> Self {
        Self::new(Kind::Line, collect(x), collect(y))
    }

    /// A line with markers, for measurements. Markers that would crowd each other are left out.
    pub fn marked(x: impl IntoIterator<Item: Number>, y: impl IntoIterator<Item: Number>) -> Self {
        Self::new(Kind::Marked, collect(x), collect(y))
    }

    /// A thin line, solid by default, for a waveform or a spectrum that dashes would blur.
    pub fn trace(x: impl IntoIterator<Item: Number>, y: impl IntoIterator<Item: Number>) -> Self {
        Self::new(Kind::Trace, collect(x), collect(y))
    }

    /// Markers with no line.
    pub fn points(x: impl IntoIterator<Item: Number>, y: impl IntoIterator<Item: Number>) -> Self {
        Self::new(Kind::Points, collect(x), collect(y))
    }

    /// Names the series in the legend. Without a label it has no entry.
    pub fn label(self, label: impl Into<String>) -> Self {
        Self { label: label.into(), ..self }
    }

    /// Sets the style, in place of [`Style::nth`].
    pub fn style(self, style: Style) -> Self {
        Self { style: Some(style), ..self }
    }

    /// Shades from `lower` to `upper` at each point, as for a confidence interval. On a logarithmic
    /// axis, a lower end of zero or less reaches the foot of the panel.
    pub fn band(
        self,
        lower: impl IntoIterator<Item: Number>,
        upper: impl IntoIterator<Item: Number>,
    ) -> Self {
        Self { band: Some((collect(lower), collect(upper))), ..self }
    }

    /// Writes a word or a number beside each point, such as `1..=count`. Where the points are too
    /// close for every label, some labels are left out so that none overlap.
    pub fn point_labels(self, labels: impl IntoIterator<Item: ToString>) -> Self {
        let labels = labels.into_iter().map(|label| label.to_string()).collect();
        Self { point_labels: Some(labels), ..self }
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        let points = self.x.len();
        check_length("y values", points, self.y.len())?;
        if let Some((lower, upper)) = &self.band {
            check_length("lower ends of a band", points, lower.len())?;
            check_length("upper ends of a band", points, upper.len())?;
        }
        check_length("point labels", points, self.point_labels.as_ref().map_or(points, Vec::len))
    }
}

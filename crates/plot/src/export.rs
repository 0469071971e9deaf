//! From a figure to the bytes of an image file.

use std::path::Path;

use crate::render::{self, Fonts};
use crate::{Error, Figure, layout};

/// An image format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// Scalable Vector Graphics.
    Svg,
    /// Portable Network Graphics.
    Png,
}

impl Format {
    /// The format that a file's extension names, in any letter case.
    pub fn from_path(path: impl AsRef<Path>) -> Option<Self> {
        match path.as_ref().extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "svg" => Some(Self::Svg),
            "png" => Some(Self::Png),
            _ => None,
        }
    }
}

impl Figure {
    /// Renders the figure as an SVG document.
    ///
    /// # Errors
    ///
    /// [`Error::LengthMismatch`] if lists that belong together differ in length, and
    /// [`Error::TooLarge`] if a side of the figure would pass 5,000 pixels.
    pub fn to_svg(&self) -> Result<String, Error> {
        let fonts = Fonts::load()?;
        render::svg(&layout::arrange(self, &fonts)?, &fonts)
    }

    /// Renders the figure as the bytes of a PNG file, at twice its nominal size.
    ///
    /// # Errors
    ///
    /// As [`to_svg`](Self::to_svg).
    pub fn to_png(&self) -> Result<Vec<u8>, Error> {
        let fonts = Fonts::load()?;
        render::png(&layout::arrange(self, &fonts)?, &fonts)
    }

    /// Renders the figure as the bytes of a file in `format`.
    ///
    /// # Errors
    ///
    /// As [`to_svg`](Self::to_svg).
    pub fn render(&self, format: Format) -> Result<Vec<u8>, Error> {
        match format {
            Format::Svg => self.to_svg().map(String::into_bytes),
            Format::Png => self.to_png(),
        }
    }
}

//! Charts fit for a paper, as SVG and PNG.
//!
//! A [`Figure`] holds rows of [`Panel`]s. A panel has two [`Axis`] values and shows [`Series`],
//! [`Guide`]s, a [`HeatMap`] or bars. The crate carries its own font, reads and writes no file, and
//! does no work until a figure is rendered.
//!
//! ```
//! use slepbeam_plot::{Axis, Color, Dash, Figure, Panel, Series, Style};
//!
//! let snr_db = [-10.0, 0.0, 10.0, 20.0];
//! let panel = Panel::new(Axis::new("Nominal SNR").unit("dB"), Axis::new("Error").log())
//!     .series(
//!         Series::marked(snr_db, [0.2, 0.02, 0.002, 0.0003])
//!             .band([0.1, 0.01, 0.001, 0.0002], [0.3, 0.03, 0.003, 0.0004])
//!             .label("measured"),
//!     )
//!     .series(
//!         Series::line(snr_db, [0.1, 0.01, 0.001, 0.0001])
//!             .style(Style::new(Color::BLACK).dash(Dash::Dotted))
//!             .label("bound"),
//!     );
//! let figure = Figure::new().title("Error against noise").panel(panel);
//!
//! assert!(figure.to_svg()?.contains(">Nominal SNR (dB)</text>"));
//! assert!(figure.to_png()?.starts_with(b"\x89PNG"));
//! # Ok::<(), slepbeam_plot::Error>(())
//! ```
//!
//! # A map with labelled points, beside bars
//!
//! ```
//! use slepbeam_plot::{Axis, Color, Figure, HeatMap, Marker, Panel, Series, Style};
//!
//! let levels_db = [-9.0, -3.0, -8.0, -6.0, 0.0, -5.0];
//! let map = Panel::new(Axis::new("Azimuth").unit("°"), Axis::new("Elevation").unit("°"))
//!     .heat_map(HeatMap::new([20, 30, 40], [0, 10], levels_db, Axis::new("Level").unit("dB")))
//!     .series(
//!         Series::points([30], [10])
//!             .style(Style::new(Color::RED).marker(Marker::Cross))
//!             .point_labels(["peak"]),
//!     );
//! let bars = Panel::bars(Axis::new("Gain").unit("dB"), [("before", 3.2), ("after", 17.9)]);
//!
//! assert!(Figure::new().row([map, bars]).to_svg()?.contains(">peak</text>"));
//! # Ok::<(), slepbeam_plot::Error>(())
//! ```
//!
//! # What to expect
//!
//! - NaN, infinities, and values that a logarithmic axis cannot show leave gaps. A linear axis
//!   ends at ±10³⁰⁰, and larger values are drawn there.
//! - Legends stand below the axes, so they never cover data. Long text is wrapped.
//! - Lengths are in CSS pixels. A PNG has two pixels to each.
//! - An SVG draws its letters as outlines, so it looks the same on every machine, and lays the
//!   same words over them as invisible text that can be searched, copied and read aloud.
//! - The font covers Latin, Greek, Cyrillic, raised and lowered digits and common mathematical
//!   signs. Other scripts use the viewer's fonts in an SVG, and show as boxes in a PNG.

mod axis;
mod error;
mod export;
mod figure;
mod guide;
mod heat_map;
mod layout;
mod panel;
mod render;
mod series;
mod style;

pub use axis::Axis;
pub use error::Error;
pub use export::Format;
pub use figure::Figure;
pub use guide::Guide;
pub use heat_map::HeatMap;
pub use panel::Panel;
pub use series::{Number, Series};
pub use style::{Color, Dash, Marker, Style};

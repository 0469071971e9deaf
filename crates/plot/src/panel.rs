//! One pair of axes and what is drawn on it.

use crate::{Axis, Error, Guide, HeatMap, Series};

/// One pair of axes and what is drawn on it. Later series lie over earlier ones.
#[derive(Clone, Debug)]
#[must_use]
pub struct Panel {
    pub(crate) x: Axis,
    pub(crate) y: Axis,
    pub(crate) title: String,
    pub(crate) series: Vec<Series>,
    pub(crate) guides: Vec<Guide>,
    pub(crate) heat_map: Option<HeatMap>,
    pub(crate) bars: Vec<(String, f64)>,
    pub(crate) equal_scales: bool,
    pub(crate) height_px: Option<u32>,
}

impl Panel {
    /// An empty panel.
    pub fn new(x: Axis, y: Axis) -> Self {
        Self {
            x,
            y,
            title: String::new(),
            series: Vec::new(),
            guides: Vec::new(),
            heat_map: None,
            bars: Vec::new(),
            equal_scales: false,
            height_px: None,
        }
    }

    /// A chart of named horizontal bars, from the top down, each with its value written at its end.
    pub fn bars(values: Axis, bars: impl IntoIterator<Item = (impl Into<String>, f64)>) -> Self {
        let bars = bars.into_iter().map(|(name, value)| (name.into(), value)).collect();
        Self { bars, ..Self::new(values, Axis::default()) }
    }

    /// Sets the heading above the axes.
    pub fn title(self, title: impl Into<String>) -> Self {
        Self { title: title.into(), ..self }
    }

    /// Adds a series.
    pub fn series(mut self, series: Series) -> Self {
        self.series.push(series);
        self
    }

    /// Adds a reference line or a shaded span.
    pub fn guide(mut self, guide: Guide) -> Self {
        self.guides.push(guide);
        self
    }

    /// Sets the heat map, which lies under everything else.
    pub fn heat_map(self, heat_map: HeatMap) -> Self {
        Self { heat_map: Some(heat_map), ..self }
    }

    /// Gives a unit the same length on both axes, by widening the range of one, even past its limits.
    /// It has no effect if only one axis is logarithmic.
    pub fn equal_scales(self) -> Self {
        Self { equal_scales: true, ..self }
    }

    /// Sets the height of the axes, to no less than 60 pixels. By default it suits their width and
    /// content. The panels of a row all take the greatest height among them.
    pub fn height_px(self, height_px: u32) -> Self {
        Self { height_px: Some(height_px.max(60)), ..self }
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        self.series.iter().try_for_each(Series::check)?;
        self.heat_map.iter().try_for_each(HeatMap::check)
    }
}

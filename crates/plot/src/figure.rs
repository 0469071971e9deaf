//! The description of a whole picture.

use crate::Panel;

/// Rows of panels under a title and over a caption. Its height follows from its content.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Figure {
    pub(crate) title: String,
    pub(crate) caption: String,
    pub(crate) rows: Vec<Vec<Panel>>,
    pub(crate) shared_legend: bool,
    pub(crate) width_px: Option<u32>,
}

impl Figure {
    /// An empty figure.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the heading.
    pub fn title(self, title: impl Into<String>) -> Self {
        Self { title: title.into(), ..self }
    }

    /// Sets the small print at the foot. A newline starts a new line.
    pub fn caption(self, caption: impl Into<String>) -> Self {
        Self { caption: caption.into(), ..self }
    }

    /// Adds a row that holds one panel.
    pub fn panel(self, panel: Panel) -> Self {
        self.row([panel])
    }

    /// Adds a row of panels, side by side and equally wide.
    pub fn row(mut self, panels: impl IntoIterator<Item = Panel>) -> Self {
        let row: Vec<Panel> = panels.into_iter().collect();
        if !row.is_empty() {
            self.rows.push(row);
        }
        self
    }

    /// Draws one legend under all the panels, in place of one under each. Series with the same label
    /// get the same default style, and entries that look the same are listed once.
    pub fn shared_legend(self) -> Self {
        Self { shared_legend: true, ..self }
    }

    /// Sets the width, to no less than 300 pixels for each panel of the fullest row. The default is
    /// 760 for one column, 960 for two, and 380 a column beyond that.
    pub fn width_px(self, width_px: u32) -> Self {
        Self { width_px: Some(width_px), ..self }
    }
}

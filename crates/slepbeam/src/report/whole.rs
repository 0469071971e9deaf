//! The report of one call.

use crate::method::{Form, Method};
use crate::report::estimate::Estimate;
use crate::report::inspection::Inspection;
use crate::report::warning::Warning;

/// Everything but the signal.
#[derive(Debug, Clone, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The method that ran.
    pub method: Method,
    /// The form that it ran in.
    pub form: Form,
    /// From an extraction, one for the recording, each tracking window or each block. From
    /// [`locate`](crate::Beamformer::locate), the sources, strongest first within each block.
    pub estimates: Vec<Estimate>,
    /// Reasons for doubt. A healthy scene has none.
    pub warnings: Vec<Warning>,
    /// The data for plots, if the job asked for them.
    pub inspection: Option<Inspection>,
}

//! The maximum-likelihood fit of one source: scan a grid, refine its peaks, solve for the signal.

mod cells;
mod fitter;
mod misfit;
mod phases;
mod scan;
mod score;
mod screen;
mod source;
mod subarrays;
mod thresholds;

pub(crate) use fitter::{CoarsePeaks, Fitter, Target};
pub use misfit::Misfit;
pub(crate) use misfit::Scores;
pub(crate) use scan::Scan;
pub(crate) use score::{ScoreScratch, delay_hessian, tolerance};
pub(crate) use screen::{Screen, has_shape};
pub(crate) use source::{Estimate, SearchDomain, SearchDomains, Source};
pub(crate) use thresholds::DOMINANT_SHARE;

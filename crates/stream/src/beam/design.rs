//! A beam, as the estimators hand it to the filters.

use serde::{Deserialize, Serialize};
use slepbeam_geometry::Point;
use slepbeam_scene::Response;
use slepbeam_search::Fit;

use crate::beam::thresholds::DEEPEST_NULL;
use crate::doa::faults::Faults;
use crate::dsp::split;
use crate::dsp::stats::ratio;
use crate::plan::planned::Planned;

/// An interferer to be kept out of a beam.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Null {
    pub(crate) point: Point,
    /// The steering vector that was learned, in place of the point's own.
    pub(crate) response: Option<Response>,
    /// For each bin, its energy at unit gain over the noise's.
    pub(crate) ratios: Vec<f64>,
}

/// All that it takes to design a filter for each channel.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Beam {
    pub(crate) point: Point,
    /// The steering vector that was learned, in place of the point's own.
    pub(crate) response: Option<Response>,
    pub(crate) faults: Faults,
    /// The length of the segments whose bins `nulls` and `shape` are given at.
    pub(crate) segment: usize,
    pub(crate) nulls: Vec<Null>,
    /// For each bin, the weights once the delays of `point` are undone. Empty for a matched beam.
    pub(crate) shape: Vec<Vec<f64>>,
}

impl Beam {
    /// The matched beam at the sector's midpoint.
    pub(crate) fn to_midpoint(plan: &Planned) -> Self {
        let (point, faults) = (plan.settings.sector.midpoint(), vec![None; plan.sensors()]);
        Self {
            point,
            response: None,
            faults,
            segment: plan.sizes.segment,
            nulls: Vec::new(),
            shape: Vec::new(),
        }
    }

    /// Whether it has no nulls and no adaptive weights.
    pub(crate) fn is_matched(&self) -> bool {
        self.nulls.is_empty() && self.shape.is_empty()
    }

    /// Turns a beam that was designed for a `rival`, and now points elsewhere, against it. Any other null in
    /// the sector may lie on the source that is now wanted. All that the rival's fit left counts as noise.
    pub(crate) fn shun(&mut self, plan: &Planned, rival: &Fit) {
        let depth = ratio(rival.signal_power, rival.noise_power).min(DEEPEST_NULL);
        let ratios = vec![depth; plan.bins(self.segment).count];
        self.shape.clear();
        self.nulls.retain(|null| !plan.settings.sector.contains(&null.point));
        self.nulls.push(Null { point: rival.point, response: self.response.take(), ratios });
    }

    /// Whether every length is what the plan needs.
    pub(crate) fn fits(&self, plan: &Planned) -> bool {
        let parameters = plan.settings.model.parameters();
        let shape = 2 * split::padded(plan.sensors());
        let mut responses = self.nulls.iter().flat_map(|null| &null.response).chain(&self.response);
        plan.is_segment(self.segment)
            && responses.all(|response| {
                [response.gains().len(), response.delays_s().len()] == [plan.sensors(); 2]
            })
            && (self.point.len(), self.faults.len()) == (parameters, plan.sensors())
            && self.nulls.iter().all(|null| {
                (null.point.len(), null.ratios.len()) == (parameters, plan.bins(self.segment).count)
            })
            && [0, plan.bins(self.segment).count].contains(&self.shape.len())
            && self.shape.iter().all(|weights| weights.len() == shape)
    }
}

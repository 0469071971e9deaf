//! Which of a recording's point sources are parts of one that is wider than the beam.

use slepbeam_map::{Covariances, Imager, Source, Surface};
use slepbeam_search::policy::FEW_SENSORS;
use slepbeam_stream::{Located, Survey};

use crate::beamformer::Beamformer;
use crate::covariances::pooled;

impl Beamformer {
    /// The extended sources of a survey. They are sought where the array has sensors enough to see one, and the scene
    /// needed several points or left a wavefront of no known shape.
    pub(super) fn extended_sources(&self, survey: &Survey, located: &Located) -> Vec<Source> {
        let (settings, sampling) = (self.settings(), self.sampling());
        let has_errors = located.sources.iter().any(|fit| fit.array_errors.is_some());
        let is_due = match located.sources.len() {
            0 => false,
            1 | 2 => located.is_bent || has_errors,
            _ => true,
        };
        let sources = || {
            let imager = Imager::new(&settings.array, Surface::Directions(settings.region)).ok()?;
            let imager = imager.with_model(settings.model.clone());
            let ((low, high), carrier) = (sampling.band_hz(), sampling.carrier_hz());
            let bins = pooled(
                settings,
                imager.focus().spread_hz,
                &self.locator().matrices_of(survey)?,
                [carrier + low, carrier + high],
            );
            let faults = Vec::from_iter(located.faults.iter().map(|x| (x.channel, x.fault)));
            imager.sharpest(&Covariances::from_iter(bins), &faults).ok()
        };
        let found = (is_due && self.sensors() > FEW_SENSORS).then(sources).flatten();
        found.into_iter().flatten().filter(|source| source.extent.is_some()).collect()
    }
}

//! What routes a recording that comes in pieces.

use std::sync::Arc;

use crate::beamformer::Beamformer;
use crate::error::{Conflict, Error};
use crate::estimators::blocks::Task;
use crate::estimators::spectral::State;
use crate::route::{Route, Shape};
use crate::settings::Builder;

/// What routes a recording: a beamformer, a separator or a detector.
pub(crate) trait Router: std::fmt::Debug + Send + Sync {
    fn settings(&self) -> &Builder;

    /// A clone, which shares the plans.
    fn shared(&self) -> Arc<dyn Router>;

    /// The route of a recording that is taken in this round.
    fn route_of(&self, shape: &Shape, state: Option<&State>) -> Result<Route<'_>, Error>;

    /// The beamformer that takes speech in a room in its place, if that is left to the recording.
    fn in_a_room(&self) -> Option<&Beamformer> {
        None
    }

    /// The signals that it gives of each block.
    fn channels(&self) -> usize {
        1
    }
}

impl Router for Beamformer {
    fn settings(&self) -> &Builder {
        self.settings()
    }

    fn shared(&self) -> Arc<dyn Router> {
        Arc::new(self.clone())
    }

    fn route_of(&self, shape: &Shape, state: Option<&State>) -> Result<Route<'_>, Error> {
        match state {
            Some(_) => Ok(self.spectral_route(shape.span.clone())),
            None => {
                let (route, settings) = (self.route(shape, Task::Extract)?, self.settings());
                let is_filtered =
                    settings.delay_s.is_some() || settings.designs_taps_for(&route, shape);
                if is_filtered { Err(Conflict::FilterInPieces.into()) } else { Ok(route) }
            }
        }
    }

    fn in_a_room(&self) -> Option<&Beamformer> {
        self.may_adapt().then(|| self.for_rooms())?
    }
}

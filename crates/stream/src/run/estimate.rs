//! What is reported of a span of frames.

use slepbeam_search::{ChannelFault, Fit};

use crate::doa::faults::Faults;
use crate::doa::goodness::Misfit;

/// The wanted source over a whole recording, or over one tracking window.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The middle of the frames that it describes, from the start of the recording.
    pub time_s: f64,
    /// The wanted source.
    pub fit: Fit,
    /// The other sources: those of named sectors in their order, and then the rest.
    pub interferers: Vec<Fit>,
    /// The source was silent in this window, so its place is that of the last window with sound.
    pub held: bool,
    /// How the model fails to fit, if it does. A source outside the sector is looked for only if the
    /// plan has surroundings.
    pub misfit: Option<Misfit>,
}

/// A channel that was left out or corrected.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct FaultyChannel {
    /// The channel, from 0.
    pub channel: usize,
    /// What is wrong with it.
    pub fault: ChannelFault,
}

pub(crate) fn faulty_channels(faults: &Faults) -> Vec<FaultyChannel> {
    let named =
        |(channel, fault): (usize, &Option<_>)| Some(FaultyChannel { channel, fault: (*fault)? });
    faults.iter().enumerate().filter_map(named).collect()
}

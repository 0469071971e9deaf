//! What is reported of a span of frames.

use serde::{Deserialize, Serialize};
use slepbeam_search::{ChannelFault, Fit};

use crate::doa::faults::Faults;
use crate::doa::goodness::Misfit;

/// The wanted source over a whole recording, or over one tracking window.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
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

impl Estimate {
    /// One estimate for a source that was followed: its place nearest in time to `middle_s`, and its
    /// mean levels. It has a doubt if most of the windows with sound do.
    pub(crate) fn of_track(track: &[Self], middle_s: f64) -> Option<Self> {
        let distance = |x: &&Self| (x.held, (x.time_s - middle_s).abs());
        let nearest = |a: &&Self, b: &&Self| {
            distance(a).partial_cmp(&distance(b)).unwrap_or(std::cmp::Ordering::Equal)
        };
        let mut whole = track.iter().min_by(nearest)?.clone();
        let mean = |part: &dyn Fn(&Fit) -> f64| {
            track.iter().map(|x| part(&x.fit)).sum::<f64>() / track.len() as f64
        };
        let heard = track.iter().filter(|x| !x.held);
        let is_usual = |has: &dyn Fn(&Self) -> bool| {
            2 * heard.clone().filter(|x| has(x)).count() > heard.clone().count()
        };
        let fit = &mut whole.fit;
        (fit.signal_power, fit.noise_power) = (mean(&|x| x.signal_power), mean(&|x| x.noise_power));
        (fit.snr, fit.explained) = (mean(&|x| x.snr), mean(&|x| x.explained));
        (fit.on_edge, fit.ambiguous) =
            (is_usual(&|x| x.fit.on_edge), is_usual(&|x| x.fit.ambiguous));
        fit.crowded = is_usual(&|x| x.fit.crowded);
        whole.misfit = whole.misfit.filter(|_| is_usual(&|x| x.misfit.is_some()));
        Some(whole)
    }
}

/// A channel that was left out or corrected.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FaultyChannel {
    /// The channel, from 0.
    pub channel: usize,
    /// What is wrong with it.
    pub fault: ChannelFault,
}

impl FaultyChannel {
    /// A channel, from 0, with its fault.
    pub fn new(channel: usize, fault: ChannelFault) -> Self {
        Self { channel, fault }
    }
}

pub(crate) fn faulty_channels(faults: &Faults) -> Vec<FaultyChannel> {
    let named =
        |(channel, fault): (usize, &Option<_>)| Some(FaultyChannel { channel, fault: (*fault)? });
    faults.iter().enumerate().filter_map(named).collect()
}

//! When a source is active.

use std::ops::Range;

use serde::{Deserialize, Serialize};

/// The turns of one source, over some frames. Those of consecutive frames add up.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Activity {
    pub(crate) turns: Vec<Range<u64>>,
    /// What its beam holds beyond the noise during those turns, where they were found by its level.
    pub(crate) energy: f64,
    /// The SNR of a talker's signal, in the block where that is best; otherwise 0.
    pub(crate) snr: f64,
}

impl Activity {
    /// Adds a later turn. A pause of under `bridged` frames is part of the last one.
    pub(crate) fn add(&mut self, turn: Range<u64>, bridged: u64) {
        match self.turns.last_mut() {
            _ if turn.is_empty() => {}
            Some(last) if turn.start <= last.end + bridged => last.end = last.end.max(turn.end),
            _ => self.turns.push(turn),
        }
    }

    /// Adds those of later frames.
    pub(crate) fn append(&mut self, later: Self, bridged: u64) {
        later.turns.into_iter().for_each(|turn| self.add(turn, bridged));
        (self.energy, self.snr) = (self.energy + later.energy, self.snr.max(later.snr));
    }
}

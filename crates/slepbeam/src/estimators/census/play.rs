//! From a roster to the signal of each source: a beam for each in every window, and fades between windows.

use std::ops::Range;

use slepbeam_flow::{Stretches, append, within};
use slepbeam_signal::{Recording, SortByValue};
use slepbeam_spectra::Block;
use slepbeam_talker::Source;

use super::look::{Evidence, in_heard};
use super::roster::{Member, Roster};
use crate::beamformer::Beamformer;
use crate::error::{Conflict, Error};
use crate::report::activity::Activity;

/// The most sources of a room that get a class in one block.
const MOST_CLASSES: usize = 16;

/// A talker has moved if they are this many beams from where they were. Only the latest seconds then teach
/// their steering vector.
const MOVED_BEAMS: f64 = 0.7;

/// One source in one block.
#[derive(Debug)]
pub(super) struct Played {
    /// Its place in the roster's list.
    rank: usize,
    /// The parts of the frames that the block plays.
    signal: Vec<f64>,
    /// The block's own frames in which it is active.
    turns: Vec<Range<u64>>,
    snr: f64,
}

impl Played {
    /// Adds what lies within some frames to the activity of its source.
    pub(super) fn tell(&self, activity: &mut [Activity], frames: &Range<u64>, bridged: u64) {
        let turns = Vec::from_iter(self.turns.iter().map(|turn| within(turn, frames)));
        activity[self.rank].append(Activity { turns, energy: 0.0, snr: self.snr }, bridged);
    }
}

impl Roster {
    /// The listed sources of the window with this index.
    pub(super) fn play(
        &self,
        former: &Beamformer,
        recording: &dyn Recording,
        index: usize,
        block: &Block,
    ) -> Result<Vec<Played>, Error> {
        let window = self.windows.get(index).ok_or(Conflict::Stray)?;
        let mut played = match window.look.evidence {
            Evidence::Onsets => self.play_room(former, recording, index, block)?,
            Evidence::Spectra => self.play_waves(former, recording, index, block)?,
        };
        for Played { signal, .. } in &mut played {
            block.fade(signal);
        }
        Ok(played)
    }

    fn play_waves(
        &self,
        former: &Beamformer,
        recording: &dyn Recording,
        index: usize,
        block: &Block,
    ) -> Result<Vec<Played>, Error> {
        let (window, plan) = (&self.windows[index], former.locator());
        let mut members = Vec::from_iter(window.members.iter().map(|x| (self.rank(x), x.seen.aim)));
        members.sort_by_value(|(rank, _)| rank.is_none().into());
        let (ranks, places): (Vec<_>, Vec<_>) = members.into_iter().unzip();
        let (ranks, mut all) = (Vec::from_iter(ranks.into_iter().flatten()), Vec::<f64>::new());
        if !ranks.is_empty() {
            let flaws = (window.look.is_bent, &window.look.faults[..]);
            let bank = plan.bank_at(recording, block.own.clone(), (&places, ranks.len()), flaws)?;
            plan.render_bank(&bank, recording, block.played.clone(), &mut append(&mut all))?;
        }
        let width = 1 + usize::from(recording.is_complex());
        let played = |(column, &rank): (usize, &usize)| {
            let signal = all
                .chunks_exact(width)
                .skip(column)
                .step_by(ranks.len())
                .flatten()
                .copied()
                .collect();
            Played { rank, signal, turns: vec![block.own.clone()], snr: 0.0 }
        };
        Ok(ranks.iter().enumerate().map(played).collect())
    }

    fn play_room(
        &self,
        former: &Beamformer,
        recording: &dyn Recording,
        index: usize,
        block: &Block,
    ) -> Result<Vec<Played>, Error> {
        let (beams, mut classes, mut has_moved) =
            (former.beams(Evidence::Onsets)?, Vec::<&Member>::new(), false);
        let is_heard = |at: &usize| {
            former.tracks() && !within(&self.windows[*at].look.frames, &block.heard).is_empty()
        };
        let mut near = Vec::from_iter(
            (0..index)
                .rev()
                .take_while(is_heard)
                .chain((index + 1..self.windows.len()).take_while(is_heard)),
        );
        near.sort_by_value(|at| at.abs_diff(index) as f64);
        // A listed source takes its place from the nearest window that has it. Any other that is sure is kept out.
        let members = [index].into_iter().chain(near).flat_map(|at| &self.windows[at].members);
        let (listed, others): (Vec<&Member>, Vec<_>) =
            members.partition(|member| self.rank(member).is_some());
        for member in
            listed.into_iter().chain(others.into_iter().filter(|other| other.seen.surety >= 0.0))
        {
            let gap =
                |known: &&Member| beams.between(&known.seen.fit.point, &member.seen.fit.point);
            match classes.iter().find(|known| known.track.is_some() && known.track == member.track)
            {
                Some(known) => has_moved |= member.seen.surety >= 0.0 && gap(known) > MOVED_BEAMS,
                None if self.rank(member).is_none()
                    && classes.iter().any(|known| gap(known) < 1.0) => {}
                None => classes.extend((classes.len() < MOST_CLASSES).then_some(member)),
            }
        }
        if classes.first().and_then(|member| self.rank(member)).is_none() {
            return Ok(Vec::new());
        }
        let sources = Vec::from_iter(
            classes.iter().map(|member| Source::at(member.seen.aim, member.seen.is_steady)),
        );
        let (heard, factors) = (
            Stretches::one(recording, block.heard.clone()),
            self.windows[index].look.factors(former.sensors()),
        );
        let focus = in_heard(block, if has_moved { &block.own } else { &block.heard });
        let parts =
            former.room_plans()?.talker.separate_each_with(&heard, &sources, focus, &factors)?;
        let own = |turn: &Range<u64>| {
            within(&(block.heard.start + turn.start..block.heard.start + turn.end), &block.own)
        };
        let played = classes.iter().zip(parts).filter_map(|(member, part)| {
            let (signal, turns) = (
                part.signal[block.within(&block.played)].to_vec(),
                part.turns.iter().map(own).collect(),
            );
            Some(Played { rank: self.rank(member)?, signal, turns, snr: part.snr })
        });
        Ok(played.collect())
    }
}

/// Adds up the signals of blocks that are played in order.
#[derive(Debug, Default)]
pub(super) struct Mixer {
    /// The end of each source's last block.
    fading: Vec<Vec<f64>>,
}

impl Mixer {
    /// Those of some `frames` that a block completes, for so many sources: frame after frame, with the source
    /// running fastest. A sample has `width` parts.
    pub(super) fn mix(
        &mut self,
        block: &Block,
        played: &[Played],
        frames: &Range<u64>,
        (sources, width): (usize, usize),
    ) -> Vec<f64> {
        let at = |frame: u64| (frame - block.played.start) as usize * width;
        let wanted = within(frames, &block.completed());
        let wanted = if wanted.is_empty() { 0..0 } else { at(wanted.start)..at(wanted.end) };
        let mut parts = vec![0.0; wanted.len() * sources];
        self.fading.resize(sources, Vec::new());
        for (rank, signal) in self.fading.iter_mut().enumerate() {
            signal.resize(at(block.played.end), 0.0);
            for own in played.iter().filter(|own| own.rank == rank) {
                signal.iter_mut().zip(&own.signal).for_each(|(sum, part)| *sum += part);
            }
            let column = parts.chunks_exact_mut(width).skip(rank).step_by(sources).flatten();
            column.zip(&signal[wanted.clone()]).for_each(|(part, value)| *part = *value);
            *signal = signal.split_off(at(block.completed().end));
        }
        parts
    }
}

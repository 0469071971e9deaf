//! Who is who: the sources of every window, each with its lasting identity.

use std::collections::BTreeMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};
use slepbeam_search::Fit;
use slepbeam_signal::SortByValue;
use slepbeam_track::Tracker;

use super::look::{Evidence, Look, Seen};
use crate::beamformer::Beamformer;
use crate::error::Error;
use crate::report::estimate::Estimate;
use crate::report::findings::Findings;
use crate::report::warning::WarningCode;

/// A faint wave is missed now and then, so its beam is held for this many windows.
const HELD_WINDOWS: usize = 2;

/// A fault is reported if this share of the windows has it.
const PERSISTENT_FAULT_SHARE: f64 = 0.25;

/// A source in one window, with its track if it has one.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct Member {
    pub(super) track: Option<usize>,
    pub(super) seen: Seen,
    /// The windows since it was measured.
    pub(super) held: usize,
}

/// A window, whose look has given up its sources.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Window {
    pub(super) look: Look,
    pub(super) members: Vec<Member>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Roster {
    pub(super) windows: Vec<Window>,
    /// The track of each source that is reported, in the order of their identities.
    pub(super) listed: Vec<usize>,
}

impl Roster {
    /// That of a whole recording's looks, in order: `count` sources or all that are confirmed, strongest first.
    pub(super) fn of(
        former: &Beamformer,
        evidence: Evidence,
        looks: Vec<Look>,
        count: Option<usize>,
    ) -> Result<Self, Error> {
        let (tracker, mut roster) =
            (Tracker::new(former.beams(evidence)?, looks.len() as u64), Self::default());
        let mut tracker = if former.tracks() { tracker } else { tracker.seated() };
        looks.into_iter().for_each(|look| roster.add(&mut tracker, look));
        // A source that was never measured again had gone.
        let mut sums: BTreeMap<usize, (f64, f64)> = BTreeMap::new();
        for window in roster.windows.iter_mut().rev() {
            for Member { track, seen, .. } in
                window.members.iter().filter(|member| member.held == 0)
            {
                if let Some((surety, energy)) =
                    track.map(|track| sums.entry(track).or_insert((f64::MIN, 0.0)))
                {
                    (*surety, *energy) = (surety.max(seen.surety), *energy + seen.fit.signal_power);
                }
            }
            window
                .members
                .retain(|member| member.track.is_none_or(|track| sums.contains_key(&track)));
        }
        let mut tracks = Vec::from_iter(
            sums.into_iter().map(|(track, sum)| (track, tracker.is_confirmed(track), sum)),
        );
        let worth = |&(_, is_confirmed, (surety, energy)): &(usize, bool, (f64, f64))| {
            (is_confirmed, if is_confirmed { energy } else { surety })
        };
        tracks.sort_by(|a, b| worth(b).partial_cmp(&worth(a)).unwrap_or(std::cmp::Ordering::Equal));
        tracks.truncate(count.unwrap_or(tracks.iter().filter(|track| track.1).count()));
        tracks.sort_by_value(|x| -x.2.1);
        for member in roster.windows.iter_mut().flat_map(|window| &mut window.members) {
            member.seen.fit.no_source =
                member.track.is_some_and(|track| !tracker.is_confirmed(track));
        }
        Ok(Self { listed: tracks.iter().map(|track| track.0).collect(), ..roster })
    }

    /// Takes the next window.
    pub(super) fn add(&mut self, tracker: &mut Tracker, mut look: Look) {
        let (mut inside, outside): (Vec<Seen>, Vec<Seen>) =
            look.sources.drain(..).partition(|seen| seen.is_inside);
        if look.evidence == Evidence::Spectra {
            inside = tracker
                .joined(inside.iter().map(|seen| seen.fit))
                .into_iter()
                .map(|fit| Seen::of_wave(fit, true))
                .collect();
        }
        let step = tracker.step(&Vec::from_iter(inside.iter().map(Seen::sighting)));
        let tracks = step.tracks.iter().copied().chain(std::iter::repeat(None));
        let mut members = Vec::from_iter(
            (inside.into_iter().chain(outside).zip(tracks)).map(|(seen, track)| Member {
                track,
                seen,
                held: 0,
            }),
        );
        let before = self
            .windows
            .last()
            .filter(|_| look.evidence == Evidence::Spectra)
            .map_or(&[][..], |x| &x.members);
        for &(mut member) in
            before.iter().filter(|x| x.track.is_some() && !step.tracks.contains(&x.track))
        {
            let hidden = step.hidden.iter().find(|hidden| Some(hidden.0) == member.track);
            member.held = if hidden.is_some() { 1 } else { member.held + 1 };
            member.seen.aim = hidden.map_or(member.seen.aim, |hidden| hidden.1);
            member.seen.fit.point = member.seen.aim;
            members.extend((member.held <= HELD_WINDOWS).then_some(member));
        }
        self.windows.push(Window { look, members });
    }

    /// Gives an identity to each track of the last window that is now confirmed, up to `most` in all.
    pub(super) fn enlist(&mut self, tracker: &Tracker, most: usize) {
        for track in
            self.windows.last().iter().flat_map(|window| &window.members).filter_map(|x| x.track)
        {
            if tracker.is_confirmed(track)
                && !self.listed.contains(&track)
                && self.listed.len() < most
            {
                self.listed.push(track);
            }
        }
    }

    /// The place in the list of a member's source.
    pub(super) fn rank(&self, member: &Member) -> Option<usize> {
        self.listed.iter().position(|&track| Some(track) == member.track)
    }

    /// The windows of a track, each with its frames.
    pub(super) fn members(
        &self,
        track: usize,
    ) -> impl Iterator<Item = (&Range<u64>, &Member)> + Clone {
        let own = move |member: &&Member| member.track == Some(track);
        self.windows
            .iter()
            .filter_map(move |window| Some((&window.look.frames, window.members.iter().find(own)?)))
    }

    /// An estimate for each listed source, and the faults that last.
    pub(super) fn findings(&self, former: &Beamformer, span: &Range<u64>) -> Findings {
        let mut faults: BTreeMap<_, usize> = BTreeMap::new();
        for faulty in self.windows.iter().flat_map(|window| &window.look.faults) {
            *faults.entry((faulty.channel, faulty.fault)).or_default() += 1;
        }
        faults
            .retain(|_, count| *count as f64 > PERSISTENT_FAULT_SHARE * self.windows.len() as f64);
        let mut findings = Findings::default();
        findings.add(
            self.listed.iter().filter_map(|&track| self.estimate(former, track, span)),
            faults.into_keys(),
        );
        findings
    }

    fn estimate(&self, former: &Beamformer, track: usize, span: &Range<u64>) -> Option<Estimate> {
        let (settings, members) = (former.settings(), self.members(track));
        let middle_s = |frames: &Range<u64>| {
            (frames.start as f64).midpoint(frames.end as f64) / former.sampling().rate_hz()
        };
        let measured = members.clone().filter(|(_, member)| member.held == 0);
        let mut fits = Vec::from_iter(measured.clone().map(|(_, member)| member.seen.fit));
        let is_usual =
            |has: fn(&Fit) -> bool| 2 * fits.iter().filter(|fit| has(fit)).count() > fits.len();
        let doubts = (is_usual(|fit| fit.on_edge), is_usual(|fit| fit.ambiguous));
        // The place of a source that moves is that of its middle window. One that is seated has its best.
        if !former.tracks() {
            fits.sort_by_value(|x| -x.signal_power);
            fits.truncate(1);
        }
        let mut fit = *fits.get(fits.len() / 2)?;
        let energy = |(frames, member): (&Range<u64>, &Member)| {
            member.seen.fit.signal_power * (frames.end - frames.start) as f64
        };
        fit.signal_power =
            members.clone().map(energy).sum::<f64>() / (span.end - span.start) as f64;
        (fit.on_edge, fit.ambiguous, fit.crowded) = (doubts.0, doubts.1, false);
        let window = |(frames, member): (&Range<u64>, &Member)| {
            let mut estimate = settings.estimate(middle_s(frames), &member.seen.fit, &[]);
            estimate.doubts.extend((member.held > 0).then_some(WarningCode::Held));
            estimate
        };
        let is_told = |(_, member): &(_, &Member)| former.tracks() && member.seen.surety >= 0.0;
        Some(Estimate {
            track: members.filter(is_told).map(window).collect(),
            ..settings.estimate(middle_s(span), &fit, &[])
        })
    }
}

//! Going through the tracking windows in order: keeping to one source, and holding the beam in its pauses.

use slepbeam_search::ChannelFault;

use crate::beam::design::Beam;
use crate::doa::goodness::Misfit;
use crate::dsp::stats::ratio;
use crate::plan::planned::Planned;
use crate::run::estimate::{Estimate, faulty_channels};
use crate::run::finding::Finding;
use crate::run::loyalty::{Loyalty, Whereabouts};
use crate::run::outcome::Outcome;

/// A window is a pause if its source is under this share of the recent power: 20 dB down, as the
/// echoes of a talker are after a third of the reverberation time.
const PAUSE_POWER: f64 = 0.01;

/// A faint window is still measured if one wavefront explains this share of its energy: 6 dB over
/// everything else. A reverberant tail gives about a quarter.
const CLEAN_WAVE_SHARE: f64 = 0.8;

/// An estimate on the sector's boundary is unreliable if its precision, the inverse of its variance,
/// is under this share of the recent best.
const VAGUE_PRECISION: f64 = 0.1;

/// A fit on the edge is still the source's if it keeps this share of the energy and of the power.
const KEPT_SHARE: f64 = 0.9;

/// What is left of the recent power after each window, so that a source may fade for good. It falls
/// by [`PAUSE_POWER`] in 63 windows.
const FORGETTING: f64 = 0.93;

/// A fault is reported if it was seen in this share of the windows with a source.
const PERSISTENT_FAULT_SHARE: f64 = 0.25;

pub(crate) const KINDS: [ChannelFault; 3] =
    [ChannelFault::Dead, ChannelFault::Noisy, ChannelFault::Inverted];

/// Goes through the windows in order, holds the beam in pauses, and keeps the report.
#[derive(Debug, Default)]
pub(crate) struct Follower {
    pub(crate) last: Option<Finding>,
    loyalty: Option<Loyalty>,
    /// The windows so far that had a source.
    heard: u64,
    recent_power: f64,
    recent_precision: f64,
    pub(crate) estimates: Vec<Estimate>,
    /// For each channel, the windows with each of [`KINDS`].
    tallies: Vec<[u64; 3]>,
}

impl Follower {
    pub(crate) fn follow(&mut self, plan: &Planned, finding: &mut Finding) {
        let own = self.loyalty.get_or_insert_with(|| Loyalty::new(plan)).keep_to_own(finding);
        let fit = &mut finding.estimate.fit;
        self.recent_power *= FORGETTING;
        self.recent_precision *= FORGETTING;
        let spans = plan.settings.sector.spans().iter().zip(fit.standard_error.iter());
        let precision =
            ratio(1.0, spans.map(|(span, &error)| ratio(error, span.width()).powi(2)).sum());
        // Noise from all around can be as loud as the source, but its fit is vague and drifts away.
        // So is that of a clean source that has just left the sector, which must be reported.
        let has_left =
            fit.explained > KEPT_SHARE && fit.signal_power > KEPT_SHARE * self.recent_power;
        let is_adrift =
            fit.on_edge && precision < VAGUE_PRECISION * self.recent_precision && !has_left;
        // Echoes and the background are faint too, but they are no clean wavefront of the sector.
        let fits = matches!(finding.estimate.misfit, None | Some(Misfit::Loose));
        let is_clean = fits && fit.explained > CLEAN_WAVE_SHARE && !fit.on_edge;
        let is_faint = fit.signal_power < PAUSE_POWER * self.recent_power && !is_clean;
        let is_pause = fit.no_source || is_adrift || is_faint || own != Whereabouts::Found;
        self.tallies.resize(plan.sensors(), [0; 3]);
        if is_pause {
            let (last, rival) = (self.last.as_ref().filter(|_| self.heard > 0), *fit);
            // Nothing was measured, so the source may be anywhere in the sector.
            fit.standard_error =
                fit.point.map(|axis, _| plan.settings.sector.spans()[axis].width());
            finding.estimate.misfit = None;
            fit.point = match own {
                Whereabouts::Hidden(point) => plan.settings.sector.clamp(&point),
                _ => last.map_or(plan.settings.sector.midpoint(), |last| last.beam.point),
            };
            let last = last.filter(|last| last.beam.point == fit.point);
            (fit.on_edge, fit.ambiguous, fit.crowded) = (false, false, false);
            finding.estimate.held = true;
            // Interferers may start and move during a pause, so their nulls are this window's.
            let Beam { faults, shape, segment, .. } = &mut finding.beam;
            let kept = last.filter(|last| last.beam.segment == *segment).map(|last| &last.beam);
            *shape = kept.map(|beam| beam.shape.clone()).unwrap_or_default();
            kept.inspect(|beam| faults.clone_from(&beam.faults));
            finding.beam.point = fit.point;
            if own != Whereabouts::Found {
                finding.beam.shun(plan, &rival);
                finding.estimate.interferers.retain(|x| !plan.settings.sector.contains(&x.point));
                finding.estimate.interferers.insert(0, rival);
            }
            let Beam { point, nulls, .. } = &mut finding.beam;
            nulls.retain(|null| null.point != *point);
            finding.beam.response = last.and_then(|last| last.beam.response.clone());
        } else {
            self.heard += 1;
            self.recent_precision = self.recent_precision.max(precision);
            self.recent_power = self.recent_power.max(fit.signal_power);
            for (tally, fault) in self.tallies.iter_mut().zip(&finding.beam.faults) {
                (0..KINDS.len())
                    .for_each(|kind| tally[kind] += u64::from(*fault == Some(KINDS[kind])));
            }
        }
        self.estimates.push(finding.estimate.clone());
        self.last = Some(finding.clone());
    }

    pub(crate) fn outcome(self) -> Outcome {
        let persistent = |tally: &[u64; 3]| {
            let kind = (0..KINDS.len()).max_by_key(|&kind| tally[kind])?;
            (tally[kind] as f64 > PERSISTENT_FAULT_SHARE * self.heard as f64).then_some(KINDS[kind])
        };
        let faults = faulty_channels(&self.tallies.iter().map(persistent).collect());
        Outcome { estimates: self.estimates, track: Vec::new(), faults, inspection: None }
    }
}

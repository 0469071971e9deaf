//! The sources of a whole span's cross-spectra, each with one beam throughout.

use std::borrow::Cow;
use std::ops::Range;

use serde::{Deserialize, Serialize};
use slepbeam_diagnose::{Cause, Diagnosis};
use slepbeam_flow::Sink;
use slepbeam_map::Source;
use slepbeam_search::Fit;
use slepbeam_signal::{Recording, SortByValue};
use slepbeam_stream::{Bank, Located, Misfit};

use crate::beamformer::Beamformer;
use crate::error::Error;
use crate::job::Job;
use crate::report::activity::Activity;
use crate::report::findings::Findings;

/// The samples of the band in which a beam's power is measured. That of noise then varies by under a tenth.
const CELL_SAMPLES: f64 = 256.0;

/// A source is active where its beam holds this share more than the noise, which is five standard deviations,
/// and more than 20 dB under its own mean.
const LEAST_EXCESS: (f64, f64) = (0.5, 0.01);

/// Turns that hold under this share of a source's energy are the peaks of one that is faint throughout.
const TELLING_SHARE: f64 = 0.7;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Steady {
    pub(super) findings: Findings,
    pub(super) misfit: Option<Misfit>,
    bank: Bank,
    /// The beams that each source is the sum of. An extended one has several.
    beams: Vec<Vec<usize>>,
    /// The mean square of each source, and of all else in its beam.
    powers: Vec<(f64, f64)>,
}

impl Beamformer {
    /// The frames in which a beam's power is measured.
    pub(super) fn cell_frames(&self) -> u64 {
        (CELL_SAMPLES / self.sampling().band_share()).ceil() as u64
    }

    /// A pause of fewer frames is part of a turn: a few cells, and for sound in air half a second.
    pub(crate) fn bridged_frames(&self) -> u64 {
        (4 * self.cell_frames()).max(if self.settings().is_sound() {
            self.sampling().rate_hz() as u64 / 2
        } else {
            0
        })
    }
}

/// The mean square of all else in a source's beam.
fn noise_in_beam(fit: &Fit) -> f64 {
    fit.signal_power / (fit.snr + f64::MIN_POSITIVE)
}

impl Steady {
    /// The points that lie on one of some `extended` sources become one source.
    pub(super) fn new(
        former: &Beamformer,
        located: Located,
        bank: Bank,
        extended: &[Source],
    ) -> Self {
        let settings = former.settings();
        let mut sources: Vec<(Option<usize>, Fit, Vec<usize>)> = Vec::new();
        for (beam, fit) in located.sources.iter().enumerate() {
            let whole =
                extended.iter().position(|source| source.covers(&*settings.model, &fit.point));
            match sources.iter_mut().find(|known| whole.is_some() && known.0 == whole) {
                Some((_, sum, beams)) => {
                    let noise = noise_in_beam(sum) + noise_in_beam(fit);
                    sum.signal_power += fit.signal_power;
                    sum.snr = sum.signal_power / noise;
                    beams.push(beam);
                }
                None => sources.push((whole, *fit, vec![beam])),
            }
        }
        sources.sort_by_value(|x| -x.1.signal_power);
        let worded = |(whole, fit, _): &(Option<usize>, Fit, _)| match whole {
            Some(index) => settings.imaged(located.time_s, *fit, &extended[*index]),
            None => settings.estimate(located.time_s, fit, &[]),
        };
        let mut findings = Findings::default();
        findings.add(
            sources.iter().map(worded),
            located.faults.iter().map(|faulty| (faulty.channel, faulty.fault)),
        );
        match located.misfit {
            Some(Misfit::Sidelobe(point)) => findings.note(Diagnosis::Outside(point), Some(0)),
            Some(Misfit::Poor) => findings.note(Diagnosis::PoorFit(Cause::Unknown), Some(0)),
            _ => {}
        }
        findings.inspection =
            located.inspection.map(|seen| former.inspect_long(&seen, &findings, None));
        let powers =
            sources.iter().map(|(_, fit, _)| (fit.signal_power, noise_in_beam(fit))).collect();
        let beams = sources.into_iter().map(|(_, _, beams)| beams).collect();
        Self { findings, misfit: located.misfit, bank, beams, powers }
    }

    /// The frames of each source, from those of the bank's beams. A sample has `width` values.
    fn summed<'p>(&self, parts: &'p [f64], width: usize) -> Cow<'p, [f64]> {
        let count = self.beams.iter().map(Vec::len).sum::<usize>();
        if count == self.sources() {
            return parts.into();
        }
        let source = |frame: &'p [f64]| {
            self.beams.iter().flat_map(move |beams| {
                (0..width).map(move |part| {
                    beams.iter().filter_map(|beam| frame.get(beam * width + part)).sum::<f64>()
                })
            })
        };
        parts.chunks_exact(count * width).flat_map(source).collect()
    }

    pub(super) fn sources(&self) -> usize {
        self.powers.len()
    }

    /// Hands the sink the beams of some frames, which begin with a cell, and gives each source's activity.
    pub(super) fn render(
        &self,
        former: &Beamformer,
        recording: &dyn Recording,
        frames: Range<u64>,
        job: &mut Job<'_>,
        sink: &mut Sink<'_>,
    ) -> Result<Vec<Activity>, Error> {
        let (width, cell, bridged) = (
            1 + usize::from(recording.is_complex()),
            former.cell_frames(),
            former.bridged_frames(),
        );
        let (mut activity, mut energies) =
            (vec![Activity::default(); self.sources()], vec![0.0; self.sources()]);
        let (mut own, mut is_cancelled) = (frames.start..frames.start, false);
        let rendered =
            former.locator().render_bank(&self.bank, recording, frames.clone(), &mut |parts| {
                let parts = &*self.summed(parts, width);
                for frame in parts.chunks_exact(width * self.sources()) {
                    (energies.iter_mut().zip(frame.chunks_exact(width)))
                        .for_each(|(sum, y)| *sum += y.iter().map(|y| y * y).sum::<f64>());
                    own.end += 1;
                    if own.end == frames.end.min(own.start + cell) {
                        for ((activity, energy), (power, noise)) in
                            activity.iter_mut().zip(&mut energies).zip(&self.powers)
                        {
                            let length = (own.end - own.start) as f64;
                            let excess = std::mem::take(energy) / length - noise;
                            if excess > (LEAST_EXCESS.0 * noise).max(LEAST_EXCESS.1 * power) {
                                activity.add(own.clone(), bridged);
                                activity.energy += excess * length;
                            }
                        }
                        own.start = own.end;
                    }
                }
                is_cancelled = job
                    .report((own.end - frames.start) as f64 / (frames.end - frames.start) as f64)
                    .is_break();
                if is_cancelled { Err(Error::Cancelled.into()) } else { sink(parts) }
            });
        if is_cancelled { Err(Error::Cancelled) } else { Ok(rendered.map(|()| activity)?) }
    }

    /// Makes each source whose level cannot show its turns active throughout.
    pub(super) fn settle(&self, activity: &mut [Activity], span: &Range<u64>) {
        for (activity, (power, _)) in activity.iter_mut().zip(&self.powers) {
            if activity.energy < TELLING_SHARE * power * (span.end - span.start) as f64 {
                activity.turns = vec![span.clone()];
            }
        }
    }
}

//! Dead, very noisy and inverted channels.
//!
//! Channels are judged against their median: first by their power, and then by how they follow the
//! beam on the strongest source. Healthy channels correlate with that beam about equally, whatever
//! their gains. An inverted one correlates as strongly with the opposite sign, and a dead one not at
//! all. A beam that misses the source gives every value in between, and then no channel is blamed.

use slepbeam_geometry::{DelayModel, Sector, Wavefront};

use crate::fit::ChannelFault;

/// A channel is dead under this share of the median power. At 25 dB down it adds nothing to a beam,
/// while a channel that is only 14 dB down still follows the source.
const DEAD_POWER: f64 = 3e-3;

/// A channel is silent under this share of the largest power, which is single precision's rounding.
const SILENT_POWER: f64 = 1e-13;

/// A channel is noisy over this many times the median power, whatever the source. By chance, the
/// energy of [`LEAST_SAMPLES`] exceeds a fifth of that once in a billion.
const NOISY_POWER: f64 = 30.0;

/// A channel is noisy if what the beam leaves of it is this many times the median's. Among eleven
/// sensors it alone doubles the noise in the beam.
const NOISY_RESIDUAL: f64 = 10.0;

/// That noise must also be this share of the median power. Less is only an imperfect array: 18
/// degrees of phase error leave as much.
const LEAST_NOISY_SHARE: f64 = 0.1;

/// The standard deviations by which a correlation must differ from a healthy channel's. Chance does
/// that once in a billion.
const FAULT_DEVIATIONS: f64 = 6.0;

/// With fewer independent complex samples than this, a channel's power is mostly chance.
const LEAST_SAMPLES: f64 = 6.0;

/// A channel hears something if another explains this share of it, as a wave does from -3 dB SNR up.
const HEARD_COHERENCE: f64 = 0.1;

/// A vote needs a majority beside the channel that is judged.
const LEAST_VOTERS: usize = 3;

/// The most by which a model lets a source be louder at one sensor than at the median one, as a
/// power ratio. It is over 1 for a near source.
pub fn most_gain(model: &dyn DelayModel, sector: &Sector) -> f64 {
    let at = |point| {
        let wavefront = Wavefront::of(model, &point);
        let squares = || wavefront.gains().iter().map(|gain| gain * gain);
        squares().fold(0.0, f64::max) / median(&mut Vec::new(), squares())
    };
    sector.lattice(3).map(at).fold(1.0, f64::max)
}

/// The lower median, or 0 of nothing. `scratch` is overwritten.
pub fn median(scratch: &mut Vec<f64>, values: impl Iterator<Item = f64>) -> f64 {
    scratch.clear();
    scratch.extend(values);
    match scratch.len() {
        0 => 0.0,
        count => *scratch.select_nth_unstable_by((count - 1) / 2, f64::total_cmp).1,
    }
}

/// Appends the channels whose power alone shows a fault, and returns whether the channels can also
/// be judged by [`faults_by_agreement`].
///
/// Each power is over `samples` independent complex samples. A source alone may make one channel
/// [`most_gain`] times as loud as the median.
pub fn faults_by_power(
    powers: &[f64],
    (samples, most_gain): (f64, f64),
    scratch: &mut Vec<f64>,
    faults: &mut Vec<(usize, ChannelFault)>,
) -> bool {
    let (least, most) = powers.iter().fold((f64::MAX, 0.0_f64), |(a, b), &x| (a.min(x), b.max(x)));
    if most == 0.0 || samples < LEAST_SAMPLES {
        return false;
    }
    if most <= NOISY_POWER * least {
        return powers.len() >= LEAST_VOTERS;
    }
    let usual =
        median(scratch, powers.iter().copied().filter(|&power| power > SILENT_POWER * most));
    let can_vote = scratch.len() >= LEAST_VOTERS;
    for (m, &power) in powers.iter().enumerate() {
        if power <= SILENT_POWER * most || can_vote && power < DEAD_POWER * usual {
            faults.push((m, ChannelFault::Dead));
        } else if can_vote && power > NOISY_POWER * most_gain * usual {
            faults.push((m, ChannelFault::Noisy));
        }
    }
    can_vote
}

/// Holds the channels that are to be left out to a test that needs no model: `shares` has the part of
/// each one's energy that another channel explains, beyond chance.
///
/// A channel that shares its sound about as well as those that are kept hears what they do, whatever its
/// gain and however many sources there are. And if only the suspects share anything, it is the quiet
/// majority that is dead.
pub fn confirm(faults: &mut [Option<ChannelFault>], shares: &[f64], powers: &[f64]) {
    let is_out = |fault: &Option<ChannelFault>| fault.is_some_and(|x| x.correction() == 0.0);
    let kept: Vec<usize> = (0..faults.len()).filter(|&m| !is_out(&faults[m])).collect();
    let [usual, power] =
        [shares, powers].map(|x| median(&mut Vec::new(), kept.iter().map(|&m| x[m])));
    let hears =
        |m: usize| shares[m] > (usual / 2.0).max(HEARD_COHERENCE) && powers[m] > DEAD_POWER * power;
    let cleared: Vec<usize> =
        (0..faults.len()).filter(|&m| is_out(&faults[m]) && hears(m)).collect();
    cleared.iter().for_each(|&m| faults[m] = None);
    let best = median(&mut Vec::new(), cleared.iter().map(|&m| shares[m]));
    for &m in kept.iter().filter(|&&m| cleared.len() > 1 && shares[m] < HEARD_COHERENCE * best) {
        faults[m] = Some(ChannelFault::Dead);
    }
}

/// One channel beside the beam on the strongest source.
#[derive(Debug, Clone, Copy)]
pub struct Channel {
    /// Which channel it is, from 0.
    pub index: usize,
    /// Its power within the band.
    pub power: f64,
    /// The part of that power that no multiple of the beam explains.
    pub residual: f64,
    /// Its correlation with the beam, from -1 to 1.
    pub correlation: f64,
    /// The same a quarter of a cycle out of step. It is 0 if the beam is on the source.
    pub quadrature: f64,
}

/// How the channels follow the beam on the strongest source.
#[derive(Debug, Clone, Copy)]
pub struct Agreement<'a> {
    /// Every channel that is still in use.
    pub channels: &'a [Channel],
    /// The standard deviation of a correlation in noise alone.
    pub scatter: f64,
}

/// Appends the channels that do not follow the beam as the others do.
///
/// A beam may have a null on a loud source that every channel hears. So `is_own_noise` is asked
/// whether a channel has at least some power that no other channel shares.
pub fn faults_by_agreement(
    Agreement { channels, scatter }: Agreement<'_>,
    is_own_noise: impl Fn(usize, f64) -> bool,
    scratch: &mut Vec<f64>,
    faults: &mut Vec<(usize, ChannelFault)>,
) {
    // Most blocks end here, and need no sorting.
    let range = |value: fn(&Channel) -> f64| {
        channels.iter().map(value).fold((f64::MAX, f64::MIN), |(a, b), x| (a.min(x), b.max(x)))
    };
    let (residuals, correlations) = (range(|x| x.residual), range(|x| x.correlation));
    let is_even = correlations.0 > correlations.1 / 2.0 || correlations.1 <= 0.0;
    if is_even && residuals.1 <= NOISY_RESIDUAL * residuals.0 {
        return;
    }
    let power = median(scratch, channels.iter().map(|channel| channel.power));
    let residual = median(scratch, channels.iter().map(|channel| channel.residual));
    let (limit, known) = ((NOISY_RESIDUAL * residual).max(LEAST_NOISY_SHARE * power), faults.len());
    let noisy =
        channels.iter().filter(|x| x.residual > limit && is_own_noise(x.index, limit / 2.0));
    faults.extend(noisy.map(|channel| (channel.index, ChannelFault::Noisy)));

    let quiet = faults.len();
    let is_quiet = |faults: &[(usize, ChannelFault)], channel: &Channel| {
        faults[known..quiet].iter().all(|&(index, _)| index != channel.index)
    };
    let voters = || channels.iter().filter(|channel| is_quiet(faults, channel));
    let usual = median(scratch, voters().map(|channel| channel.correlation));
    let count = scratch.len();
    let astray = voters().map(|channel| channel.quadrature.powi(2)).sum::<f64>() / count as f64;
    // Phases that are over 14 degrees out, RMS, show a beam that is not on the source.
    if astray.sqrt() > 0.25 * usual + 2.0 * scatter {
        return;
    }
    // A correlation near 1 scatters far less than one near 0.
    let least_gap = FAULT_DEVIATIONS * scatter * (1.0 - usual * usual).max(0.1);
    for channel in channels {
        let share = channel.correlation / usual;
        if !is_quiet(faults, channel) || usual - channel.correlation < least_gap || share > 0.5 {
            continue;
        }
        let fault = match share {
            ..-0.6 if usual > 0.0 => ChannelFault::Inverted,
            _ if usual <= 0.5 || share.abs() >= (0.1 + 3.0 * scatter).min(0.5) => {
                return faults.truncate(quiet);
            }
            _ if channel.power > 2.0 * power => ChannelFault::Noisy,
            _ => ChannelFault::Dead,
        };
        faults.push((channel.index, fault));
    }
    // If a third of the channels look wrong, it is the model that is wrong.
    if 3 * (faults.len() - quiet) >= count {
        faults.truncate(quiet);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn by_agreement(correlations: &[f64]) -> Vec<(usize, ChannelFault)> {
        let channel = |(index, &correlation): (usize, &f64)| Channel {
            index,
            power: 1.0,
            residual: 0.2,
            correlation,
            quadrature: 0.0,
        };
        let channels: Vec<_> = correlations.iter().enumerate().map(channel).collect();
        let (agreement, mut faults) =
            (Agreement { channels: &channels, scatter: 0.02 }, Vec::new());
        faults_by_agreement(agreement, |_, _| true, &mut Vec::new(), &mut faults);
        faults
    }

    #[test]
    fn power_alone_condemns_only_the_far_outliers() {
        let (powers, mut faults) = ([1.0, 0.04, 1e-3, 1.2, 50.0, 0.0, 0.9, 1.1], Vec::new());
        assert!(faults_by_power(&powers, (100.0, 1.0), &mut Vec::new(), &mut faults));
        let (dead, noisy) = (ChannelFault::Dead, ChannelFault::Noisy);
        assert_eq!(faults, [(2, dead), (4, noisy), (5, dead)]);
    }

    #[test]
    fn a_beam_that_misses_the_source_blames_no_channel() {
        let expected = [(1, ChannelFault::Inverted), (4, ChannelFault::Dead)];
        assert_eq!(by_agreement(&[0.9, -0.9, 0.9, 0.88, 0.01, 0.91, 0.9]), expected);
        assert_eq!(by_agreement(&[0.9, -0.9, 0.9, 0.88, -0.35, 0.91, 0.9]), []);
        assert_eq!(by_agreement(&[0.9, -0.9, 0.9, -0.9, 0.9, 0.9]), []);
    }
}

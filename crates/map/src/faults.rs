//! What `slepbeam_search::policy` needs to judge the channels of some covariances.
//!
//! Each channel's row is compared with that of the fitted model, which may hold many sources that are all far
//! under the noise.

use std::cell::LazyCell;
use std::cmp::Ordering;
use std::f64::consts::LN_2;

use faer::c64;
use slepbeam_kernels::{inner, norm_sqr, ratio};
use slepbeam_search::ChannelFault;
use slepbeam_search::policy::{FEW_SENSORS, confirm, faults_by_power, median};

use crate::covariances::Bin;
use crate::fit::{Fit, Levels};
use crate::subband::{Visibilities, channel_powers};

/// A channel's gain on the model is a fault's if it is under this share of the usual one, 10 dB down.
const LEAST_GAIN: f64 = 0.3;

/// A channel strays if it hears the sources, and is out of phase by these radians and by this many times the median.
/// Of Gaussian errors, that is 3.4 standard deviations.
const STRAY_PHASE: (f64, f64) = (0.8, 5.0);

/// Either must also be this many standard errors under the usual one. Chance does that once in a billion.
const FAULT_DEVIATIONS: f64 = 6.0;

/// Sensors that are within 2.4 dB of their mean sensitivity differ by at most this in power.
const LEVEL_RATIO: f64 = 3.0;

/// What is wrong with each channel.
pub(crate) type Faults = Vec<Option<ChannelFault>>;

pub(crate) fn corrections(faults: &Faults) -> Vec<f64> {
    faults.iter().map(|fault| fault.map_or(1.0, ChannelFault::correction)).collect()
}

/// For each channel, the share of its power that the best other one explains, less what chance gives.
fn shares(bins: &[Bin], powers: &[f64]) -> Vec<f64> {
    let share = |m: usize, n: usize| {
        let shared = |bin: &Bin| {
            let at = |m, n| -> c64 { bin.matrix[(m, n)] };
            at(m, n).norm() * ratio(at(m, n).norm(), at(n, n).re) - at(m, m).re / bin.snapshots
        };
        ratio(bins.iter().map(shared).sum(), powers[m])
    };
    let best =
        |m: usize| (0..powers.len()).filter(|&n| n != m).map(|n| share(m, n)).fold(0.0, f64::max);
    (0..powers.len()).map(best).collect()
}

/// The faults that the channels' powers show. A source may make one channel `most_gain` times as loud as most.
pub(crate) fn by_power(bins: &[Bin], sensors: usize, most_gain: f64) -> Faults {
    let (powers, mut found) = (channel_powers(bins, sensors), Vec::new());
    let snapshots = bins.iter().map(|bin| bin.snapshots).sum();
    faults_by_power(&powers, (snapshots, most_gain), &mut Vec::new(), &mut found);
    let fault = |m: usize| found.iter().find(|x| x.0 == m).map(|x| x.1);
    let mut faults: Faults = (0..sensors).map(fault).collect();
    if !found.is_empty() {
        confirm(&mut faults, &shares(bins, &powers), &powers);
    }
    faults
}

/// Adds the faults of the channels that do not follow a fit as the others do, and says whether any strays.
pub(crate) fn by_agreement(fit: &Fit<'_>, bins: &[Bin], known: &Faults) -> (Faults, bool) {
    // For each channel: its row times the model's, the model's energy there, and the first without its phase.
    let mut sums = vec![(0.0, 0.0, 0.0); known.len()];
    for (bin, levels) in fit.bins() {
        let model = fit.columns.model(bin, &levels.powers);
        for (m, sum) in sums.iter_mut().enumerate() {
            let (own, variance) = (model.col_as_slice(m), levels.residual / fit.subband.values());
            let shared = inner(own, bin.matrix.col_as_slice(m)) / variance;
            (sum.0, sum.2) = (sum.0 + shared.re, sum.2 + shared.norm());
            sum.1 += norm_sqr(own) / variance;
        }
    }
    let (gain, powers) =
        (|m: usize| ratio(sums[m].0, sums[m].1), channel_powers(bins, known.len()));
    let voters = Vec::from_iter((0..known.len()).filter(|&m| known[m].is_none()));
    let usual = median(&mut Vec::new(), voters.iter().map(|&m| gain(m)));
    let usual_power = median(&mut Vec::new(), voters.iter().map(|&m| powers[m]));
    let is_low = |m: usize| (usual - gain(m)) * (2.0 * sums[m].1).sqrt() > FAULT_DEVIATIONS;
    let (mut faults, shares) = (known.clone(), LazyCell::new(|| shares(bins, &powers)));
    let hears = |m: usize| {
        shares[m] > LEAST_GAIN.powi(2) * median(&mut Vec::new(), voters.iter().map(|&m| shares[m]))
    };
    for &m in voters.iter().filter(|&&m| is_low(m) && voters.len() > 2) {
        faults[m] = match gain(m) / usual {
            ..=0.0
                if gain(m) < -LEAST_GAIN * usual
                    && (voters.len() > FEW_SENSORS || are_level(&powers, known)) =>
            {
                Some(ChannelFault::Inverted)
            }
            LEAST_GAIN.. => None,
            _ if hears(m) => None,
            _ if powers[m] > 2.0 * usual_power => Some(ChannelFault::Noisy),
            _ => Some(ChannelFault::Dead),
        };
    }
    // If a third of the channels look wrong, it is the model that is wrong.
    let added = voters.iter().filter(|&&m| faults[m].is_some()).count();
    let phase = |m: usize| ratio(sums[m].0, sums[m].2).clamp(-1.0, 1.0).acos();
    let most = (STRAY_PHASE.1 * median(&mut Vec::new(), voters.iter().map(|&m| phase(m))))
        .max(STRAY_PHASE.0);
    let has_stray = voters
        .iter()
        .any(|&m| is_low(m) && ratio(sums[m].2, sums[m].1) > usual / 2.0 && phase(m) > most);
    (if 3 * added >= voters.len() { known.clone() } else { faults }, has_stray)
}

/// Whether the channels in use are about equally loud. Coherent waves that turn the sign at one sensor cancel in part
/// at several.
fn are_level(powers: &[f64], known: &Faults) -> bool {
    let kept =
        || powers.iter().zip(known).filter(|(_, fault)| fault.is_none()).map(|(power, _)| *power);
    kept().fold(0.0, f64::max) < LEVEL_RATIO * kept().fold(f64::INFINITY, f64::min)
}

/// On a small array, further sources imitate an inverted channel. So where a fit needs several or leaves much,
/// every channel is a suspect.
pub(crate) fn suspects(fit: &Fit<'_>, bins: &[Bin], known: &Faults) -> Vec<usize> {
    let leaves_much = |(bin, levels): (&Visibilities, &Levels)| {
        levels.residual > LEAST_GAIN.powi(2) * bin.energy + 3.0 * fit.subband.chance(bin)
    };
    let is_due = (4..=FEW_SENSORS).contains(&fit.subband.sensors())
        && are_level(&channel_powers(bins, known.len()), known)
        && (fit.nodes.len() > 1 || fit.bins().any(leaves_much));
    (0..known.len()).filter(|&m| is_due && known[m].is_none()).collect()
}

/// What a fit leaves and how many nodes it takes, for [`is_better`].
pub(crate) fn score(fit: &Fit<'_>) -> (f64, usize) {
    let left =
        |(bin, levels): (&Visibilities, &Levels)| (levels.residual + fit.subband.chance(bin)).ln();
    (fit.bins().map(left).sum::<f64>() / fit.levels.len().max(1) as f64, fit.nodes.len())
}

/// Whether a fit with a channel turned over beats another. It must leave under half as much with no more nodes, or
/// little more with fewer.
pub(crate) fn is_better(
    (left, nodes): (f64, usize),
    (other_left, other_nodes): (f64, usize),
) -> bool {
    match nodes.cmp(&other_nodes) {
        _ if nodes == 0 => false,
        Ordering::Less => left < other_left + LN_2 / 4.0,
        Ordering::Greater if other_nodes > 0 => false,
        _ => left < other_left - LN_2,
    }
}

//! What the paper claims and what we do, each with the test that decides it.

use std::fmt;

use anyhow::Result;
use slepbeam_sim::Tally;

use super::contender::{Aim, Contender};
use super::experiments::{EXACT, Experiment, Lab, TOO_LARGE, TOO_SMALL};
use super::sweep::Sweep;

#[derive(Debug, Clone)]
pub(super) struct Verdict {
    pub(super) claim: &'static str,
    /// What is measured, and its limit.
    pub(super) test: String,
    pub(super) measured: String,
    pub(super) holds: bool,
}

impl Verdict {
    pub(super) fn answer(&self) -> &'static str {
        if self.holds { "yes" } else { "**no**" }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let word = if self.holds { "yes" } else { "no " };
        write!(f, "{word}  {}: {}", self.claim, self.measured)
    }
}

/// What every value behind a claim must keep to.
#[derive(Debug, Clone, Copy)]
enum Limit {
    Under(f64, &'static str),
    Over(f64, &'static str),
}
use Limit::{Over, Under};

/// A claim holds if there are values, and all keep to the limit. NaN keeps to none.
fn verdict(claim: &'static str, quantity: &str, limit: Limit, values: Vec<f64>) -> Verdict {
    let (word, bound, unit, holds) = match limit {
        Under(bound, unit) => ("under", bound, unit, values.iter().all(|&value| value < bound)),
        Over(bound, unit) => ("over", bound, unit, values.iter().all(|&value| value > bound)),
    };
    let [low, high] = [f64::min, f64::max].map(|pick| {
        let value = values.iter().copied().fold(f64::NAN, pick);
        let digits = match value.abs() {
            ..3.0 => 2,
            ..20.0 => 1,
            _ => 0,
        };
        format!("{value:.digits$}").replace("-0.00", "0.00")
    });
    let measured = if low == high { low } else { format!("{low} to {high}") } + unit;
    let test = format!("{quantity} is {word} {bound}{unit}");
    Verdict { claim, test, measured, holds: holds && !values.is_empty() }
}

/// Some sweeps, between two values of their variable.
#[derive(Debug, Clone, Copy)]
struct Scope<'a>(&'a [&'a Sweep], f64, f64);

impl Scope<'_> {
    fn each(self, read: impl Fn(&Sweep, f64) -> f64) -> Vec<f64> {
        self.points().map(|(sweep, x)| read(sweep, x)).collect()
    }

    fn points(&self) -> impl Iterator<Item = (&Sweep, f64)> {
        let all = self.0.iter().flat_map(|&sweep| sweep.design.xs.iter().map(move |&x| (sweep, x)));
        all.filter(|(_, x)| (self.1..=self.2).contains(x))
    }

    /// How far a contender's SNR is below a benchmark's, in decibels.
    fn loss(self, contender: Contender, benchmark: Contender) -> Vec<f64> {
        self.each(|sweep, x| -sweep.gain(contender, benchmark, x).db())
    }
}

pub(super) fn judge(lab: &Lab) -> Result<Vec<Verdict>> {
    let sweeps = |experiment| lab.sweeps(experiment).map(Vec::from_iter);
    let broad = [sweeps(Experiment::Line)?, sweeps(Experiment::Planar)?].concat();
    let (level, separation) = (sweeps(Experiment::Level)?, sweeps(Experiment::Separation)?);
    Ok([
        accuracy(&broad),
        alternation(&broad),
        narrowband(&sweeps(Experiment::Narrowband)?),
        ours(&broad, &level, &separation)?,
    ]
    .concat())
}

fn accuracy(sweeps: &[&Sweep]) -> Vec<Verdict> {
    let (bilinear, known) = (Contender::BILINEAR, Contender::KNOWN);
    let top = Scope(sweeps, 30.0, 30.0);
    let nmse = |sweep: &Sweep, x| sweep.coefficient_error(bilinear, x).ratio().sqrt();
    let last_rise = |it| top.each(|sweep, x| sweep.snr(it, x).db() - sweep.snr(it, x - 12.0).db());
    vec![
        verdict(
            "An unknown angle costs little",
            "the loss of `bilinear` against the known angle, from -6 dB up,",
            Under(1.0, " dB"),
            Scope(sweeps, -6.0, 30.0).loss(bilinear, known),
        ),
        verdict(
            "It costs little at low SNR too",
            "the same, from -30 to -12 dB,",
            Under(1.0, " dB"),
            Scope(sweeps, -30.0, -12.0).loss(bilinear, known),
        ),
        verdict(
            "The coefficients' error falls as the SNR rises",
            "the factor by which the NMSE of `bilinear` falls, from 0 to 30 dB,",
            Over(3.0, ""),
            top.each(|sweep, x| nmse(sweep, 0.0) / nmse(sweep, x)),
        ),
        verdict(
            "They are recovered in every sector",
            "that NMSE at 30 dB",
            Under(0.1, ""),
            top.each(nmse),
        ),
        verdict(
            "Crude steering saturates",
            "the rise in SNR of `slepian` at the crude angle, from 18 to 30 dB,",
            Under(1.0, " dB"),
            last_rise(Contender::CRUDE),
        ),
        verdict(
            "Truncated filters saturate delay-and-sum",
            "the same for `das` at the true angle, with 32 taps,",
            Under(1.0, " dB"),
            last_rise(Contender::Das(Aim::True, 32)),
        ),
        verdict(
            "A crude angle degrades it further",
            "its loss against the true angle, at 30 dB,",
            Over(1.0, " dB"),
            top.loss(Contender::Das(Aim::Crude, 32), Contender::Das(Aim::True, 32)),
        ),
    ]
}

fn alternation(sweeps: &[&Sweep]) -> Vec<Verdict> {
    let (bilinear, clear) = (Contender::BILINEAR, Scope(sweeps, 6.0, 30.0));
    let iterations =
        |scope: Scope<'_>| scope.each(|sweep, x| sweep.iterations(bilinear, x).ratio());
    let percent_near_one = |sweep: &Sweep, x| {
        let runs = sweep.outcomes(bilinear, x).filter_map(|outcome| outcome.alternation.as_ref());
        let near: Tally = runs.map(|run| f64::from((run.gamma() - 1.0).norm() < 0.25)).collect();
        100.0 * near.ratio()
    };
    vec![
        verdict(
            "`bilinear` converges in 10 to 15 iterations",
            "the mean count from 6 dB up",
            Under(15.0, ""),
            iterations(clear),
        ),
        verdict(
            "It does so at low SNR too",
            "the same, from -30 to 0 dB,",
            Under(15.0, ""),
            iterations(Scope(sweeps, -30.0, 0.0)),
        ),
        verdict(
            "From the midpoint, γ is near 1",
            "the share of trials at 30 dB with γ within 0.25 of 1",
            Over(90.0, "%"),
            Scope(sweeps, 30.0, 30.0).each(percent_near_one),
        ),
        // A count, where a time would depend on the machine and its load. The signal is solved for
        // at the start and after each iteration.
        verdict(
            "It costs about one least-squares solve",
            "the mean number of solves for the signal, from 6 dB up,",
            Under(3.0, ""),
            iterations(clear).iter().map(|count| count + 1.0).collect(),
        ),
    ]
}

fn narrowband(sweeps: &[&Sweep]) -> Vec<Verdict> {
    use Contender::{Dcrcb, MvdrRab, Rcb};
    let clear = Scope(sweeps, 6.0, 30.0);
    let both = |epsilon| [Rcb, Dcrcb].map(|it| clear.loss(it(epsilon), it(EXACT))).concat();
    let behind_best = |sweep: &Sweep, x| {
        let rivals =
            sweep.design.contenders.iter().filter(|it| matches!(it, Rcb(_) | Dcrcb(_) | MvdrRab));
        rivals.map(|&it| sweep.gain(it, Contender::BILINEAR, x).db()).fold(f64::MIN, f64::max)
    };
    vec![
        verdict(
            "In a narrow band `bilinear` is as good as any",
            "its loss against the best curve of `rcb`, `dcrcb` and `mvdr-rab`, from 6 dB up,",
            Under(0.2, " dB"),
            clear.each(behind_best),
        ),
        verdict(
            "RCB and DCRCB suffer from too small an ε",
            "the loss at ε₀/4 against ε₀, from 6 dB up,",
            Over(3.0, " dB"),
            both(TOO_SMALL),
        ),
        verdict(
            "They suffer from too large an ε",
            "the same at 4ε₀",
            Over(3.0, " dB"),
            both(TOO_LARGE),
        ),
        verdict(
            "DCRCB improves on RCB",
            "its gain at ε₀, from 6 dB up,",
            Over(0.0, " dB"),
            clear.loss(Rcb(EXACT), Dcrcb(EXACT)),
        ),
        verdict(
            "MVDR-RAB is close behind",
            "its loss against `bilinear`, from 6 dB up,",
            Under(1.5, " dB"),
            clear.loss(MvdrRab, Contender::BILINEAR),
        ),
    ]
}

fn ours(broad: &[&Sweep], level: &[&Sweep], separation: &[&Sweep]) -> Result<Vec<Verdict>> {
    use Contender::{Joint, Oracle, Refined};
    let usable = Scope(broad, -12.0, 30.0);
    let over_bound = usable.points().map(|(sweep, x)| {
        Ok((sweep.azimuth_error(Refined, x).ratio() / sweep.azimuth_bound(x)?.ratio()).sqrt())
    });
    Ok(vec![
        verdict(
            "Ours: `refined` matches the known angle",
            "its loss against `slepian` at the true angle with the same prior, from -12 dB up,",
            Under(0.3, " dB"),
            usable.loss(Refined, Contender::KNOWN_FLAT),
        ),
        verdict(
            "Ours: its azimuth is near the Cramér-Rao bound",
            "the RMS error over the bound, from -12 dB up,",
            Under(1.75, ""),
            over_bound.collect::<Result<_>>()?,
        ),
        verdict(
            "Ours: with the prior, `bilinear` is quick at any SNR",
            "the mean count of iterations",
            Under(15.0, ""),
            Scope(broad, -30.0, 30.0)
                .each(|sweep, x| sweep.iterations(Contender::BILINEAR_FLAT, x).ratio()),
        ),
        verdict(
            "Ours: `--interferers auto` matches the oracle",
            "its loss beside two interferers, each -10 to 50 dB over the source,",
            Under(1.0, " dB"),
            Scope(level, -10.0, 50.0).loss(Joint, Oracle),
        ),
        verdict(
            "Ours: it does so close to an interferer",
            "its loss with one 30 dB over the source and 2° or more away",
            Under(1.0, " dB"),
            Scope(separation, 2.0, 20.0).loss(Joint, Oracle),
        ),
        verdict(
            "Ours: it does so within a beam",
            "the same, 0.5° to 1.5° away,",
            Under(1.0, " dB"),
            Scope(separation, 0.5, 1.5).loss(Joint, Oracle),
        ),
    ])
}

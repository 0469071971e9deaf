//! What the paper claims and what we do, each with the test that decides it.

use std::fmt;

use anyhow::Result;
use slepbeam_sim::Tally;

use super::contender::{Aim, Contender, Epsilon};
use super::experiments::{EXACT, Experiment, Lab, TOO_LARGE, TOO_SMALL};
use super::imperfect::{Level, Scenario};
use super::runner::{Outcome, true_epsilon};
use super::sweep::Sweep;

#[derive(Debug, Clone)]
pub(super) struct Verdict {
    pub(super) claim: &'static str,
    /// What is measured, and its limit.
    pub(super) test: String,
    pub(super) measured: String,
    pub(super) holds: bool,
    /// The row of the README that states this limit, if there is one.
    pub(super) headline: Option<String>,
}

impl Verdict {
    /// Ties the limit to the README's row with these words.
    fn headline(self, words: &str) -> Self {
        let limit = self.test.rsplit(" is ").next().unwrap_or_default();
        Self { headline: Some(format!("| {words} | {limit} |")), ..self }
    }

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
            0.0005..0.02 if unit.is_empty() => 3,
            ..3.0 => 2,
            ..20.0 => 1,
            _ => 0,
        };
        format!("{value:.digits$}").replace("-0.00", "0.00")
    });
    let measured = if low == high { low } else { format!("{low} to {high}") } + unit;
    let test = format!("{quantity} is {word} {bound}{unit}");
    Verdict { claim, test, measured, holds: holds && !values.is_empty(), headline: None }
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
        array_errors(lab.levels(Scenario::TenElements)?, lab.levels(Scenario::Broadband)?),
    ]
    .concat())
}

fn accuracy(sweeps: &[&Sweep]) -> Vec<Verdict> {
    let (bilinear, known) = (Contender::PrintedBilinear, Contender::PRINTED_KNOWN);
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
            "the factor by which the NMSE of `bilinear` falls, from -12 to 30 dB,",
            Over(10.0, ""),
            top.each(|sweep, x| nmse(sweep, -12.0) / nmse(sweep, x)),
        ),
        verdict(
            "They are recovered in every sector",
            "that NMSE at 30 dB",
            Under(0.02, ""),
            top.each(nmse),
        ),
        verdict(
            "Crude steering saturates",
            "the rise in SNR of `slepian` at the crude angle, from 18 to 30 dB,",
            Under(1.0, " dB"),
            last_rise(Contender::PRINTED_CRUDE),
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
    let (bilinear, clear) = (Contender::PrintedBilinear, Scope(sweeps, 6.0, 30.0));
    let iterations =
        |scope: Scope<'_>| scope.each(|sweep, x| sweep.iterations(bilinear, x).ratio());
    // The share of trials, over some sweeps, whose γ is near 1.
    let percent_near_one = |sweeps: &[&Sweep], least_overlap: f64| {
        let mut near = Tally::default();
        for sweep in sweeps {
            let setting = &sweep.design.setting;
            let overlap = |outcome: &Outcome| {
                1.0 - true_epsilon(setting, &outcome.truth) / (2 * setting.array().sensors()) as f64
            };
            let outcomes = sweep.outcomes(bilinear, 30.0).filter(|it| overlap(it) >= least_overlap);
            for run in outcomes.filter_map(|outcome| outcome.alternation.as_ref()) {
                near.add(f64::from((run.gamma - 1.0).norm() < 0.25), 1.0);
            }
        }
        100.0 * near.ratio()
    };
    let work = |sweep: &Sweep, x| {
        let runs =
            sweep.outcomes(bilinear, x).filter_map(|it| it.alternation.as_ref()?.relative_work);
        runs.collect::<Tally>().ratio()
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
            "From a good start, γ is near 1",
            "the share of trials at 30 dB with γ within 0.25 of 1, where the midpoint's steering \
             vector correlates over 0.9 with the true one,",
            Over(90.0, "%"),
            vec![percent_near_one(sweeps, 0.9)],
        ),
        verdict(
            "The midpoint is such a start",
            "that share among all trials",
            Over(90.0, "%"),
            sweeps.chunks(1).map(|sweep| percent_near_one(sweep, 0.0)).collect(),
        ),
        // A count, where a time would depend on the machine and its load.
        verdict(
            "It costs not much more than least squares",
            "its multiplications over those of one solve at a known angle, from 6 dB up,",
            Under(10.0, ""),
            clear.each(work),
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
        rivals
            .map(|&it| sweep.gain(it, Contender::PrintedBilinear, x).db())
            .fold(f64::MIN, f64::max)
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
            clear.loss(MvdrRab, Contender::PrintedBilinear),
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
            Under(0.1, " dB"),
            usable.loss(Refined, Contender::KNOWN_FLAT),
        )
        .headline("loss from not knowing the direction within ±9°, from -12 dB SNR up"),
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
            Under(0.2, " dB"),
            Scope(level, -10.0, 50.0).loss(Joint, Oracle),
        )
        .headline("loss beside two interferers up to 50 dB over the source, with a perfect array and a sector of ±1°"),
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

fn array_errors(narrow: &[Level], broad: &[Level]) -> Vec<Verdict> {
    use Contender::{Dcrcb, Joint, MvdrRab, Oracle, Rcb};
    let moderate = |levels: &[Level], read: &dyn Fn(&Level) -> f64| {
        levels.iter().filter(|level| level.is_moderate()).map(read).collect()
    };
    let loss = |level: &Level| level.lead_db(Oracle, Joint).ratio();
    let lead = |level: &Level| {
        let rivals = [Rcb(Epsilon::Best), Dcrcb(Epsilon::Best), MvdrRab];
        rivals.map(|it| level.lead_db(Joint, it).ratio()).into_iter().fold(f64::MAX, f64::min)
    };
    vec![
        verdict(
            "Ours: it learns the errors of ten elements",
            "its loss against the optimum, with errors of up to 1 dB, 15°, 0.025 periods or 0.05 wavelengths,",
            Under(1.5, " dB"),
            moderate(narrow, &loss),
        ),
        verdict(
            "Ours: it learns those of the broadband line",
            "the same on 64 elements",
            Under(1.5, " dB"),
            moderate(broad, &loss),
        ),
        verdict(
            "Ours: it leads the robust baselines on both",
            "its SINR over the best of `rcb`, `dcrcb` and `mvdr-rab`, each at its best setting, with those errors,",
            Over(0.0, " dB"),
            moderate(&[narrow, broad].concat(), &lead),
        ),
    ]
}

//! Arrays with errors, beside two interferers. Every method runs through the crate `slepbeam`, as a
//! user's would, and is given only the array's drawing.

use std::cell::OnceCell;
use std::sync::Arc;

use anyhow::Result;
use rayon::prelude::*;
use slepbeam::{Beamformer, Builder, Interferers, Method};
use slepbeam_sim::{
    Array, ArrayErrors, BlockScene, Complex64, Direction, Place, Region, Sampling, Setting, Source,
    Span, Tally, Trial, Wave, energy, from_db, to_db,
};

use super::contender::{Contender, Epsilon};
use super::oracle::Oracle;
use super::sweep::Trials;

const LIGHT_M_S: f64 = 299_792_458.0;
const CARRIER_HZ: f64 = 20e9;

pub(super) const SNR_DB: f64 = 10.0;
/// Each interferer's level over the source.
pub(super) const INTERFERER_DB: f64 = 20.0;

/// The `ε` that RCB and DCRCB are tried with, as shares of `M`.
const EPSILON_SHARES: [f64; 6] = [0.003, 0.015, 0.05, 0.15, 0.4, 0.8];

/// The diagonal loadings that the baselines are tried with, over the true noise power.
const LOADINGS: [f64; 3] = [1.0, 10.0, 100.0];

/// The curves, in the order that they are drawn.
pub(super) const CONTENDERS: [Contender; 6] = [
    Contender::Rcb(Epsilon::Best),
    Contender::Dcrcb(Epsilon::Best),
    Contender::MvdrRab,
    Contender::Trusting,
    Contender::Joint,
    Contender::Oracle,
];

/// A kind of sensor error.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Gain,
    Phase,
    Delay,
    Position,
}

impl Kind {
    pub(super) const ALL: [Self; 4] = [Self::Gain, Self::Phase, Self::Delay, Self::Position];

    /// The standard deviations that are tried: in decibels, degrees, and periods and wavelengths of
    /// the carrier.
    pub(super) fn sizes(self) -> [f64; 4] {
        match self {
            Self::Gain => [0.0, 0.5, 1.0, 2.0],
            Self::Phase => [0.0, 5.0, 15.0, 30.0],
            Self::Delay => [0.0, 0.01, 0.025, 0.05],
            Self::Position => [0.0, 0.02, 0.05, 0.1],
        }
    }

    fn errors(self, size: f64) -> ArrayErrors {
        let none = ArrayErrors::default();
        match self {
            Self::Gain => none.with_gain_db(size),
            Self::Phase => none.with_phase_deg(size),
            Self::Delay => none.with_delay_s(size / CARRIER_HZ),
            Self::Position => none.with_position_m(size * LIGHT_M_S / CARRIER_HZ),
        }
    }
}

/// An array and its scene.
#[derive(Debug, Clone, Copy)]
pub(super) enum Scenario {
    /// Ten elements half a wavelength apart, and 100 narrowband snapshots.
    TenElements,
    /// The paper's broadband line.
    Broadband,
}

#[derive(Debug)]
struct Setup {
    array: Array,
    region: Region,
    sampling: Sampling,
    snapshots: usize,
    /// The azimuths that the source and each interferer are drawn from.
    azimuths_deg: [(f64, f64); 3],
}

impl Scenario {
    fn setup(self) -> Result<Setup> {
        Ok(match self {
            Self::TenElements => Setup {
                array: Array::line(10, LIGHT_M_S / CARRIER_HZ / 2.0)?,
                region: Region::new(Span::around(3.0, 5.0), LIGHT_M_S),
                sampling: Sampling::complex(10e6, CARRIER_HZ)?,
                snapshots: 100,
                azimuths_deg: [(1.0, 5.0), (30.0, 30.0), (50.0, 50.0)],
            },
            Self::Broadband => {
                let line = Setting::line(1.0)?;
                Setup {
                    array: line.array().clone(),
                    region: line.region(),
                    sampling: line.sampling(),
                    snapshots: line.snapshots(),
                    azimuths_deg: [(29.5, 30.5), (-50.0, 15.0), (45.0, 60.0)],
                }
            }
        })
    }

    /// These scenes are slow, so they take a share of the usual trials.
    pub(super) fn trials(self, usual: Trials) -> Trials {
        let divisor = match self {
            Self::TenElements => 5,
            Self::Broadband => 20,
        };
        Trials { count: usual.count.div_ceil(divisor).max(2), ..usual }
    }
}

impl Setup {
    /// Every setting that a contender is tried with. The optimum needs none.
    fn beamformers(&self, contender: Contender) -> Result<Vec<Beamformer>> {
        let builder = Beamformer::builder(&self.array, self.region, self.sampling);
        let loaded = |method| {
            let plain = builder.clone().method(method).mend_channels(false);
            LOADINGS.map(|share| plain.clone().loading(share * from_db(-SNR_DB)))
        };
        let with_epsilons = |method| -> Vec<Builder> {
            let epsilons = EPSILON_SHARES.map(|share| share * self.array.sensors() as f64);
            epsilons.iter().flat_map(|&e| loaded(method).map(|it| it.epsilon(e))).collect()
        };
        let joint = |count| builder.clone().interferers(count);
        let builders = match contender {
            Contender::Rcb(_) => with_epsilons(Method::Rcb),
            Contender::Dcrcb(_) => with_epsilons(Method::Dcrcb),
            Contender::MvdrRab => loaded(Method::MvdrRab).to_vec(),
            Contender::Trusting => vec![joint(Interferers::Count(2)).trust_array(true)],
            Contender::Joint => vec![joint(Interferers::Auto)],
            _ => Vec::new(),
        };
        Ok(builders.into_iter().map(Builder::build).collect::<Result<_, _>>()?)
    }

    /// One trial's SINR, for each contender and each of its settings. A trial has the same
    /// directions, signals and noise for any errors.
    fn trial(
        &self,
        errors: ArrayErrors,
        mut trial: Trial,
        oracle: &Oracle,
        beamformers: &[Vec<Beamformer>],
    ) -> Result<Vec<Vec<f64>>> {
        let built = errors.draw(&self.array, &mut trial)?;
        let levels_db = [0.0, INTERFERER_DB, INTERFERER_DB];
        let place = |(low, high)| {
            Place::new(Direction::from_degrees(trial.uniform(low, high), 0.0), LIGHT_M_S).point()
        };
        let sources: Vec<_> = self.azimuths_deg.map(place).into_iter().zip(levels_db).collect();
        let emitters: Vec<_> =
            sources.iter().map(|&(point, db)| Source::at(point).with_level_db(db)).collect();
        let scene = BlockScene::imperfect(&built, self.sampling, self.snapshots)?;
        let block = scene.draw(&mut trial, &emitters)?;
        let (samples, truth) = (block.noisy(SNR_DB), block.truth());

        let best = oracle.estimate_on(
            &built.delay_model(),
            &built.responses(),
            &sources,
            SNR_DB,
            &samples,
        )?;
        let score =
            |beamformer: &Beamformer| Ok(sinr_db(&truth, &beamformer.extract(&samples)?.signal));
        let scores = |settings: &Vec<Beamformer>| match settings.is_empty() {
            true => Ok(vec![sinr_db(&truth, &best)]),
            false => settings.iter().map(score).collect(),
        };
        beamformers.iter().map(scores).collect()
    }
}

/// The output's energy along the true signal, over the rest. As usual for SINR, the output's own
/// gain and phase do not count.
fn sinr_db(truth: &[Complex64], output: &[Complex64]) -> f64 {
    let overlap: Complex64 = truth.iter().zip(output).map(|(a, b)| a.conj() * b).sum();
    let along = overlap.norm_sqr() / energy(truth);
    to_db(along / (energy(output) - along))
}

/// The outcome for one size of one kind of error.
#[derive(Debug, Clone)]
pub(super) struct Level {
    pub(super) kind: Kind,
    pub(super) size: f64,
    /// Each of [`CONTENDERS`]' SINR in each trial, with the setting that is best on average here.
    sinrs_db: Vec<Vec<f64>>,
}

impl Level {
    /// Whether the error is below the largest of its kind. At the largest some trials fail outright,
    /// so a few trials cannot settle the mean.
    pub(super) fn is_moderate(&self) -> bool {
        self.kind.sizes().iter().any(|&size| size > self.size)
    }

    fn of(&self, contender: Contender) -> impl Iterator<Item = f64> {
        let rows = CONTENDERS.iter().zip(&self.sinrs_db);
        rows.filter(move |(it, _)| **it == contender).flat_map(|(_, row)| row.iter().copied())
    }

    /// The mean SINR, in decibels.
    pub(super) fn sinr_db(&self, contender: Contender) -> Tally {
        self.of(contender).collect()
    }

    /// The mean of a contender's SINR less another's, in decibels.
    pub(super) fn lead_db(&self, contender: Contender, other: Contender) -> Tally {
        self.of(contender).zip(self.of(other)).map(|(ours, theirs)| ours - theirs).collect()
    }
}

/// Runs each scenario when it is first asked for.
#[derive(Debug, Default)]
pub(super) struct Studies([OnceCell<Vec<Level>>; 2]);

impl Studies {
    pub(super) fn levels(&self, scenario: Scenario, usual: Trials) -> Result<&[Level]> {
        let cell = &self.0[scenario as usize];
        if let Some(levels) = cell.get() {
            return Ok(levels);
        }
        let levels = run(scenario, scenario.trials(usual))?;
        Ok(cell.get_or_init(|| levels))
    }
}

fn run(scenario: Scenario, trials: Trials) -> Result<Vec<Level>> {
    let (setup, started) = (scenario.setup()?, std::time::Instant::now());
    let beamformers = CONTENDERS.iter().map(|&it| setup.beamformers(it));
    let beamformers = beamformers.collect::<Result<Vec<_>>>()?;
    let around = setup.region.surroundings(&setup.array).sector()?;
    let model = Arc::new(Wave::new(&setup.array));
    let oracle = Oracle::new(model, &around, setup.sampling, setup.snapshots)?;
    let best_settings = |errors: ArrayErrors| -> Result<Vec<Vec<f64>>> {
        let one =
            |index| setup.trial(errors, Trial::new(trials.seed, index), &oracle, &beamformers);
        let all = (0..trials.count).into_par_iter().map(one).collect::<Result<Vec<_>>>()?;
        let best = |contender: usize| {
            let row =
                |setting: usize| all.iter().map(|it| it[contender][setting]).collect::<Vec<_>>();
            let rows = (0..all[0][contender].len()).map(row);
            rows.max_by(|a, b| a.iter().sum::<f64>().total_cmp(&b.iter().sum())).unwrap_or_default()
        };
        Ok((0..CONTENDERS.len()).map(best).collect())
    };
    let (perfect, mut levels) = (best_settings(ArrayErrors::default())?, Vec::new());
    for kind in Kind::ALL {
        for size in kind.sizes() {
            let sinrs_db =
                if size == 0.0 { perfect.clone() } else { best_settings(kind.errors(size))? };
            levels.push(Level { kind, size, sinrs_db });
        }
    }
    let seconds = started.elapsed().as_secs_f64();
    eprintln!("Array errors: {scenario:?}: {} trials in {seconds:.1} s", trials.count);
    Ok(levels)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sinr_ignores_the_outputs_gain_and_phase() {
        let (truth, error) = ([1.0, 1.0].map(Complex64::from), [0.1, -0.1]);
        let output = [0, 1].map(|n| (truth[n] + error[n]) * Complex64::new(0.3, -2.0));
        assert!((sinr_db(&truth, &output) - 20.0).abs() < 1e-9);
    }
}

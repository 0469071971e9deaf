//! The scenes: who is compared, on which array, against what.

use std::cell::OnceCell;

use anyhow::Result;
use slepbeam_geometry::{Point, Wave};
use slepbeam_sim::{Setting, Trial};

use super::contender::{Aim, Contender, Epsilon};
use super::imperfect::{Level, Scenario, Studies};
use super::runner::Case;
use super::sweep::{Design, Sweep, Trials};

/// The lengths `R` of delay-and-sum's filters.
const TAPS: [usize; 3] = [4, 8, 32];

/// A sector inside the midpoint's beam, which is what RCB and DCRCB are made for. Each of the
/// paper's sectors reaches past the first null.
pub(super) const WITHIN_BEAM_DEG: f64 = 1.0;

/// The multiples of `ε₀` that RCB and DCRCB are given.
pub(super) const TOO_SMALL: Epsilon = Epsilon::Times(0.25);
pub(super) const EXACT: Epsilon = Epsilon::Times(1.0);
pub(super) const TOO_LARGE: Epsilon = Epsilon::Times(4.0);

pub(super) const POINTING_SNR_DB: f64 = 10.0;
pub(super) const JAMMED_SNR_DB: f64 = 0.0;
pub(super) const NEIGHBOUR_DB: f64 = 30.0;

/// The azimuths that each of two interferers comes from.
pub(super) const JAMMER_ZONES_DEG: [(f64, f64); 2] = [(-50.0, 15.0), (36.0, 60.0)];

/// An interferer is what lies outside the sector. So that one can come close, the source keeps
/// within this much of the sector's edge.
pub(super) const EDGE_DEG: f64 = 0.25;

#[derive(Debug, Clone, Copy)]
pub(super) enum Experiment {
    /// Against nominal SNR, in three sectors from narrow to wide.
    Line,
    /// Against nominal SNR.
    Planar,
    /// Against nominal SNR: within the beam, then in the paper's narrowest sector.
    Narrowband,
    /// Against the source's distance from the midpoint, in degrees.
    Pointing,
    /// Against two interferers' level over the source: broadband, then narrowband.
    Level,
    /// Against one interferer's distance from the source: broadband, then narrowband.
    Separation,
}

/// Runs each experiment when it is first asked for.
#[derive(Debug)]
pub(super) struct Lab {
    pub(super) trials: Trials,
    done: [OnceCell<Vec<Sweep>>; 6],
    studies: Studies,
}

impl Lab {
    pub(super) fn new(trials: Trials) -> Self {
        Self { trials, done: Default::default(), studies: Studies::default() }
    }

    pub(super) fn levels(&self, scenario: Scenario) -> Result<&[Level]> {
        self.studies.levels(scenario, self.trials)
    }

    pub(super) fn sweeps(&self, experiment: Experiment) -> Result<&[Sweep]> {
        let cell = &self.done[experiment as usize];
        if let Some(sweeps) = cell.get() {
            return Ok(sweeps);
        }
        let name = format!("{experiment:?}");
        let sweeps = experiment.designs()?.into_iter().map(|design| design.run(self.trials, &name));
        let sweeps = sweeps.collect::<Result<_>>()?;
        Ok(cell.get_or_init(|| sweeps))
    }
}

impl Experiment {
    pub(super) fn designs(self) -> Result<Vec<Design>> {
        let [narrow, middle, wide] = Setting::HALF_WIDTHS_DEG;
        let line = |half_width| Ok(against_snr(Setting::line(half_width)?, broadband()));
        match self {
            Self::Line => [narrow, middle, wide].into_iter().map(line).collect(),
            Self::Planar => {
                let title = "Azimuth π/3 ± π/40, elevation π/4 ± π/40".to_owned();
                Ok(vec![Design { title, ..against_snr(Setting::planar(middle)?, broadband()) }])
            }
            Self::Narrowband => {
                let design =
                    |half_width| Ok(against_snr(Setting::narrowband(half_width)?, narrowband()));
                [WITHIN_BEAM_DEG, narrow].into_iter().map(design).collect()
            }
            Self::Pointing => {
                let xs = [0, 1, 2, 4, 6, 8, 12, 16, 20, 24, 28, 32, 36, 38, 40, 44];
                let xs = xs.map(|quarters| f64::from(quarters) / 4.0).to_vec();
                Ok(vec![Design {
                    xs,
                    case: off_centre,
                    ..against_snr(Setting::line(wide)?, steered())
                }])
            }
            Self::Level => jammed(&[-10.0, 0.0, 10.0, 20.0, 30.0, 40.0, 50.0], two_interferers),
            Self::Separation => {
                jammed(&[0.5, 1.0, 1.5, 2.0, 3.0, 5.0, 10.0, 20.0], close_interferer)
            }
        }
    }
}

fn against_snr(setting: Setting, contenders: Vec<Contender>) -> Design {
    let divisor = (360.0 / setting.region().azimuth_deg().width()).round();
    Design {
        title: format!("θ = π/6 ± π/{divisor}"),
        tag: format!("half width pi/{divisor}"),
        setting,
        contenders,
        xs: Setting::NOMINAL_SNRS_DB.to_vec(),
        case: alone,
    }
}

fn jammed(xs: &[f64], case: fn(&Setting, &mut Trial, f64) -> Result<Case>) -> Result<Vec<Design>> {
    use Contender::{Das, Dcrcb, Joint, Mvdr, MvdrRab, Oracle, Rcb, Refined};
    let (half_width, usual) = (WITHIN_BEAM_DEG, Epsilon::Default);
    let design = |title: &str, tag: &str, setting| Design {
        title: title.to_owned(),
        tag: tag.to_owned(),
        setting,
        contenders: vec![
            Das(Aim::True, 32),
            Mvdr,
            Rcb(usual),
            Dcrcb(usual),
            MvdrRab,
            Refined,
            Joint,
            Oracle,
        ],
        xs: xs.to_vec(),
        case,
    };
    Ok(vec![
        design("Broadband, ±5 GHz", "broadband", Setting::line(half_width)?),
        design("Narrowband, ±5 MHz", "narrowband", Setting::narrowband(half_width)?),
    ])
}

/// The methods that estimate Slepian coefficients: the paper's, and then with our departures.
const SLEPIAN_FAMILY: [Contender; 8] = [
    Contender::PRINTED_CRUDE,
    Contender::PRINTED_KNOWN,
    Contender::PrintedBilinear,
    Contender::KNOWN,
    Contender::BILINEAR,
    Contender::KNOWN_FLAT,
    Contender::BILINEAR_FLAT,
    Contender::Refined,
];

fn broadband() -> Vec<Contender> {
    let das = [Aim::True, Aim::Crude].map(|aim| TAPS.map(|taps| Contender::Das(aim, taps)));
    [&SLEPIAN_FAMILY, das.as_flattened(), &[Contender::Ideal]].concat()
}

fn narrowband() -> Vec<Contender> {
    use Contender::{Dcrcb, Ideal, MvdrRab, Rcb, Refined};
    let epsilons = [TOO_SMALL, EXACT, TOO_LARGE, Epsilon::Default];
    let others = [MvdrRab, Contender::PRINTED_KNOWN, Contender::PrintedBilinear, Refined, Ideal];
    [&epsilons.map(Rcb)[..], &epsilons.map(Dcrcb), &others].concat()
}

fn steered() -> Vec<Contender> {
    use Contender::{Das, Ideal, MvdrRab, Rcb, Refined};
    let (das, rcb) = (Das(Aim::Crude, 32), Rcb(Epsilon::Default));
    vec![das, Contender::CRUDE, rcb, MvdrRab, Contender::BILINEAR_FLAT, Refined, Ideal]
}

fn alone(setting: &Setting, trial: &mut Trial, snr_db: f64) -> Result<Case> {
    let source = trial.point_in(setting.sector());
    Case::draw(setting, trial, vec![(source, 0.0)], snr_db)
}

fn off_centre(setting: &Setting, trial: &mut Trial, offset_deg: f64) -> Result<Case> {
    let side = trial.normal().signum();
    let azimuth = setting.sector().midpoint()[Wave::AZIMUTH] + side * offset_deg;
    Case::draw(setting, trial, vec![(towards(setting, azimuth), 0.0)], POINTING_SNR_DB)
}

fn two_interferers(setting: &Setting, trial: &mut Trial, level_db: f64) -> Result<Case> {
    let mut sources = vec![(trial.point_in(setting.sector()), 0.0)];
    for (low, high) in JAMMER_ZONES_DEG {
        sources.push((towards(setting, trial.uniform(low, high)), level_db));
    }
    Case::draw(setting, trial, sources, JAMMED_SNR_DB)
}

fn close_interferer(setting: &Setting, trial: &mut Trial, separation_deg: f64) -> Result<Case> {
    let azimuth = setting.region().azimuth_deg().high() - trial.uniform(0.0, EDGE_DEG);
    let interferer = (towards(setting, azimuth + separation_deg), NEIGHBOUR_DB);
    Case::draw(setting, trial, vec![(towards(setting, azimuth), 0.0), interferer], JAMMED_SNR_DB)
}

fn towards(setting: &Setting, azimuth_deg: f64) -> Point {
    let mut point = setting.sector().midpoint();
    point[Wave::AZIMUTH] = azimuth_deg;
    point
}

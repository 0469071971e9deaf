//! The methods and bounds that are compared, with their names and line styles.

use slepbeam_plot::{Color, Dash, Marker, Style};
use slepbeam_solver::Prior;

/// Where a method that needs a direction is steered.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Aim {
    True,
    /// The sector's midpoint.
    Crude,
}

/// The `ε` of RCB and DCRCB.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Epsilon {
    /// What a user gets who gives only the sector.
    Default,
    /// A multiple of each trial's `ε₀ = 2 (M - |a₀ᴴ a|)`.
    Times(f64),
    /// The best of several, chosen with hindsight.
    Best,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Contender {
    /// The nominal SNR plus `10 log10 M`.
    Ideal,
    /// The best linear estimate, given every direction and power.
    Oracle,
    /// The paper's least squares at one angle, with its `K`.
    PrintedSlepian(Aim),
    /// The paper's method, from the `reference` module.
    PrintedBilinear,
    /// Our least squares at one angle, which has more Slepian functions.
    Slepian(Aim, Prior),
    /// Our alternation, with those functions too. It starts from the midpoint, as the paper's does.
    Bilinear(Prior),
    Refined,
    /// Refined, with the interferers found and solved for.
    Joint,
    /// Refined, told that there are two interferers, with no array errors learned.
    Trusting,
    /// Delay-and-sum with this many taps.
    Das(Aim, usize),
    /// At the true angle.
    Mvdr,
    Rcb(Epsilon),
    Dcrcb(Epsilon),
    MvdrRab,
}

impl Contender {
    /// The paper's two benchmarks.
    pub(super) const PRINTED_KNOWN: Self = Self::PrintedSlepian(Aim::True);
    pub(super) const PRINTED_CRUDE: Self = Self::PrintedSlepian(Aim::Crude);
    pub(super) const KNOWN: Self = Self::Slepian(Aim::True, Prior::None);
    pub(super) const KNOWN_FLAT: Self = Self::Slepian(Aim::True, Prior::Flat);
    pub(super) const CRUDE: Self = Self::Slepian(Aim::Crude, Prior::None);
    pub(super) const BILINEAR: Self = Self::Bilinear(Prior::None);
    pub(super) const BILINEAR_FLAT: Self = Self::Bilinear(Prior::Flat);

    /// Least squares at the true angle, with this contender's own basis and prior. For a baseline
    /// it is the paper's.
    pub(super) fn benchmark(self) -> Self {
        match self {
            Self::Slepian(_, prior) | Self::Bilinear(prior) => Self::Slepian(Aim::True, prior),
            Self::Refined | Self::Joint => Self::KNOWN_FLAT,
            _ => Self::PRINTED_KNOWN,
        }
    }

    /// The name that `--method` gives it.
    pub(super) fn method(self) -> &'static str {
        match self {
            Self::Ideal => "ideal",
            Self::Oracle => "oracle",
            Self::Slepian(..) | Self::PrintedSlepian(_) => "slepian",
            Self::Bilinear(_) | Self::PrintedBilinear => "bilinear",
            Self::Refined | Self::Joint | Self::Trusting => "refined",
            Self::Das(..) => "das",
            Self::Mvdr => "mvdr",
            Self::Rcb(_) => "rcb",
            Self::Dcrcb(_) => "dcrcb",
            Self::MvdrRab => "mvdr-rab",
        }
    }

    /// What tells it from others of its method.
    pub(super) fn details(self) -> Vec<String> {
        let angle = |aim| if aim == Aim::True { "true angle" } else { "crude angle" }.to_owned();
        let fit =
            |prior| if prior == Prior::Flat { "larger K and prior" } else { "larger K" }.to_owned();
        match self {
            Self::PrintedSlepian(aim) => vec![angle(aim), "as printed".to_owned()],
            Self::PrintedBilinear => vec!["as printed".to_owned()],
            Self::Slepian(aim, prior) => vec![angle(aim), fit(prior)],
            Self::Bilinear(prior) => vec![fit(prior)],
            Self::Joint => vec!["interferers auto".to_owned()],
            Self::Trusting => vec!["2 interferers".to_owned(), "array trusted".to_owned()],
            Self::Das(aim, taps) => vec![angle(aim), format!("{taps} taps")],
            Self::Mvdr => vec![angle(Aim::True)],
            Self::Rcb(Epsilon::Times(factor)) | Self::Dcrcb(Epsilon::Times(factor)) => {
                vec![format!("epsilon = {factor} epsilon_0")]
            }
            Self::Rcb(Epsilon::Best) | Self::Dcrcb(Epsilon::Best) => {
                vec!["best epsilon".to_owned()]
            }
            Self::Rcb(_) | Self::Dcrcb(_) => vec!["default epsilon".to_owned()],
            _ => Vec::new(),
        }
    }

    /// Its entry in a legend.
    pub(super) fn label(self) -> String {
        let words: Vec<_> = [self.method().to_owned()].into_iter().chain(self.details()).collect();
        words.join(", ").replace("= 1 ", "= ").replace("epsilon_0", "ε₀").replace("epsilon", "ε")
    }

    /// A method has one colour in every figure. Its variants differ in dash and marker.
    pub(super) fn style(self) -> Style {
        let look = |color, marker, dash| Style::new(color).marker(marker).dash(dash);
        let by_prior = |style: Style, prior| match prior {
            Prior::Flat => style.dash(Dash::Dashed).hollow(),
            _ => style.dash(Dash::Dotted).weight(0.8),
        };
        let by_epsilon = |style: Style, epsilon| match epsilon {
            Epsilon::Times(factor) if factor < 1.0 => style.dash(Dash::Dotted).hollow(),
            Epsilon::Times(factor) if factor > 1.0 => style.dash(Dash::LongDash).hollow(),
            Epsilon::Times(_) => style.dash(Dash::DashDot),
            Epsilon::Default | Epsilon::Best => style,
        };
        match self {
            Self::Ideal | Self::Oracle => Style::new(Color::BLACK).dash(Dash::Dotted),
            Self::PrintedSlepian(Aim::True) => look(Color::GREEN, Marker::Square, Dash::Solid),
            Self::PrintedBilinear => look(Color::RED, Marker::Triangle, Dash::Solid),
            Self::Slepian(Aim::True, prior) => {
                by_prior(look(Color::GREEN, Marker::Square, Dash::Solid), prior)
            }
            Self::Slepian(..) | Self::PrintedSlepian(_) => {
                look(Color::GREEN, Marker::Cross, Dash::DashDot)
            }
            Self::Bilinear(prior) => {
                by_prior(look(Color::RED, Marker::Triangle, Dash::Solid), prior)
            }
            Self::Refined => look(Color::BLUE, Marker::Circle, Dash::Solid),
            Self::Joint => look(Color::BLUE, Marker::Star, Dash::LongDash).weight(1.3),
            Self::Trusting => look(Color::GREY, Marker::Circle, Dash::Dashed).hollow(),
            Self::Das(aim, taps) => {
                let dash = Dash::nth((32 / taps).max(1).ilog2() as usize);
                match aim {
                    Aim::True => look(Color::ORANGE, Marker::Diamond, dash).weight(0.8),
                    Aim::Crude => look(Color::GREY, Marker::TriangleDown, dash).weight(0.8),
                }
            }
            Self::Mvdr => look(Color::GREEN, Marker::Square, Dash::Dashed),
            Self::Rcb(epsilon) => {
                by_epsilon(look(Color::PURPLE, Marker::Diamond, Dash::Solid), epsilon)
            }
            Self::Dcrcb(epsilon) => {
                by_epsilon(look(Color::SKY, Marker::TriangleDown, Dash::Solid), epsilon)
            }
            Self::MvdrRab => look(Color::rgb(0x7a, 0x52, 0x1f), Marker::Plus, Dash::DashDotDot),
        }
    }
}

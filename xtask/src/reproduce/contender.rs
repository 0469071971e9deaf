//! The methods and yardsticks that are compared, with their names and their looks.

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
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Contender {
    /// The nominal SNR plus `10 log10 M`.
    Ideal,
    /// The best linear estimate, given every direction and power.
    Oracle,
    Slepian(Aim, Prior),
    /// Started from the midpoint, as in the paper.
    Bilinear(Prior),
    Refined,
    /// Refined, with the interferers found and solved for.
    Joint,
    /// Delay-and-sum with this many taps.
    Das(Aim, usize),
    /// At the true angle.
    Mvdr,
    Rcb(Epsilon),
    Dcrcb(Epsilon),
    MvdrRab,
}

impl Contender {
    /// The paper's benchmark: plain least squares at the true angle.
    pub(super) const KNOWN: Self = Self::Slepian(Aim::True, Prior::None);
    /// The same with the prior, which is the fair benchmark of a method that has it.
    pub(super) const KNOWN_FLAT: Self = Self::Slepian(Aim::True, Prior::Flat);
    pub(super) const CRUDE: Self = Self::Slepian(Aim::Crude, Prior::None);
    /// The paper's method.
    pub(super) const BILINEAR: Self = Self::Bilinear(Prior::None);
    pub(super) const BILINEAR_FLAT: Self = Self::Bilinear(Prior::Flat);

    /// The name that `--method` gives it.
    pub(super) fn method(self) -> &'static str {
        match self {
            Self::Ideal => "ideal",
            Self::Oracle => "oracle",
            Self::Slepian(..) => "slepian",
            Self::Bilinear(_) => "bilinear",
            Self::Refined | Self::Joint => "refined",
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
        let fit = |prior| if prior == Prior::Flat { "flat prior" } else { "no prior" }.to_owned();
        match self {
            Self::Slepian(aim, prior) => vec![angle(aim), fit(prior)],
            Self::Bilinear(prior) => vec![fit(prior)],
            Self::Joint => vec!["interferers auto".to_owned()],
            Self::Das(aim, taps) => vec![angle(aim), format!("{taps} taps")],
            Self::Mvdr => vec![angle(Aim::True)],
            Self::Rcb(Epsilon::Times(factor)) | Self::Dcrcb(Epsilon::Times(factor)) => {
                vec![format!("epsilon = {factor} epsilon_0")]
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
            _ => style,
        };
        let by_epsilon = |style: Style, epsilon| match epsilon {
            Epsilon::Times(factor) if factor < 1.0 => style.dash(Dash::Dotted).hollow(),
            Epsilon::Times(factor) if factor > 1.0 => style.dash(Dash::LongDash).hollow(),
            Epsilon::Times(_) => style.dash(Dash::DashDot),
            Epsilon::Default => style,
        };
        match self {
            Self::Ideal | Self::Oracle => Style::new(Color::BLACK).dash(Dash::Dotted),
            Self::Slepian(Aim::True, prior) => {
                by_prior(look(Color::GREEN, Marker::Square, Dash::Solid), prior)
            }
            Self::Slepian(..) => look(Color::GREEN, Marker::Cross, Dash::DashDot),
            Self::Bilinear(prior) => {
                by_prior(look(Color::RED, Marker::Triangle, Dash::Solid), prior)
            }
            Self::Refined => look(Color::BLUE, Marker::Circle, Dash::Solid),
            Self::Joint => look(Color::BLUE, Marker::Star, Dash::LongDash).weight(1.3),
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

//! The steps of one sub-band's fit. Each after the first is taken only where the residual calls for it.
//!
//! ```text
//! sources on the map → less their cross terms → loud sources off the map → without short baselines → broad emission
//! ```

use slepbeam_kernels::ratio;

use crate::broad::{rest, short_baselines, shorter_half};
use crate::coherent::without_cross_terms;
use crate::fit::{Fit, Ground, Node};
use crate::pursuit::{pursue, with_foreign};
use crate::sources::{Part, Source, blurred, sources};
use crate::subband::Subband;

/// A source of this many nodes covers an area that may hide a point, even if few baselines are short enough to see it.
const MANY_NODES: usize = 20;

/// What is kept of a sub-band's fit.
#[derive(Debug, Clone, Default)]
pub(crate) struct Found {
    pub(crate) sources: Vec<Source>,
    /// What the map is drawn from.
    pub(crate) parts: Vec<Part>,
    /// Whether the short baselines were left out.
    pub(crate) is_broad: bool,
    pub(crate) diffuse_power: f64,
    pub(crate) noise_power: f64,
    /// The norms of what the channels have in common beyond chance, and of what is left of that.
    pub(crate) norms: [f64; 2],
}

/// The share of energy that a fit with these norms explains.
pub(crate) fn explained([whole, left]: [f64; 2]) -> f64 {
    (1.0 - ratio(left, whole).powi(2)).max(0.0)
}

impl Found {
    fn of(fit: &Fit<'_>) -> Self {
        let mut found = Self {
            sources: sources(fit),
            is_broad: !fit.subband.omitted.is_empty(),
            ..Self::default()
        };
        found.parts = found.sources.iter().flat_map(|source| source.parts.clone()).collect();
        for (bin, levels) in fit.bins() {
            found.diffuse_power += bin.unit * levels.powers[0];
            found.noise_power += bin.unit * (levels.own_noise - levels.powers[0]).max(0.0);
            for (sum, energy) in found.norms.iter_mut().zip([bin.energy, levels.residual]) {
                *sum += bin.unit * (energy - fit.subband.chance(bin)).max(0.0).sqrt();
            }
        }
        found
    }

    fn has_extended_source(&self) -> bool {
        self.sources.iter().any(|source| source.extent.is_some())
    }
}

/// A fit, and what it takes to finish it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Layers<'a> {
    pub(crate) compact: &'a Fit<'a>,
    ground: Ground<'a>,
    /// If the fit left out the short baselines: the whole sub-band, and the share of its residual that is noise.
    whole: Option<(&'a Subband, f64)>,
}

/// The fit of the sub-band less its cross terms, if it had any.
fn refitted<'a>(
    fit: Fit<'a>,
    incoherent: Option<&'a (Subband, Vec<Node<'a>>)>,
    ground: Ground<'a>,
) -> Fit<'a> {
    incoherent.map_or(fit, |(subband, nodes)| pursue(subband, nodes.clone(), ground))
}

/// Fits the compact sources of a sub-band, and looks at the fit.
pub(crate) fn fit<T>(
    subband: &Subband,
    ground: Ground<'_>,
    surroundings: Option<Ground<'_>>,
    look: impl FnOnce(Layers<'_>) -> T,
) -> T {
    let fit = pursue(subband, Vec::new(), ground);
    let incoherent = without_cross_terms(&fit);
    let fit = refitted(fit, incoherent.as_ref(), ground);
    let foreign = surroundings.and_then(|around| with_foreign(&fit, ground, around));
    let incoherent = foreign.as_ref().and_then(without_cross_terms);
    let fit = refitted(foreign.unwrap_or(fit), incoherent.as_ref(), ground);
    match short_baselines(&fit, &*ground.space.model) {
        None => look(Layers { compact: &fit, ground, whole: None }),
        Some((omitted, noise_share)) => {
            let long = fit.subband.without(omitted);
            look(Layers {
                compact: &pursue(&long, fit.nodes.clone(), ground),
                ground,
                whole: Some((fit.subband, noise_share)),
            })
        }
    }
}

impl Layers<'_> {
    pub(crate) fn found(self) -> Found {
        let mut found = Found::of(self.compact);
        if let Some(found) =
            found.has_extended_source().then(|| self.with_buried_points(&found)).flatten()
        {
            return found;
        }
        let Some((whole, noise_share)) = self.whole else { return found };
        let rest = rest(whole, self.compact, noise_share);
        let broad = pursue(&rest, Vec::new(), self.ground);
        found.parts.extend(blurred(&broad));
        found.diffuse_power = broad.bins().map(|(bin, levels)| bin.unit * levels.powers[0]).sum();
        found
    }

    /// The nodes of a smooth source hide the points on it. On the long baselines only those remain, so if points
    /// explain most of these, they are fitted first.
    fn with_buried_points(self, found: &Found) -> Option<Found> {
        let (whole, ground) =
            (self.whole.map_or(self.compact.subband, |whole| whole.0), self.ground);
        let is_smooth =
            || short_baselines(&Fit::new(whole, Vec::new(), &[]), &*ground.space.model).is_some();
        if !(found.sources.iter().any(|source| source.parts.len() >= MANY_NODES) || is_smooth()) {
            return None;
        }
        let long = whole.without(shorter_half(whole, &*ground.space.model));
        let compact = pursue(&long, Vec::new(), ground);
        let mut points = Found::of(&compact);
        points.sources.retain(|source| source.extent.is_none());
        let own: f64 = points.sources.iter().map(|source| source.power.powi(2)).sum();
        if explained(points.norms)
            * ratio(own, points.parts.iter().map(|part| part.power.powi(2)).sum())
            < 0.5
        {
            return None;
        }
        let rest = rest(whole, &compact, 1.0);
        let smooth = pursue(&rest, Vec::new(), ground);
        let mut found = Found::of(&smooth);
        found.sources.retain(|source| source.extent.is_some());
        found.sources.extend(points.sources);
        Some(Found { parts: [points.parts, blurred(&smooth)].concat(), is_broad: true, ..found })
    }
}

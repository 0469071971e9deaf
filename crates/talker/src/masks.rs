//! Who speaks when, and from that whose each cell is.
//!
//! All bins share the priors of a segment. So a class is the same source in every bin, even in
//! those where the array is too small to tell directions apart.

use std::borrow::Cow;
use std::ops::Range;

use faer::{Mat, c64};
use slepbeam_flow::parallel;
use slepbeam_geometry::Wavefront;
use slepbeam_kernels::hermitian_eigen;
use slepbeam_spectra::Bin;

use crate::cells::{Outer, SILENCE, beams, covariance};
use crate::field::{Field, steering};
use crate::matrix::{Hermitian, inner};
use crate::mixture::{ByClass, Mixture};

/// A larger array is reduced to this many principal components in each bin. On 16 microphones
/// that loses 0.1 dB, and the work no longer grows as the square of their number.
pub(crate) const MOST_COMPONENTS: usize = 10;

/// The diffuse sound and the white noise in a class's first shape, beside its direct sound.
const FIRST_DIFFUSE: f64 = 0.1;
const FIRST_LOADING: f64 = 0.02;

/// The updates of the priors before any shape may move, and the rounds in which both do.
const SETTLING_ROUNDS: usize = 8;
const LEARNING_ROUNDS: usize = 4;

/// The rounds of learning in each bin, once the priors are known.
const OWN_ROUNDS: usize = 3;

/// The least prior, so that a class may have a few cells of a segment that is mostly another's.
const LEAST_PRIOR: f32 = 0.01;

/// One bin, and the mixture that is fitted to it.
#[derive(Debug)]
pub(crate) struct Classified<'a> {
    /// The cells, or their principal components.
    pub(crate) bin: Cow<'a, Bin>,
    /// The columns that those components are taken along.
    pub(crate) basis: Option<Vec<Vec<c64>>>,
    /// The steering vector of each class that gets a beam, in the same basis.
    pub(crate) steerings: Vec<Vec<c64>>,
    pub(crate) mixture: Mixture,
}

impl<'a> Classified<'a> {
    /// Starts with a class about each wavefront, and one for diffuse sound. The first `wanted` get beams.
    /// Leaves the bin's products in `outer`.
    pub(crate) fn new(
        field: &Field,
        bin: &'a Bin,
        hz: f64,
        wavefronts: &[Wavefront],
        wanted: usize,
        outer: &mut Outer,
    ) -> Self {
        let diffuse = field.diffuse(hz);
        let mut steerings = Vec::from_iter(wavefronts[..wanted].iter().map(|x| steering(x, hz)));
        let cones = field.cones(wavefronts, hz).into_iter();
        let mut shapes: Vec<Hermitian> =
            cones.map(|cone| cone.plus(FIRST_DIFFUSE, &diffuse)).collect();
        shapes.push(diffuse);
        let mut bin = Cow::Borrowed(bin);
        let basis = principal_components(&bin, &steerings);
        if let Some(basis) = &basis {
            shapes = shapes.iter().map(|shape| shape.within(basis)).collect();
            steerings
                .iter_mut()
                .for_each(|a| *a = basis.iter().map(|column| inner(column, a)).collect());
            bin = Cow::Owned(beams(&bin, basis));
        }
        outer.set(&bin);
        let shapes: Vec<_> =
            shapes.into_iter().map(|shape| shape.normalised(FIRST_LOADING)).collect();
        Self { bin, basis, steerings, mixture: Mixture::new(&shapes, outer) }
    }

    /// Each class's share of each cell, once the shapes are learned under known priors.
    pub(crate) fn shares(&mut self, outer: &Outer, priors: &ByClass) -> ByClass {
        (0..OWN_ROUNDS).for_each(|_| self.mixture.learn(outer, priors));
        self.mixture.shares(priors)
    }
}

/// The steering vectors and the strongest other components of the cells' directions, if there are
/// too many channels to take as they are.
fn principal_components(bin: &Bin, steerings: &[Vec<c64>]) -> Option<Vec<Vec<c64>>> {
    let size = Some(bin.channels()).filter(|&size| size > MOST_COMPONENTS)?;
    let weights: Vec<f32> =
        bin.power(|_| 1.0).iter().map(|power| 1.0 / (power + SILENCE)).collect();
    let scatter = covariance(bin, &weights).normalised(0.0);
    let favoured =
        |i, j| scatter.at(i, j) + 1e4 * steerings.iter().map(|a| a[i] * a[j].conj()).sum::<c64>();
    let vectors = hermitian_eigen(Mat::from_fn(size, size, favoured).as_ref())?.vectors;
    Some(
        vectors
            .col_iter()
            .take(MOST_COMPONENTS)
            .map(|column| column.iter().copied().collect())
            .collect(),
    )
}

/// Fits some bins together, and gives the priors that they share.
pub(crate) fn shared_priors(bins: &mut [Classified<'_>], classes: usize) -> ByClass {
    let padded = bins[0].bin.padded();
    let mut priors = vec![vec![1.0; padded]; classes];
    for round in 0..SETTLING_ROUNDS + LEARNING_ROUNDS {
        if round >= SETTLING_ROUNDS {
            parallel::each_with(bins.iter_mut(), 1, Outer::default, |outer, own| {
                outer.set(&own.bin);
                own.mixture.learn(outer, &priors);
            });
        }
        let mut means = vec![vec![LEAST_PRIOR; padded]; classes];
        let part = 1.0 / bins.len() as f32;
        for own in &*bins {
            for (means, shares) in means.iter_mut().zip(own.mixture.shares(&priors)) {
                means.iter_mut().zip(shares).for_each(|(mean, share)| *mean += part * share);
            }
        }
        priors = means;
    }
    priors
}

/// How much each segment says of where the talker is now: 1 in the focus, and less away from it.
pub(crate) fn recency(focus: &Range<usize>, segments: usize) -> Vec<f32> {
    let memory = (2 * focus.len()).max(30) as f32;
    let away = |t: usize| focus.start.saturating_sub(t).max((t + 1).saturating_sub(focus.end));
    (0..segments).map(|t| (-(away(t) as f32) / memory).exp() + 0.01).collect()
}

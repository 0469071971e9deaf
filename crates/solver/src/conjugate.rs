//! The amplitudes of some wavefronts by conjugate gradients, preconditioned with a plane wave's normal
//! matrix for each.
//!
//! Sources that lie a few beams apart interact only weakly, and a free wavefront differs little from a
//! plane one, but for a few coefficients at the block's ends. About ten steps then replace a
//! factorization of all `SF` unknowns.

use slepbeam_forward::tones::{Normal, Tones};
use slepbeam_kernels::{Buffer, dot, zeros};

use crate::refined::Source;

/// The most steps. They cost a fifth of the general enumeration.
const MAX_STEPS: usize = 60;

/// A source, and the transfer that it is seen through.
pub(crate) trait Term {
    fn transfer(&self) -> &[f64];
    fn source(&self) -> &Source;
    fn amplitudes_mut(&mut self) -> &mut [f64];
}

impl Term for Source {
    fn transfer(&self) -> &[f64] {
        self.steering.transfer()
    }

    fn source(&self) -> &Source {
        self
    }

    fn amplitudes_mut(&mut self) -> &mut [f64] {
        &mut self.amplitudes
    }
}

impl Term for (&[f64], &mut Source) {
    fn transfer(&self) -> &[f64] {
        self.0
    }

    fn source(&self) -> &Source {
        self.1
    }

    fn amplitudes_mut(&mut self) -> &mut [f64] {
        &mut self.1.amplitudes
    }
}

/// The factors and the vectors of the iteration.
#[derive(Debug)]
pub(crate) struct Conjugate {
    /// Each source's preconditioner. It need only be near that source's normal matrix.
    pub(crate) normals: Vec<Normal>,
    /// Each holds one vector for each source.
    gradient: Buffer,
    direction: Buffer,
    image: Buffer,
}

impl Conjugate {
    pub(crate) fn new(tones: &Tones, most: usize) -> Self {
        let [gradient, direction, image] = [(); 3].map(|()| zeros(2 * tones.count() * most));
        Self { normals: vec![Normal::new(tones); most], gradient, direction, image }
    }

    /// Improves the amplitudes until a step would gain less than `negligible`, or less than `share`
    /// of all the steps so far, and writes what they leave of `spectra`. `None` if that takes too
    /// long. `received` is scratch space.
    pub(crate) fn solve<S: Term>(
        &mut self,
        tones: &Tones,
        sources: &mut [S],
        (spectra, residual): (&[f64], &mut [f64]),
        (negligible, share): (f64, f64),
        received: &mut [f64],
    ) -> Option<()> {
        let width = 2 * tones.count();
        let [gradient, direction, image] =
            [&mut self.gradient, &mut self.direction, &mut self.image]
                .map(|vectors| &mut vectors[..width * sources.len()]);
        let subtract = |sources: &[S], received: &mut [f64], residual: &mut [f64]| {
            superpose(
                tones,
                sources,
                sources.iter().map(|source| &source.source().amplitudes[..]),
                received,
            );
            tones.observe(received, -1.0, Some(spectra), residual);
        };
        subtract(sources, received, residual);
        for (source, gradient) in sources.iter().zip(gradient.chunks_exact_mut(width)) {
            tones.beamform(source.transfer(), residual, gradient);
            add(gradient, -source.source().ridge, &source.source().amplitudes);
        }
        direction.fill(0.0);
        let (mut before, mut gained) = (f64::INFINITY, 0.0);
        for step in 0..MAX_STEPS {
            let vectors = gradient.chunks_exact(width).zip(image.chunks_exact_mut(width));
            for ((gradient, eased), normal) in vectors.zip(&mut self.normals) {
                tones.substitute(gradient, eased, normal);
            }
            let left = dot(gradient, image);
            if left <= negligible.max(share * gained) {
                if step > 0 {
                    subtract(sources, received, residual);
                }
                return Some(());
            }
            let kept = left / before;
            direction.iter_mut().zip(&*image).for_each(|(p, eased)| *p = eased + kept * *p);
            superpose(tones, sources, direction.chunks_exact(width), received);
            tones.observe(received, 1.0, None, residual);
            let vectors = direction.chunks_exact(width).zip(image.chunks_exact_mut(width));
            for (source, (direction, image)) in sources.iter().zip(vectors) {
                tones.beamform(source.transfer(), residual, image);
                add(image, source.source().ridge, direction);
            }
            let length =
                Some(left / dot(direction, image)).filter(|x| x.is_finite() && *x > 0.0)?;
            for (source, direction) in sources.iter_mut().zip(direction.chunks_exact(width)) {
                add(source.amplitudes_mut(), length, direction);
            }
            add(gradient, -length, image);
            (before, gained) = (left, gained + length * left);
        }
        None
    }
}

/// What the sensors receive from the sources with these amplitudes.
fn superpose<'a>(
    tones: &Tones,
    sources: &[impl Term],
    amplitudes: impl Iterator<Item = &'a [f64]>,
    out: &mut [f64],
) {
    for (index, (source, amplitudes)) in sources.iter().zip(amplitudes).enumerate() {
        let receive = if index == 0 { Tones::propagate } else { Tones::superpose };
        receive(tones, source.transfer(), amplitudes, out);
    }
}

fn add(sums: &mut [f64], scale: f64, terms: &[f64]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += scale * term);
}

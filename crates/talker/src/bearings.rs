//! The steering vectors of many directions side by side, stepped from bin to bin.

use faer::c64;
use slepbeam_geometry::Wavefront;
use slepbeam_kernels::{ComplexLanes, Float, LANES, Lanes, dispatch};

use crate::field::steering;
use crate::matrix::Hermitian;

/// The real and the imaginary parts of a row for each channel, with a value for each direction.
type Rows = Vec<[Vec<f32>; 2]>;

/// The phases of some directions at one frequency. Rows are padded with zeros to whole registers.
#[derive(Debug)]
pub(crate) struct Bearings {
    phases: Rows,
    /// What takes them to the next frequency.
    turns: Rows,
}

fn phases(wavefronts: &[Wavefront], hz: f64) -> Rows {
    let (channels, padded) =
        (wavefronts[0].delays_s().len(), wavefronts.len().next_multiple_of(LANES));
    let mut rows = vec![[vec![0.0; padded], vec![0.0; padded]]; channels];
    for (at, wavefront) in wavefronts.iter().enumerate() {
        for ([re, im], a) in rows.iter_mut().zip(steering(wavefront, hz)) {
            let phase = a / (a.norm_sqr() + 1e-30).sqrt();
            (re[at], im[at]) = (phase.re as f32, phase.im as f32);
        }
    }
    rows
}

impl Bearings {
    pub(crate) fn new(wavefronts: &[Wavefront], hz: f64, step_hz: f64) -> Self {
        Self { phases: phases(wavefronts, hz), turns: phases(wavefronts, step_hz) }
    }

    pub(crate) fn padded(&self) -> usize {
        self.phases[0][0].len()
    }

    /// Moves on to the next frequency.
    pub(crate) fn step(&mut self) {
        for ([re, im], [turn_re, turn_im]) in self.phases.iter_mut().zip(&self.turns) {
            for ((re, im), (c, s)) in re.iter_mut().zip(im).zip(turn_re.iter().zip(turn_im)) {
                (*re, *im) = (*re * c - *im * s, *re * s + *im * c);
            }
        }
    }

    /// `|aᴴ z|²` for each direction.
    pub(crate) fn powers(&self, cell: &[c64], powers: &mut [f32]) {
        dispatch!(f32, |simd| {
            for at in f32::steps(simd, powers.len()) {
                let mut sum = ComplexLanes::<_, f32>::splat(simd, c64::ZERO);
                for ([re, im], &z) in self.phases.iter().zip(cell) {
                    sum = sum.plus_conj(
                        ComplexLanes::read(simd, [re, im], at),
                        ComplexLanes::splat(simd, z),
                    );
                }
                (sum.re * sum.re).plus(sum.im, sum.im).store(powers, at);
            }
        });
    }

    /// `aᴴ A a` for each direction, without the diagonal of `A`.
    pub(crate) fn forms(&self, matrix: &Hermitian) -> Vec<f32> {
        let mut forms = vec![0.0; self.padded()];
        dispatch!(f32, |simd| {
            for at in f32::steps(simd, forms.len()) {
                let mut form = Lanes::splat(simd, 0.0_f32);
                for (i, [re, im]) in self.phases.iter().enumerate() {
                    let mut image = ComplexLanes::<_, f32>::splat(simd, c64::ZERO);
                    for (j, [re, im]) in self.phases[..i].iter().enumerate() {
                        let entry = ComplexLanes::splat(simd, 2.0 * matrix.at(j, i));
                        image = image.plus_conj(entry, ComplexLanes::read(simd, [re, im], at));
                    }
                    let a = ComplexLanes::read(simd, [re, im], at);
                    form = form.plus(a.re, image.re).plus(a.im, image.im);
                }
                form.store(&mut forms, at);
            }
        });
        forms
    }
}

#[cfg(test)]
mod tests {
    use slepbeam_geometry::{Array, Direction, Place, Wave};

    use super::*;
    use crate::matrix::inner;

    #[test]
    fn the_vector_sums_are_the_plain_ones_after_many_steps() {
        let wave = Wave::new(&Array::spiral(5, 0.1).unwrap());
        let place =
            |k| Place::new(Direction::from_degrees(17.0 * f64::from(k), 20.0), 343.0).point();
        let wavefronts = Vec::from_iter((0..21).map(|k| Wavefront::of(&wave, &place(k))));
        let mut bearings = Bearings::new(&wavefronts, 400.0, 30.0);
        (0..100).for_each(|_| bearings.step());
        let cell = Vec::from_iter((0..5).map(|m| c64::cis(f64::from(m * m))));
        let mut powers = vec![0.0; bearings.padded()];
        bearings.powers(&cell, &mut powers);
        let forms = bearings.forms(&Hermitian::from_lower(5, |i, j| cell[i] * cell[j].conj()));
        for (at, wavefront) in wavefronts.iter().enumerate() {
            let plain = inner(&steering(wavefront, 3400.0), &cell).norm_sqr() as f32;
            assert!((powers[at] - plain).abs() < 1e-3 && (forms[at] + 5.0 - plain).abs() < 1e-3);
        }
    }
}

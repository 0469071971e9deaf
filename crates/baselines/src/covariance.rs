//! A sample covariance, diagonalized once for every method.
//!
//! ```text
//! R = (1/N) Σ_n x_n x_nᴴ = U diag(λ) Uᴴ        U is M × rank
//! ```
//!
//! With fewer snapshots than sensors, `U` comes from the smaller `N × N` Gram matrix.

use faer::{Accum, Conj, Mat, MatRef};
use num_complex::Complex64;
use slepbeam_kernels::{complex_product, hermitian_eigen};

use crate::Error;
use crate::beam::{Beam, energy, inner, scaled};
use crate::error::{ensure, non_negative, same_size};

/// An eigenvalue below this share of the largest is rounding. It counts as 0, and with no loading
/// as this share, which makes `R⁻¹` the limit of a vanishing loading.
const ROUNDING: f64 = 1e-13;

/// The least noise level, as a share of the largest eigenvalue.
const LEAST_NOISE: f64 = 1e-10;

/// How far over the Marchenko-Pastur edge an eigenvalue must stand to count as a source.
const SOURCE_MARGIN: f64 = 1.2;

/// The RMS relative error of a steering vector that MVDR allows for, unless it is told another.
pub(crate) const DEFAULT_MISMATCH: f64 = 0.003;

/// A covariance `R` of one narrow band, from which each method takes its [`Beam`].
///
/// It is loaded by its own estimated noise level, unless a loading is given.
///
/// ```
/// use slepbeam_baselines::{Complex64, Covariance};
///
/// // A strong interferer arrives as (1, -1) and the source as (1, 0).
/// let matrix = [1001.0, -1000.0, -1000.0, 1001.0].map(Complex64::from);
/// let beam = Covariance::new(&matrix, 1e6)?.mvdr(&[Complex64::ONE, Complex64::ZERO])?;
/// assert!((beam.apply(&[Complex64::ONE, Complex64::ZERO]) - 1.0).norm() < 1e-12);
/// assert!(beam.apply(&[Complex64::ONE, -Complex64::ONE]).norm() < 0.01);
/// # Ok::<(), slepbeam_baselines::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Covariance {
    /// The eigenvalues that are not 0, largest first, with no loading.
    pub(crate) values: Vec<f64>,
    pub(crate) vectors: Mat<Complex64>,
    pub(crate) snapshots: f64,
    pub(crate) given_loading: Option<f64>,
    pub(crate) mismatch: f64,
    noise_level: f64,
}

impl Covariance {
    /// From the `M × M` matrix, column after column; only the lower triangle is read. `snapshots`
    /// is the number of independent snapshots behind it, and need not be whole.
    ///
    /// # Errors
    /// If the matrix is empty, not square or not finite, or `snapshots` is not positive.
    pub fn new(matrix: &[Complex64], snapshots: f64) -> Result<Self, Error> {
        let sensors = matrix.len().isqrt().max(1);
        same_size("covariance's number of entries", sensors * sensors, matrix.len())?;
        ensure(snapshots > 0.0, "number of snapshots", snapshots, "give a positive number")?;
        let matrix = MatRef::from_column_major_slice(matrix, sensors, sensors);
        let (values, vectors) = diagonalize(matrix)?;
        Ok(Self::from_parts(values, vectors, snapshots))
    }

    /// From snapshots, one after another with the sensor running fastest.
    ///
    /// # Errors
    /// If there is not a whole, positive number of snapshots, or their covariance is not finite.
    pub fn from_snapshots(samples: &[Complex64], sensors: usize) -> Result<Self, Error> {
        ensure(sensors > 0, "number of sensors", 0.0, "give at least one")?;
        let count = (samples.len() / sensors).max(1);
        same_size("number of samples", count * sensors, samples.len())?;
        let data = MatRef::from_column_major_slice(samples, sensors, count);
        let (values, vectors) = if count >= sensors {
            diagonalize(multiply((data, Conj::No), (data.transpose(), Conj::Yes)).as_ref())?
        } else {
            let gram = multiply((data.transpose(), Conj::Yes), (data, Conj::No));
            let (values, mut mixes) = diagonalize(gram.as_ref())?;
            for (k, value) in values.iter().enumerate() {
                mixes.col_as_slice_mut(k).iter_mut().for_each(|mix| *mix /= value.sqrt());
            }
            (values, multiply((data, Conj::No), (mixes.as_ref(), Conj::No)))
        };
        let values = values.iter().map(|value| value / count as f64).collect();
        Ok(Self::from_parts(values, vectors, count as f64))
    }

    fn from_parts(values: Vec<f64>, vectors: Mat<Complex64>, snapshots: f64) -> Self {
        let snapshots = snapshots.clamp(1.0, 1e15);
        let noise_level = noise_level(&values, vectors.nrows() as f64, snapshots);
        Self {
            values,
            vectors,
            snapshots,
            given_loading: None,
            mismatch: DEFAULT_MISMATCH,
            noise_level,
        }
    }

    /// Says that the snapshots are worth only this many independent ones, as overlapping segments are.
    ///
    /// # Errors
    /// If that is not positive.
    pub fn with_independent_snapshots(self, snapshots: f64) -> Result<Self, Error> {
        ensure(snapshots > 0.0, "number of snapshots", snapshots, "give a positive number")?;
        let Self { values, vectors, given_loading, mismatch, .. } = self;
        Ok(Self { given_loading, mismatch, ..Self::from_parts(values, vectors, snapshots) })
    }

    /// Adds this to the diagonal, as it is, in place of the automatic loading.
    ///
    /// # Errors
    /// If it is negative or not finite.
    pub fn with_loading(self, loading: f64) -> Result<Self, Error> {
        non_negative("loading", loading)?;
        Ok(Self { given_loading: Some(loading), ..self })
    }

    /// Sets the RMS relative error of the steering vector that [`Self::mvdr`] allows for when it
    /// loads automatically. The default is 0.003; gains that are 1 dB apart call for about 0.1.
    ///
    /// # Errors
    /// If it is not from 0 to 1.
    pub fn with_mismatch(self, mismatch: f64) -> Result<Self, Error> {
        ensure((0.0..=1.0).contains(&mismatch), "mismatch", mismatch, "give a share from 0 to 1")?;
        Ok(Self { mismatch, ..self })
    }

    /// The number of sensors, `M`.
    pub fn sensors(&self) -> usize {
        self.vectors.nrows()
    }

    /// The estimated power of white noise in one channel.
    pub fn noise_level(&self) -> f64 {
        self.noise_level
    }

    pub(crate) fn loading(&self) -> f64 {
        self.given_loading.unwrap_or(self.noise_level)
    }

    /// A loaded eigenvalue over the largest. Silence with no loading counts as white.
    pub(crate) fn level(&self, value: f64, loading: f64) -> f64 {
        let largest = self.values.first().unwrap_or(&0.0) + loading;
        if largest.is_normal() { ((value + loading) / largest).max(ROUNDING) } else { 1.0 }
    }

    /// Splits a steering vector along the eigenvectors.
    pub(crate) fn resolve(&self, steering: &[Complex64]) -> Result<Modes<'_>, Error> {
        same_size("steering vector's length", self.sensors(), steering.len())?;
        let length = energy(steering).sqrt();
        let rule = "give finite gains, of which one at least is not 0";
        ensure((1e-50..1e50).contains(&length), "steering vector's norm", length, rule)?;
        let rank = self.values.len();
        let (mut parts, mut rest) = (vec![Complex64::ZERO; rank + 1], steering.to_vec());
        // `R⁻¹` magnifies the rest, so a second pass makes it orthogonal to rounding.
        for k in (0..rank).chain(0..rank) {
            let vector = self.vectors.col_as_slice(k);
            let along = inner(vector, &rest);
            rest.iter_mut().zip(vector).for_each(|(rest, u)| *rest -= along * u);
            parts[k] += along;
        }
        let left = energy(&rest).sqrt();
        if rank < self.sensors() && left > 1e-14 * length {
            (parts[rank], rest) = (left.into(), scaled(&rest, left.recip()));
        }
        Ok(Modes { covariance: self, parts, rest })
    }
}

/// A vector's parts along the eigenvectors. The last part lies in the null space, along `rest`.
pub(crate) struct Modes<'a> {
    covariance: &'a Covariance,
    pub(crate) parts: Vec<Complex64>,
    rest: Vec<Complex64>,
}

impl Modes<'_> {
    fn values(&self) -> impl Iterator<Item = f64> {
        self.covariance.values.iter().copied().chain([0.0])
    }

    /// Each mode's loaded eigenvalue, over the largest.
    pub(crate) fn levels(&self, loading: f64) -> Vec<f64> {
        self.values().map(|value| self.covariance.level(value, loading)).collect()
    }

    /// `aᴴ R a / aᴴ a`, with no loading.
    pub(crate) fn rayleigh_quotient(&self) -> f64 {
        self.quadratic_form(&self.parts) / energy(&self.parts)
    }

    fn quadratic_form(&self, parts: &[Complex64]) -> f64 {
        self.values().zip(parts).map(|(value, part)| value * part.norm_sqr()).sum()
    }

    /// The beam that passes this vector.
    pub(crate) fn beam(&self, loading: f64) -> Beam {
        let levels = self.levels(loading);
        let whitened: Vec<_> =
            self.parts.iter().zip(levels).map(|(part, level)| part / level).collect();
        let weights = scaled(&whitened, inner(&self.parts, &whitened).re.recip());
        let power = self.quadratic_form(&weights);
        Beam {
            weights: self.assemble(&weights),
            steering: self.assemble(&self.parts),
            power,
            nearest: None,
        }
    }

    fn assemble(&self, parts: &[Complex64]) -> Vec<Complex64> {
        let rank = parts.len() - 1;
        let mut sum = scaled(&self.rest, parts[rank]);
        for (k, part) in parts[..rank].iter().enumerate() {
            let vector = self.covariance.vectors.col_as_slice(k);
            sum.iter_mut().zip(vector).for_each(|(sum, u)| *sum += part * u);
        }
        sum
    }
}

type Factor<'a> = (MatRef<'a, Complex64>, Conj);

pub(crate) fn multiply(a: Factor<'_>, b: Factor<'_>) -> Mat<Complex64> {
    let mut product = Mat::zeros(a.0.nrows(), b.0.ncols());
    complex_product(product.as_mut(), Accum::Replace, a, b);
    product
}

/// The eigenvalues that stand above rounding, and their eigenvectors.
fn diagonalize(lower: MatRef<'_, Complex64>) -> Result<(Vec<f64>, Mat<Complex64>), Error> {
    let eigen =
        hermitian_eigen(lower).filter(|eigen| eigen.values[0] < 1e290).ok_or(Error::NotFinite)?;
    let least = (ROUNDING * eigen.values[0]).max(1e-290);
    let rank = eigen.values.iter().take_while(|&&value| value > least).count();
    Ok((eigen.values[..rank].to_vec(), eigen.vectors.subcols(0, rank).to_owned()))
}

/// The mean power that is left once the eigenvalues of sources are taken out.
///
/// Each source takes one of the `M` sensors' and one of the `N` snapshots' degrees of freedom. At
/// most half of the eigenvalues count as sources, so that coloured noise has a level too.
fn noise_level(values: &[f64], sensors: f64, snapshots: f64) -> f64 {
    let without = |sources: usize| {
        let freedom = (sensors - sources as f64) * (snapshots - sources as f64);
        values[sources..].iter().sum::<f64>() * (snapshots / freedom)
    };
    let edge = SOURCE_MARGIN * (1.0 + (sensors / snapshots).sqrt()).powi(2);
    let most = values.len().min(sensors.min(snapshots) as usize / 2);
    let sources = (0..most).take_while(|&k| values[k] > edge * without(k + 1)).count();
    without(sources).max(LEAST_NOISE * values.first().unwrap_or(&0.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_few_snapshots_give_the_beams_of_their_matrix() {
        for (sensors, count) in [(9, 2), (20, 7), (33, 16)] {
            let value = |i: usize| Complex64::from_polar(1.0 + (i % 3) as f64, (i * i) as f64);
            let samples = Vec::from_iter((0..sensors * count).map(value));
            let entry = |at: usize| {
                let terms =
                    samples.chunks(sensors).map(|x| x[at % sensors] * x[at / sensors].conj());
                terms.sum::<Complex64>() / count as f64
            };
            let (matrix, worth) =
                (Vec::from_iter((0..sensors * sensors).map(entry)), 0.6 * count as f64);
            let quick = Covariance::from_snapshots(&samples, sensors).unwrap();
            let [quick, plain] =
                [quick.with_independent_snapshots(worth), Covariance::new(&matrix, worth)].map(
                    |covariance| covariance.unwrap().mvdr(&vec![Complex64::ONE; sensors]).unwrap(),
                );
            let gaps = quick.weights().iter().zip(plain.weights()).map(|(a, b)| (a - b).norm());
            let gap = gaps.fold(0.0, f64::max);
            assert!(gap < 1e-8, "{sensors}: {gap}");
        }
    }
}

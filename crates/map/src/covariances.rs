//! The cross-spectral matrices that a map is made from.

use std::f64::consts::TAU;

use faer::{Mat, c64};

use slepbeam_signal::SortByValue;

use crate::error::{Error, positive};

/// The share of the largest entry by which a matrix may miss being Hermitian, as one does that was
/// printed with four digits.
const ASYMMETRY: f64 = 1e-3;

/// The covariance `E[x xᴴ]` at one frequency.
#[derive(Debug, Clone, PartialEq)]
pub struct Bin {
    /// The frequency, carrier included.
    pub hz: f64,
    /// The number of independent snapshots that it is the mean of.
    pub snapshots: f64,
    /// Its diagonal holds each channel's mean square.
    pub matrix: Mat<c64>,
}

/// The covariance of an array at each of some frequencies.
#[derive(Debug, Clone, PartialEq, Default)]
#[doc(alias = "cross-spectral-matrix", alias = "visibilities")]
pub struct Covariances {
    /// By rising frequency.
    bins: Vec<Bin>,
}

/// The first entry of a square matrix that no covariance could have, and why.
fn flaw(values: &[c64], size: usize) -> Option<Error> {
    let largest = values.iter().map(|x| x.l1_norm()).fold(0.0, f64::max);
    let at = |index: usize| {
        let (row, column) = (index / size, index % size);
        let (own, mirror) = (values[index], values[column * size + row]);
        let cause = match (own - mirror.conj()).l1_norm() <= ASYMMETRY * largest {
            _ if !(own.is_finite() && mirror.is_finite()) => {
                "a value is not finite; set the rows and columns of flagged channels to 0"
            }
            true if row == column && own.re < 0.0 => "the power is negative; give E[x xᴴ]",
            true => return None,
            false if own == c64::ZERO || mirror == c64::ZERO => {
                "only one triangle is filled; add its conjugate transpose, less the diagonal"
            }
            false => "it is not Hermitian; give E[x xᴴ], or give samples as samples",
        };
        Some(Error::NoCovariance { row, column, cause })
    };
    (0..values.len()).find_map(at)
}

/// Whether a square of samples is in truth a covariance: Hermitian, with its largest entry on the
/// diagonal, and not one value throughout.
pub fn is_covariance(values: &[c64]) -> bool {
    let size = values.len().isqrt();
    let largest = |step: usize| values.iter().step_by(step).map(|x| x.norm()).fold(0.0, f64::max);
    size * size == values.len()
        && values.iter().any(|&x| x != values[0])
        && flaw(values, size).is_none()
        && largest(1) <= (1.0 + ASYMMETRY) * largest(size + 1)
}

impl Covariances {
    /// From a matrix `E[x xᴴ]` for each frequency, row after row, each the mean of so many snapshots.
    /// A delay `τ` turns `x` by `exp(-j2πfτ)`, and the frequencies include any carrier.
    ///
    /// # Errors
    /// If the values are not such matrices, or a frequency or the count is not positive.
    pub fn new(values: &[c64], frequencies_hz: &[f64], snapshots: f64) -> Result<Self, Error> {
        let size = (values.len() / frequencies_hz.len().max(1)).isqrt();
        if size == 0 || size * size * frequencies_hz.len() != values.len() {
            return Err(Error::Shape { values: values.len(), frequencies: frequencies_hz.len() });
        }
        let snapshots = positive("number of snapshots", snapshots)?;
        let bin = |(values, &hz): (&[c64], &f64)| {
            flaw(values, size).map_or(Ok(()), Err)?;
            let entry =
                |m: usize, n: usize| values[m * size + n] / 2.0 + values[n * size + m].conj() / 2.0;
            let hz = positive("frequency of a covariance", hz)?;
            Ok(Bin { hz, snapshots, matrix: Mat::from_fn(size, size, entry) })
        };
        values.chunks_exact(size * size).zip(frequencies_hz).map(bin).collect()
    }

    /// The matrices, by rising frequency.
    pub fn bins(&self) -> &[Bin] {
        &self.bins
    }

    /// Those of the frequencies from the first edge up to the second.
    #[must_use]
    pub fn within(&self, [low_hz, high_hz]: [f64; 2]) -> Self {
        self.bins.iter().filter(|bin| (low_hz..=high_hz).contains(&bin.hz)).cloned().collect()
    }

    /// Those of the channels, each multiplied by a factor.
    #[must_use]
    pub fn scaled(&self, factor: impl Fn(usize) -> c64) -> Self {
        let scaled = |&Bin { hz, snapshots, ref matrix }: &Bin| {
            let entry = |m, n| factor(m) * matrix[(m, n)] * factor(n).conj();
            Bin { hz, snapshots, matrix: Mat::from_fn(matrix.nrows(), matrix.ncols(), entry) }
        };
        self.bins.iter().map(scaled).collect()
    }
}

impl FromIterator<Bin> for Covariances {
    fn from_iter<I: IntoIterator<Item = Bin>>(bins: I) -> Self {
        let mut bins = Vec::from_iter(bins);
        bins.sort_by_value(|x| x.hz);
        Self { bins }
    }
}

impl Bin {
    /// The sum of the channels' mean squares.
    pub fn power(&self) -> f64 {
        self.matrix.diagonal().column_vector().iter().map(|x| x.re).sum()
    }

    /// The sum of some neighbouring bins, each turned to their mean frequency as a wave with these delays
    /// would be. It is `None` if they are silent, or of another size than the delays.
    pub fn pooled(bins: &[Self], delays_s: &[f64]) -> Option<Self> {
        let size = delays_s.len();
        if bins.iter().any(|bin| bin.matrix.shape() != (size, size)) {
            return None;
        }
        let power = Some(bins.iter().map(Self::power).sum::<f64>()).filter(|&x| x != 0.0)?;
        let mean = |of: &dyn Fn(&Self) -> f64| {
            bins.iter().map(|bin| bin.power() / power * of(bin)).sum::<f64>()
        };
        let (hz, mut matrix) = (mean(&|bin| bin.hz), Mat::zeros(size, size));
        for bin in bins {
            let turns = Vec::from_iter(delays_s.iter().map(|s| c64::cis(TAU * (bin.hz - hz) * s)));
            for (n, back) in turns.iter().enumerate() {
                let terms = bin.matrix.col_as_slice(n).iter().zip(&turns);
                (matrix.col_as_slice_mut(n).iter_mut().zip(terms))
                    .for_each(|(sum, (x, turn))| *sum += x * turn * back.conj());
            }
        }
        // The variances of the terms add.
        let snapshots = mean(&|bin| bin.power() / power / bin.snapshots).recip();
        Some(Self { hz, snapshots, matrix })
    }
}

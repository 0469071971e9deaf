//! Why an embedding was refused.

/// The most angles, `Q`, that a sector is sampled at. Planning costs their cube.
pub const MAX_ANGLES: usize = 2048;

/// Why an embedding could not be made or read.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The forward model refused a sector, a point or a size.
    #[error(transparent)]
    Forward(#[from] slepbeam_forward::Error),
    /// The sector holds too many beams for a low rank.
    #[error(
        "embedding this sector takes {0:.0} angles, and the limit is {MAX_ANGLES}; narrow the \
         sector, or use the refined method, which needs no embedding"
    )]
    TooWide(f64),
    /// The tolerance is out of range.
    #[error("the embedding's tolerance is {0}; give a share of the energy from 1e-13 to 0.1")]
    Tolerance(f64),
    /// The rank is 0, or more than the angles can give.
    #[error(
        "a rank of {rank} was asked of an embedding that has {most} modes; ask for 1 to {most}"
    )]
    Rank {
        /// The rank asked for.
        rank: usize,
        /// The number of singular values above rounding.
        most: usize,
    },
    /// There is no such row.
    #[error("there is no row {row} in a model of {rows} rows; count from 0")]
    Row {
        /// The row asked for.
        row: usize,
        /// `MN`.
        rows: usize,
    },
}

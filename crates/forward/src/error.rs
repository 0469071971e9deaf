//! Why a forward model was refused.

/// The most tones, `F`, in a block's model: about its snapshots plus those that the wave takes to
/// cross the array. A solve costs their cube.
pub const MAX_TONES: usize = 2048;

/// The most numbers in one matrix that is built: 1 GiB of them.
pub const MAX_ENTRIES: usize = 1 << 26;

/// Why a forward model could not be made or applied.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The delay model and the sector do not fit each other.
    #[error(transparent)]
    Geometry(#[from] slepbeam_geometry::Error),
    /// No Slepian basis has these settings.
    #[error(transparent)]
    Basis(#[from] slepbeam_slepian::Error),
    /// A block is empty or too long.
    #[error("a block has {0} snapshots; give 1 to {MAX_TONES}, and stream anything longer")]
    Snapshots(usize),
    /// The wave takes too long to cross the array.
    #[error(
        "the wave takes {crossing:.0} samples to cross the array, which with {snapshots} snapshots \
         needs more than {MAX_TONES} basis functions; check the speed and the rate, and note that \
         positions are read as metres"
    )]
    Aperture {
        /// The widest spread of delays, in samples.
        crossing: f64,
        /// The length of a block.
        snapshots: usize,
    },
    /// A matrix would be too large.
    #[error(
        "a matrix of {rows} x {columns} has over {MAX_ENTRIES} entries; use fewer sensors, snapshots or angles"
    )]
    TooLarge {
        /// Its rows.
        rows: usize,
        /// Its columns.
        columns: usize,
    },
    /// A slice has the wrong length.
    #[error("{actual} {what} were given where the model has {expected}; give that many")]
    Length {
        /// What the slice holds.
        what: &'static str,
        /// The length needed.
        expected: usize,
        /// The length given.
        actual: usize,
    },
}

impl Error {
    /// Checks the length of a slice.
    #[doc(hidden)]
    pub fn check_length(what: &'static str, expected: usize, actual: usize) -> Result<(), Self> {
        if expected == actual { Ok(()) } else { Err(Self::Length { what, expected, actual }) }
    }

    /// Checks the size of a matrix before it is built.
    #[doc(hidden)]
    pub fn check_size(rows: usize, columns: usize) -> Result<(), Self> {
        let fits = rows.checked_mul(columns).is_some_and(|entries| entries <= MAX_ENTRIES);
        if fits { Ok(()) } else { Err(Self::TooLarge { rows, columns }) }
    }
}

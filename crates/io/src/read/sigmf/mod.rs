//! SigMF: JSON in `NAME.sigmf-meta` describes the headerless samples in `NAME.sigmf-data`.
//!
//! An archive, `NAME.sigmf`, holds such a pair. A collection, `NAME.sigmf-collection`, lists the
//! pairs that make one recording. The `spatial` extension describes the array.

mod archive;
mod captures;
mod collection;
mod metadata;
mod pair;
mod spatial;

use std::path::Path;

pub(super) use self::archive::open_archive;
pub(crate) use self::collection::Collection;
use self::metadata::Metadata;
pub(crate) use self::pair::Pair;
use crate::Positions;
use crate::error::Parsed;
use crate::region::Region;

/// The positions of the whole array, if `path` names a recording or a collection.
pub(crate) fn positions(path: &Path) -> Option<Parsed<Positions>> {
    let of_pair = |pair: Pair| Metadata::read(&Region::open(&pair.meta)?)?.array();
    let of_collection = Collection::at(path).map(|collection| collection?.array());
    of_collection.or_else(|| Pair::for_input(path).map(of_pair))
}

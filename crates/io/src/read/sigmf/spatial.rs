//! The geometry of the `spatial` extension. Its axes are ours, with the boresight along +x.

use serde::Deserialize;

use crate::Positions;
use crate::error::{Fault, fault};

/// An antenna's phase centre in metres, unless it is marked as unknown.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
pub(crate) struct Element {
    point: Option<[f64; 3]>,
}

/// The positions, if there are any and all are known.
pub(super) fn positions(elements: &[Element]) -> Option<Positions> {
    let metres: Vec<_> = elements.iter().map(|element| element.point).collect::<Option<_>>()?;
    let description = "SigMF spatial:element_geometry, in m".to_owned();
    (!metres.is_empty()).then(|| Positions::new(metres, description))
}

/// The positions of `count` channels from `first` on. A recording may list just its own elements,
/// or those of the whole array.
pub(super) fn own(elements: &[Element], first: Option<u64>, count: usize) -> Option<Positions> {
    if elements.len() == count {
        return positions(elements);
    }
    positions(elements.get(usize::try_from(first?).ok()?..)?.get(..count)?)
}

pub(super) fn no_positions() -> Fault {
    fault!(
        Mismatch,
        "its spatial:element_geometry does not give a point for every element of the array; give \
         the collection, or a file of positions"
    )
}

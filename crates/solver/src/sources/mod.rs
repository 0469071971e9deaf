//! Several sources in one block: counting them, fitting them jointly, and listing them.

mod enumeration;
mod joint;
mod listing;
mod separated;
mod thresholds;

pub(crate) use enumeration::Enumeration;
pub(crate) use joint::Joint;
pub(crate) use listing::list;
pub(crate) use separated::Separated;

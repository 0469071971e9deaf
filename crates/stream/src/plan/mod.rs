//! What is worked out before any sample is seen.

pub(crate) mod build;
pub(crate) mod fingerprint;
pub(crate) mod planned;
pub(crate) mod settings;
pub(crate) mod sizes;

//! What a call found, and the words for it. Each module imports only those before it.

pub(crate) mod activity;
pub(crate) mod warning;

pub(crate) mod inspection;

pub(crate) mod pattern;

pub(crate) mod calibration;

pub(crate) mod estimate;

pub(crate) mod map;

pub(crate) mod log;

pub(crate) mod tally;

pub(crate) mod whole;

pub(crate) mod advice;

pub(crate) mod findings;

pub(crate) mod journal;

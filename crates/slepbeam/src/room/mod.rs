//! Talkers in rooms: the adaptive method, and when to suggest it. Each module imports only those
//! before it.

mod passage;

mod account;

pub(crate) mod separator;

mod hint;

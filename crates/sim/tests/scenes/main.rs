//! The simulator against its definitions.
#![allow(clippy::unwrap_used)]

mod blocks;
mod imperfect;
mod mixed;
mod recordings;

//! The crate as its users see it, on files from other libraries and files built here.

#![allow(clippy::unwrap_used, reason = "a helper that fails should fail its test")]

mod damage;
mod formats;
mod fuzz;
mod joining;
mod outputs;
mod positions;
mod responses;
mod round_trips;
mod seismic;
mod sigmf;
mod streams;
mod support;
mod tables;
mod times;
mod wav;
mod weights;

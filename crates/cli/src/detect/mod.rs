//! `slepbeam detect`. Each window goes to the files and the picture as it comes, and is not kept.

mod picture;
mod records;
mod run;

pub(crate) use run::run;

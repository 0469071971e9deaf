//! The named arrays of a `.npz`, `.mat` or HDF5 file, whichever it is.

use super::array::{Array, shape_text};
use super::correction::Packing;
use crate::error::{Parsed, quoted};

/// A variable, as far as it is known before it is unpacked.
#[derive(Debug)]
pub(crate) struct Variable {
    pub(crate) name: String,
    pub(crate) content: Content,
}

#[derive(Debug)]
pub(crate) enum Content {
    /// An array of numbers, with its shape.
    Numbers(Vec<u64>),
    /// Anything else, with a word for it.
    Other(&'static str),
}

impl Variable {
    pub(crate) fn shape(&self) -> Option<&[u64]> {
        match &self.content {
            Content::Numbers(shape) => Some(shape),
            Content::Other(_) => None,
        }
    }

    pub(super) fn describe(&self) -> String {
        match &self.content {
            Content::Numbers(shape) => format!("{} ({})", quoted(&self.name), shape_text(shape)),
            Content::Other(what) => format!("{} ({what})", quoted(&self.name)),
        }
    }
}

pub(crate) trait Container {
    fn variables(&self) -> &[Variable];

    /// Lists the variable that a link of this name leads to, if there is one.
    fn follow(&mut self, _name: &str) {}

    /// Unpacks a variable that holds numbers.
    fn load(&self, index: usize) -> Parsed<Array>;

    /// The numbers that are attached to a variable, by name.
    fn attributes(&self, _index: usize) -> Vec<(String, f64)> {
        Vec::new()
    }

    /// The unit that a variable names.
    fn unit(&self, _index: usize) -> Option<String> {
        None
    }

    /// What the stored numbers of a variable stand for.
    fn packing(&self, _index: usize) -> Parsed<Packing> {
        Ok(Packing::NONE)
    }
}

/// The indices of the numeric variables whose shape passes `test`.
pub(crate) fn matching(variables: &[Variable], test: impl Fn(&[u64]) -> bool) -> Vec<usize> {
    (0..variables.len()).filter(|&index| variables[index].shape().is_some_and(&test)).collect()
}

pub(crate) fn listing<'a>(variables: impl ExactSizeIterator<Item = &'a Variable>) -> String {
    const SHOWN: usize = 20;
    let count = variables.len();
    let shown = variables.take(SHOWN).map(Variable::describe).collect::<Vec<_>>().join(", ");
    match count {
        0 => "nothing".to_owned(),
        1..=SHOWN => shown,
        _ => format!("{shown} and {} more", count - SHOWN),
    }
}

pub(super) fn split_group(name: &str) -> (&str, &str) {
    name.rsplit_once('/').unwrap_or(("", name))
}

//! The two files of a recording.

use std::path::{Path, PathBuf};

use super::metadata::Metadata;
use super::spatial::Element;
use crate::error::{Parsed, refuse};
use crate::read::stored::Stored;
use crate::region::Region;
use crate::system::FileKind;

pub(super) const META: &str = "sigmf-meta";
pub(super) const DATA: &str = "sigmf-data";

#[derive(Debug)]
pub(crate) struct Pair {
    pub(crate) meta: PathBuf,
    pub(crate) data: PathBuf,
}

impl Pair {
    /// The pair of which `path` names either file.
    pub(crate) fn of(path: &Path) -> Option<Self> {
        let extension = path.extension()?.to_str()?;
        let cased = |other: &str| match extension.starts_with('S') {
            true => path.with_extension(other.to_ascii_uppercase()),
            false => path.with_extension(other),
        };
        match extension.to_ascii_lowercase().as_str() {
            META => Some(Self { meta: path.to_owned(), data: cased(DATA) }),
            DATA => Some(Self { meta: cased(META), data: path.to_owned() }),
            _ => None,
        }
    }

    /// As [`Self::of`]; an input may also be named without its extension.
    pub(crate) fn for_input(path: &Path) -> Option<Self> {
        Self::of(path).or_else(|| {
            let meta = path.with_added_extension(META);
            (FileKind::of(path).is_none() && meta.is_file()).then(|| Self::of(&meta))?
        })
    }

    /// The file of samples that the metadata names in place of the usual one, if any.
    pub(crate) fn foreign_dataset(&self) -> Option<PathBuf> {
        let meta = self.meta.is_file().then(|| Region::open(&self.meta).ok())??;
        Metadata::read(&meta).ok()?.dataset(&self.meta)
    }

    /// It may be the recording at a place in a collection, which may know the array's geometry.
    pub(crate) fn open(
        &self,
        collection: Option<(usize, &[Element])>,
        for_calibration: bool,
    ) -> Parsed<Stored> {
        if self.data.exists() && !self.meta.exists() {
            refuse!(
                Mismatch,
                "{} is missing; put it beside the samples, or describe them with --raw",
                self.meta.display()
            );
        }
        let metadata = Metadata::read(&Region::open(&self.meta)?)?;
        let data = metadata.dataset(&self.meta).unwrap_or_else(|| self.data.clone());
        if !data.exists() {
            refuse!(Mismatch, "its samples, {}, are missing; put them beside it", data.display());
        }
        metadata.describe("SigMF", &Region::open(&data)?, collection, for_calibration)
    }
}

//! The estimates of a run that may never end.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use crate::error::Error;
use crate::report::estimate::Estimate;

/// Estimates in order, in memory that does not grow: all but the latest lie in a temporary file,
/// which has no name and goes with the log. Where that cannot be written they stay in memory.
#[derive(Debug, Default)]
pub struct EstimateLog {
    file: Mutex<Option<File>>,
    written_bytes: u64,
    batches: Vec<Batch>,
}

#[derive(Debug)]
enum Batch {
    Held(Vec<Estimate>),
    Written { count: usize, bytes: Range<u64> },
}

impl Batch {
    fn len(&self) -> usize {
        match self {
            Self::Held(estimates) => estimates.len(),
            Self::Written { count, .. } => *count,
        }
    }
}

impl From<Vec<Estimate>> for EstimateLog {
    fn from(estimates: Vec<Estimate>) -> Self {
        Self { batches: vec![Batch::Held(estimates)], ..Self::default() }
    }
}

impl EstimateLog {
    /// The number of estimates.
    pub fn len(&self) -> usize {
        self.batches.iter().map(Batch::len).sum()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Calls `take` on each estimate after the first `skipped`.
    ///
    /// # Errors
    /// If the temporary file cannot be read, or with the first error of `take`.
    pub fn read<E: From<Error>>(
        &self,
        mut skipped: usize,
        mut take: impl FnMut(&Estimate) -> Result<(), E>,
    ) -> Result<(), E> {
        for batch in &self.batches {
            match batch {
                _ if skipped >= batch.len() => {}
                Batch::Held(estimates) => estimates[skipped..].iter().try_for_each(&mut take)?,
                Batch::Written { bytes, .. } => {
                    let estimates = self.read_back(bytes).map_err(Error::Log)?;
                    estimates.iter().skip(skipped).try_for_each(&mut take)?;
                }
            }
            skipped = skipped.saturating_sub(batch.len());
        }
        Ok(())
    }

    /// The estimates after the first `skipped`.
    ///
    /// # Errors
    /// If the temporary file cannot be read.
    pub fn to_vec(&self, skipped: usize) -> Result<Vec<Estimate>, Error> {
        let mut estimates = Vec::new();
        self.read(skipped, |estimate| {
            estimates.push(estimate.clone());
            Ok::<_, Error>(())
        })?;
        Ok(estimates)
    }

    /// Adds estimates, and writes them out.
    pub(crate) fn write(&mut self, estimates: Vec<Estimate>) {
        let batch = match self.append(&estimates) {
            Ok(bytes) => Batch::Written { count: estimates.len(), bytes },
            Err(_) => Batch::Held(estimates),
        };
        self.batches.push(batch);
    }

    /// Adds estimates that stay in memory.
    pub(crate) fn hold(&mut self, estimates: Vec<Estimate>) {
        self.batches.push(Batch::Held(estimates));
    }

    fn append(&mut self, estimates: &[Estimate]) -> io::Result<Range<u64>> {
        let (bytes, start) =
            (postcard::to_stdvec(estimates).map_err(io::Error::other)?, self.written_bytes);
        let file = match self.file.get_mut().unwrap_or_else(PoisonError::into_inner) {
            Some(file) => file,
            none => none.insert(tempfile::tempfile()?),
        };
        file.seek(SeekFrom::Start(start))?;
        file.write_all(&bytes)?;
        self.written_bytes += bytes.len() as u64;
        Ok(start..self.written_bytes)
    }

    fn read_back(&self, range: &Range<u64>) -> io::Result<Vec<Estimate>> {
        let mut bytes = vec![0; (range.end - range.start) as usize];
        if let Some(file) = &mut *self.file.lock().unwrap_or_else(PoisonError::into_inner) {
            file.seek(SeekFrom::Start(range.start))?;
            file.read_exact(&mut bytes)?;
        }
        postcard::from_bytes(&bytes).map_err(io::Error::other)
    }
}

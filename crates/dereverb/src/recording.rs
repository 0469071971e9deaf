//! A recording that is dereverberated as it is read.

use std::sync::{Arc, Mutex, PoisonError};

use rayon::{ThreadPool, ThreadPoolBuilder};
use slepbeam_signal::{ReadError, Real, Recording, Samples};
use slepbeam_spectra::Blocks;

use crate::error::Error;
use crate::plan::{Dereverberator, Echoes, check};

/// The latest blocks are kept until they own this many times the frames of the longest block.
const KEPT_LENGTHS: u64 = 3;

/// A [`Recording`] without its late echoes, in memory that does not grow with its length.
///
/// A read works out the blocks that it meets, and the last few are kept. So read it in order, more
/// or less. Each further pass over a recording of over 48 s does the work again.
pub struct Dereverberated<'a> {
    source: &'a dyn Recording,
    plan: Dereverberator,
    blocks: Blocks,
    capacity: usize,
    /// Each block's index and echoes, the latest used last.
    kept: Mutex<Vec<(u64, Arc<Echoes>)>>,
    /// Readers on the caller's rayon pool wait while a block is worked out. If that work were on
    /// their pool too, its thread could take up another read meanwhile, and wait for itself.
    pool: Option<ThreadPool>,
}

impl std::fmt::Debug for Dereverberated<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Dereverberated").field("plan", &self.plan).finish_non_exhaustive()
    }
}

impl Dereverberator {
    /// A view of a recording without its late echoes. It works on as many threads as the current
    /// rayon pool has.
    ///
    /// # Errors
    /// If the recording is complex or a stack of blocks.
    pub fn recording<'a>(&self, source: &'a dyn Recording) -> Result<Dereverberated<'a>, Error> {
        check(source)?;
        let blocks = self.blocks(source.channels(), Some(source.frames()));
        let longest = self.longest_block(source.channels());
        let capacity =
            (KEPT_LENGTHS * longest / blocks.get(0).own.end.max(1)).clamp(3, 96) as usize;
        let threads = rayon::current_num_threads();
        let pool = match threads {
            1 => None,
            _ => Some(
                ThreadPoolBuilder::new()
                    .num_threads(threads)
                    .build()
                    .map_err(|error| ReadError::Source(error.into()))?,
            ),
        };
        Ok(Dereverberated {
            source,
            plan: self.clone(),
            blocks,
            capacity,
            kept: Mutex::default(),
            pool,
        })
    }

    /// Dereverberates samples in memory: frame after frame, with the channel running fastest.
    ///
    /// # Errors
    /// If the samples are not whole frames, or one is not finite.
    pub fn process<T: Real>(&self, samples: &[T], channels: usize) -> Result<Vec<T>, Error> {
        let (source, mut output) = (Samples::new(samples, channels)?, samples.to_vec());
        let blocks = self.blocks(channels, Some(source.frames()));
        for index in 0..blocks.count() {
            self.echoes(&source, blocks.get(index))?.subtract_from(0, &mut output);
        }
        Ok(output)
    }
}

impl Dereverberated<'_> {
    fn echoes(&self, index: u64) -> Result<Arc<Echoes>, ReadError> {
        let mut kept = self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        let echoes = match kept.iter().position(|(own, _)| *own == index) {
            Some(place) => kept.remove(place).1,
            None => {
                if kept.len() == self.capacity {
                    kept.remove(0);
                }
                let work = || self.plan.echoes(self.source, self.blocks.get(index));
                Arc::new(match &self.pool {
                    // A rayon thread that waits for another pool still takes up work; a plain one does not.
                    Some(pool) => {
                        std::thread::scope(|scope| scope.spawn(|| pool.install(work)).join())
                            .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
                    }
                    None => work(),
                }?)
            }
        };
        kept.push((index, echoes.clone()));
        Ok(echoes)
    }

    fn read<T: Real>(&self, first: u64, parts: &mut [T]) -> Result<(), ReadError> {
        T::read(self.source, first, parts)?;
        let frames = first..first + self.frames_in_read(first, parts.len())? as u64;
        for index in self.blocks.playing(&frames).filter(|_| !frames.is_empty()) {
            self.echoes(index)?.subtract_from(first, parts);
        }
        Ok(())
    }
}

impl Recording for Dereverberated<'_> {
    slepbeam_signal::same_shape_as!(source);
    slepbeam_signal::read_by!(read);
}

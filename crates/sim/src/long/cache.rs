//! The last few pieces of something that is costly to make.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};

use num_complex::Complex64;

/// Enough for a few threads that each read their own stretch.
const CAPACITY: usize = 8;

type Piece = Arc<Vec<Complex64>>;

/// A piece depends on its index alone, so the cache changes nothing but the time taken.
#[derive(Default)]
pub(super) struct Cache(Mutex<VecDeque<(i64, Piece)>>);

impl Cache {
    pub(super) fn get(&self, index: i64, make: impl FnOnce() -> Vec<Complex64>) -> Piece {
        let pieces = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, piece)) = pieces().iter().find(|(held, _)| *held == index) {
            return Arc::clone(piece);
        }
        let piece = Arc::new(make());
        let mut pieces = pieces();
        pieces.truncate(CAPACITY - 1);
        pieces.push_front((index, Arc::clone(&piece)));
        piece
    }
}

impl std::fmt::Debug for Cache {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("Cache")
    }
}

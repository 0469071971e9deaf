//! Loops whose items are shared among the threads of the current rayon pool.
//!
//! A thread takes the next items when it is free. Rayon's own iterators would compile its scheduler
//! anew for each loop, and these share one copy.

use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

/// `items.for_each(work)`, in any order.
pub fn each<I: Iterator + Send>(items: I, work: impl Fn(I::Item) + Sync) {
    each_with(items, 1, || (), |(), item| work(item));
}

/// `items.map(work).collect()`.
pub fn map<I, R: Send>(items: I, work: impl Fn(I::Item) -> R + Sync) -> Vec<R>
where
    I: ExactSizeIterator + Send,
{
    map_with(items, 1, || (), |(), item| work(item))
}

/// As [`each`], with `batch` items taken at a time, and scratch space for each thread that gets any.
pub fn each_with<I: Iterator + Send, S>(
    items: I,
    batch: usize,
    scratch: impl Fn() -> S + Sync,
    work: impl Fn(&mut S, I::Item) + Sync,
) {
    let batch = batch.max(1);
    let batches = items.size_hint().1.map_or(usize::MAX, |count| count / batch);
    let items = Mutex::new(items);
    on_threads(batches, &|| {
        let (mut own, mut taken) = (None, Vec::new());
        loop {
            taken.extend(items.lock().unwrap_or_else(PoisonError::into_inner).by_ref().take(batch));
            if taken.is_empty() {
                break;
            }
            let own = own.get_or_insert_with(&scratch);
            taken.drain(..).for_each(|item| work(own, item));
        }
    });
}

/// As [`map`], in the way of [`each_with`].
pub fn map_with<I, S, R: Send>(
    items: I,
    batch: usize,
    scratch: impl Fn() -> S + Sync,
    work: impl Fn(&mut S, I::Item) -> R + Sync,
) -> Vec<R>
where
    I: ExactSizeIterator + Send,
{
    let mut results = Vec::from_iter((0..items.len()).map(|_| None));
    each_with(items.zip(&mut results), batch, scratch, |own, (item, result)| {
        *result = Some(work(own, item));
    });
    results.into_iter().flatten().collect()
}

/// Runs `work` once for each thread, up to `most`.
fn on_threads(most: usize, work: &(dyn Fn() + Sync)) {
    match most.min(rayon::current_num_threads()) {
        0 | 1 => work(),
        count => (0..count).into_par_iter().with_max_len(1).for_each(|_| work()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_map_is_the_plain_one_on_any_number_of_threads() {
        for threads in [1, 3] {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            for (count, batch) in [(0, 1), (1, 0), (5, 8), (1000, 1), (1000, 7)] {
                let nested = |_: &mut (), n: usize| map(0..n % 4, |k| n + k);
                let plain = Vec::from_iter((0..count).map(|n| Vec::from_iter(n..n + n % 4)));
                assert_eq!(pool.install(|| map_with(0..count, batch, || (), nested)), plain);
            }
        }
    }
}

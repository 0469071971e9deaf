//! Sorting by a number.

/// A stable sort by a key that is a float.
///
/// `sort_by` compiles a whole sort for each closure that it is given, and this shares one.
#[doc(hidden)]
pub trait SortByValue<T> {
    /// Least first, in the order of [`f64::total_cmp`]. Negate the value to have the greatest first.
    fn sort_by_value(&mut self, value: impl FnMut(&T) -> f64);
}

impl<T> SortByValue<T> for [T] {
    fn sort_by_value(&mut self, value: impl FnMut(&T) -> f64) {
        let values: Vec<f64> = self.iter().map(value).collect();
        sort(&values, &mut |a, b| self.swap(a, b));
    }
}

/// Makes the swaps that sort these values.
fn sort(values: &[f64], swap: &mut dyn FnMut(usize, usize)) {
    let mut sources: Vec<usize> = (0..values.len()).collect();
    sources.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
    for start in 0..sources.len() {
        // Each cycle of the permutation is followed once, and marked as done.
        let mut place = start;
        while sources[place] != start {
            let source = std::mem::replace(&mut sources[place], place);
            swap(place, source);
            place = source;
        }
        sources[place] = place;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_is_the_standard_stable_sort_in_either_direction() {
        let values = [1.0, -0.0, f64::NAN, 0.0, f64::NEG_INFINITY];
        // Every list of six of them, each with its first place.
        for code in 0..5_usize.pow(6) {
            let items = Vec::from_iter((0..6).map(|at| (values[code / 5_usize.pow(at) % 5], at)));
            let [mut up, mut down, mut plain_up, mut plain_down] = [(); 4].map(|()| items.clone());
            up.sort_by_value(|item| item.0);
            down.sort_by_value(|item| -item.0);
            plain_up.sort_by(|a, b| a.0.total_cmp(&b.0));
            plain_down.sort_by(|a, b| b.0.total_cmp(&a.0));
            let places = |items: &[(f64, u32)]| Vec::from_iter(items.iter().map(|item| item.1));
            assert_eq!((places(&up), places(&down)), (places(&plain_up), places(&plain_down)));
        }
    }
}

//! Sources as the onsets of a room's sound show them.
//!
//! A room's cross-spectra hold mostly echoes. But at an onset the direct path is alone, and two talkers
//! seldom start together. So each segment with onsets belongs to one source, or comes from anywhere:
//!
//! ```text
//! p(segment t) ∝ w_0 + Σ_k w_k r_t(θ_k)        r_t(θ) is the likelihood ratio of a place
//! ```
//!
//! Sources are added one at a time, each at the usual price. Their number is not bounded by the sensors'.

use slepbeam_search::policy::FALSE_ALARM;

/// The cells of a segment overlap and share their echoes, so its log odds are worth this share, and at most
/// [`MOST_ODDS`]. One loud syllable then cannot make a source.
const TEMPER: f32 = 0.25;
const MOST_ODDS: f32 = 8.0;

/// A segment whose best place has lower log odds than this says nothing.
const LEAST_ODDS: f32 = 2.0;

/// The weight that a new source starts with, and the rounds of expectation and maximization after that.
const FIRST_WEIGHT: f64 = 0.1;
const ROUNDS: usize = 6;

/// An echo wins a segment now and then, so it gains in proportion to its talker: up to this share.
const ECHO_GAIN: f64 = 0.05;

/// But an echo never leads: it does not have most of so many segments in a row.
const LEADING_SEGMENTS: usize = 12;

/// Babble is many faint talkers. A source stands out from it if its onsets hold this many times the
/// background's power, or [`PEER_RISE`] of what the most prominent source's do.
const CLEAR_RISE: f32 = 1.4;
const PEER_RISE: f32 = 0.45;

/// Steady noise makes onsets by chance, which hold under this share of its power.
const CHANCE_RISE: f32 = 0.15;

/// What the onsets of some segments say of some places.
#[derive(Debug, Clone)]
pub struct Onsets {
    places: usize,
    /// A row for each segment, with a value for each place.
    odds: Vec<f32>,
    ratios: Vec<f32>,
    /// The number of each segment, and the power of its onsets over that of the background.
    segments: Vec<(usize, f32)>,
}

/// A source that [`Onsets`] show.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Voice {
    /// The index of its place.
    pub place: usize,
    /// The log odds that it is a source, after its price. Under 0, it takes other evidence to list it.
    pub surety: f64,
    /// The numbers of the segments that are more its than not.
    pub segments: Vec<usize>,
}

/// Some places with their weights, and the weight of anywhere.
#[derive(Debug, Clone)]
struct Mixture {
    sources: Vec<(usize, f64)>,
    anywhere: f64,
}

impl Onsets {
    /// No segments yet, for so many places.
    pub fn new(places: usize) -> Self {
        Self { places: places.max(1), odds: Vec::new(), ratios: Vec::new(), segments: Vec::new() }
    }

    /// Adds the next segment: for each place, the log odds that its onsets came from there and not from
    /// anywhere. `rise` is their power over that of the background. Too few odds are ignored.
    pub fn push(&mut self, segment: usize, odds: &[f32], rise: f32) {
        let odds = odds.get(..self.places).unwrap_or_default();
        let best = odds.iter().copied().fold(0.0, f32::max);
        if best > LEAST_ODDS {
            let (temper, first) = (TEMPER.min(MOST_ODDS / best), self.ratios.len());
            self.ratios.extend(odds.iter().map(|x| (temper * x).exp()));
            let mean = self.ratios[first..].iter().sum::<f32>() / self.places as f32;
            self.ratios[first..].iter_mut().for_each(|ratio| *ratio /= mean);
            self.odds.extend_from_slice(odds);
            self.segments.push((segment, rise));
        }
    }

    /// The sources that gain anything, and at least `least` if there are onsets at all. No two are at
    /// places that `are_one`.
    pub fn explain(&self, least: usize, are_one: &dyn Fn(usize, usize) -> bool) -> Vec<Voice> {
        let price = (self.places as f64 / FALSE_ALARM).ln();
        let (mut mixture, mut gains) = (Mixture { sources: Vec::new(), anywhere: 1.0 }, Vec::new());
        while gains.len() < least.max(slepbeam_search::policy::MAX_FOUND_SOURCES) {
            slepbeam_watch::checkpoint();
            let Some(grown) = self.grown(&mixture, are_one) else { break };
            let pairs = self.likelihoods(&grown).zip(self.likelihoods(&mixture));
            let gain: f64 = pairs.map(|(after, before)| (after / before).ln()).sum();
            // The place of a source that is already known costs nothing.
            if gain < -FALSE_ALARM.ln() && gains.len() >= least {
                break;
            }
            mixture = grown;
            gains.push(gain);
        }
        let owners: Vec<_> =
            (self.ratios.chunks_exact(self.places).zip(self.likelihoods(&mixture)))
                .map(|(row, all)| {
                    mixture.sources.iter().position(|&(at, w)| 2.0 * w * f64::from(row[at]) > all)
                })
                .collect();
        let own =
            |k| self.segments.iter().zip(&owners).filter(move |x| *x.1 == Some(k)).map(|x| *x.0);
        let rise = |k| own(k).map(|x| x.1).sum::<f32>() / own(k).count().max(1) as f32;
        let clear = (0..gains.len()).map(rise).fold(0.0, f32::max) * PEER_RISE;
        let voice = |(k, &gain): (usize, &f64)| {
            let is_own = |owner: &&Option<usize>| **owner == Some(k);
            let leads = (owners.windows(LEADING_SEGMENTS))
                .any(|run| 3 * run.iter().filter(is_own).count() > 2 * LEADING_SEGMENTS);
            let surety = gain - if leads { price } else { price.max(ECHO_GAIN * gains[0]) };
            let stands_out = rise(k) >= clear.clamp(CHANCE_RISE, CLEAR_RISE);
            let surety = if stands_out { surety } else { surety.min(0.0) - 1.0 };
            Voice { place: mixture.sources[k].0, surety, segments: own(k).map(|x| x.0).collect() }
        };
        gains.iter().enumerate().map(voice).collect()
    }

    fn likelihoods<'a>(&'a self, mixture: &'a Mixture) -> impl Iterator<Item = f64> + 'a {
        let sum = |row: &[f32]| {
            mixture.sources.iter().map(|&(at, w)| w * f64::from(row[at])).sum::<f64>()
        };
        self.ratios.chunks_exact(self.places).map(move |row| mixture.anywhere + sum(row))
    }

    /// The mixture with one more source, and all of them fitted again.
    fn grown(&self, mixture: &Mixture, are_one: &dyn Fn(usize, usize) -> bool) -> Option<Mixture> {
        // A logarithm is taken of the product of many terms, each of which lies within 10⁻⁹ and 10⁹.
        const AT_ONCE: usize = 32;
        let (mut gains, before) =
            (vec![0.0; self.places], Vec::from_iter(self.likelihoods(mixture)));
        for (rows, before) in self.ratios.chunks(AT_ONCE * self.places).zip(before.chunks(AT_ONCE))
        {
            let mut products = vec![1.0; self.places];
            for (row, before) in rows.chunks_exact(self.places).zip(before) {
                let weight = FIRST_WEIGHT / before;
                (products.iter_mut().zip(row)).for_each(|(product, &ratio)| {
                    *product *= 1.0 - FIRST_WEIGHT + weight * f64::from(ratio)
                });
            }
            gains.iter_mut().zip(products).for_each(|(gain, product)| *gain += product.ln());
        }
        let free = (0..self.places).filter(|&at| mixture.sources.iter().all(|x| !are_one(x.0, at)));
        let best =
            free.max_by(|&a, &b| gains[a].total_cmp(&gains[b])).filter(|_| !before.is_empty())?;
        let kept = mixture.sources.iter().map(|&(at, weight)| (at, weight * (1.0 - FIRST_WEIGHT)));
        let sources = kept.chain([(best, FIRST_WEIGHT)]).collect();
        let first = Mixture { sources, anywhere: mixture.anywhere * (1.0 - FIRST_WEIGHT) };
        Some((0..ROUNDS).fold(first, |mixture, _| self.refitted(&mixture, are_one)))
    }

    /// One round of expectation and maximization. A source moves within its own neighbourhood.
    fn refitted(&self, mixture: &Mixture, are_one: &dyn Fn(usize, usize) -> bool) -> Mixture {
        let (all, count) = (Vec::from_iter(self.likelihoods(mixture)), self.segments.len() as f64);
        let mut sources = mixture.sources.clone();
        for (k, &(at, weight)) in mixture.sources.iter().enumerate() {
            let rows =
                self.ratios.chunks_exact(self.places).zip(self.odds.chunks_exact(self.places));
            let (mut total, mut sums) = (0.0, vec![0.0_f32; self.places]);
            for ((ratios, odds), all) in rows.zip(&all) {
                let share = weight * f64::from(ratios[at]) / all;
                total += share;
                if share > 0.01 {
                    sums.iter_mut().zip(odds).for_each(|(sum, odds)| *sum += share as f32 * odds);
                }
            }
            let is_free =
                |to: usize| sources.iter().enumerate().all(|(j, x)| j == k || !are_one(x.0, to));
            let better = (0..self.places).filter(|&to| sums[to] > sums[at] && is_free(to));
            sources[k] =
                (better.max_by(|&a, &b| sums[a].total_cmp(&sums[b])).unwrap_or(at), total / count);
        }
        let anywhere = all.iter().map(|all| mixture.anywhere / all).sum::<f64>() / count;
        Mixture { sources, anywhere: anywhere.max(1e-6) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The sure places, where each segment is won by a place of 200 and has a rise.
    fn listed(winners: impl Iterator<Item = (usize, f32)>) -> Vec<usize> {
        let mut onsets = Onsets::new(200);
        for (segment, (winner, rise)) in winners.enumerate() {
            let odds = Vec::from_iter(
                (0..200_usize).map(|at| 20.0 - 5.0 * at.abs_diff(winner).min(6) as f32),
            );
            onsets.push(segment, &odds, rise);
        }
        let voices = onsets.explain(0, &|a, b| a.abs_diff(b) < 4);
        voices.iter().filter(|voice| voice.surety >= 0.0).map(|voice| voice.place).collect()
    }

    #[test]
    fn a_short_turn_is_listed_and_an_echo_that_wins_as_often_is_not() {
        let turn = |t: usize| (if (500..520).contains(&t) { 90 } else { 30 }, 10.0);
        assert_eq!(listed((0..1000).map(turn)), [30, 90]);
        assert_eq!(listed((0..1000).map(|t| (if t % 50 == 0 { 90 } else { 30 }, 10.0))), [30]);
    }

    #[test]
    fn a_faint_voice_is_listed_in_a_quiet_room_and_not_among_babble() {
        let both =
            |loud: f32| (0..400).map(move |t| if t < 300 { (30, loud) } else { (90, loud / 8.0) });
        assert_eq!((listed(both(100.0)), listed(both(4.0))), (vec![30, 90], vec![30]));
    }
}

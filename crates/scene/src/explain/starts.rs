//! Where a fit with one more source starts.

use slepbeam_geometry::Point;
use slepbeam_search::Grid;

use super::Contest;
use super::roles::{SAME_BEAM, SAME_SOURCE};
use super::scan::scan;
use crate::fit::{Placed, State};

/// A source is split into two that each lie this share of the way to the residual's peak. A close
/// pair leaves that peak most of a beam away.
const SPLIT: f64 = 0.25;

impl<'a> Contest<'a> {
    /// The states to fit: one with a source at the residual's peak, and, if that peak lies on a
    /// source's flank, one with that source split in two. Greedy search alone misses close pairs.
    pub(super) fn starts(&self, state: &State<'a>, grid: &'a Grid) -> Option<Vec<State<'a>>> {
        let responses = state.responses(&self.setting);
        let residual = self.likelihood.residual(&responses, &state.levels, state.signals)?;
        let response = state.shared_response(&self.setting);
        let beams = |count, point: &dyn Fn(usize) -> Point| {
            scan(&residual, self.likelihood.hz(), count, |index| response(&point(index)))
        };
        let nearness = |point: &Point| {
            state.sources.iter().map(|x| self.overlap(point, &x.point)).fold(0.0, f64::max)
        };
        // Beside errors, what is left within half a beam of a source is its own.
        let nearest = if state.has_errors() { SAME_BEAM } else { SAME_SOURCE };
        let peak = self.peak(grid, &residual, &response, &|point| nearness(point) < nearest);

        let placed = |point| Placed { point, sector: grid.sector(), looks: grid.size(), is_faint: false };
        let hints = self.search.hints.iter().copied().filter(|hint| grid.sector().contains(hint));
        let mut choices: Vec<Placed<'a>> =
            hints.filter(|x| nearness(x) < SAME_SOURCE).chain([peak]).map(placed).collect();
        // Where the grid holds the wave that all sensors share, its own peak stands for it.
        let common = self.common.filter(|_| std::ptr::eq(grid, self.search.anywhere));
        let common = common.map(|sector| Placed { sector, looks: 1, ..placed(sector.midpoint()) });
        choices.extend(common.filter(|x| self.overlap(&x.point, &peak).max(nearness(&x.point)) < SAME_BEAM));
        let scores = beams(choices.len(), &|index| choices[index].point);
        let (new, _) = choices.into_iter().zip(scores).max_by(|a, b| a.1.total_cmp(&b.1))?;
        let split = self.split(state, &new).filter(|_| !state.has_errors());
        Some([state.with(new)].into_iter().chain(split).collect())
    }

    fn split(&self, state: &State<'a>, peak: &Placed<'a>) -> Option<State<'a>> {
        let towards = |source: &Placed<'_>, share: f64| {
            let gaps = peak.sector.difference(&peak.point, &source.point);
            source.point.map(|axis, x| x + share * gaps[axis])
        };
        let flank = |source: &Placed<'_>| self.overlap(&source.point, &towards(source, SPLIT));
        let sources = state.sources.iter().enumerate().filter(|(_, source)| source.looks > 1);
        let (index, source) = sources.max_by(|a, b| flank(a.1).total_cmp(&flank(b.1)))?;
        let point = peak.sector.clamp(&towards(source, SPLIT));
        let mut halves = (flank(source) > SAME_BEAM).then(|| state.with(Placed { point, ..*peak }))?;
        halves.sources[index].point = source.sector.clamp(&towards(source, -SPLIT));
        for at in &mut halves.levels {
            at.powers[index] /= 2.0;
            at.powers[state.sources.len()] = at.powers[index];
        }
        Some(halves)
    }
}

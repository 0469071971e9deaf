//! The two sums that take nearly all the time: the normal equations, and the prediction.

use faer::{Mat, MatRef, c64};
use slepbeam_kernels::{ComplexLanes, Float, Lanes, MOST_LANES, dispatch};
use slepbeam_spectra::Bin;

/// The columns of one tile of a product. With one register of rows, its sums fill eight registers.
const COLUMNS: usize = 4;

/// The cells of some channels, segment after segment and after `lead` silent segments.
///
/// The stacked past of a segment is then one run of memory, and needs no copy.
#[derive(Debug)]
pub(crate) struct Interleaved {
    parts: [Vec<f32>; 2],
    channels: usize,
}

impl Interleaved {
    pub(crate) fn new(bin: &Bin, channels: &[usize], lead: usize) -> Self {
        let (count, length) = (channels.len(), (lead + bin.segments()) * channels.len());
        let parts = [0, 1].map(|part| {
            let mut values = vec![0.0; length + MOST_LANES];
            for (place, &channel) in channels.iter().enumerate() {
                let cells = values[lead * count..length].chunks_exact_mut(count);
                cells.zip(bin.row(channel)[part]).for_each(|(cell, &x)| cell[place] = x);
            }
            values
        });
        Self { parts, channels: count }
    }

    /// `Σ_t w_t a_t b_tᴴ` over the listed segments. `a_t` is the `rows` values of `self` from
    /// segment `t` on, and `b_t` the `columns` values of `other` from `later` segments after that.
    /// If the two are one, only the lower triangle is sure to be filled.
    pub(crate) fn correlation(
        &self,
        (other, later): (&Self, usize),
        rows: usize,
        columns: usize,
        weights: &[(usize, f32)],
    ) -> Mat<c64> {
        let mut sums = Mat::zeros(rows, columns);
        let is_hermitian = std::ptr::eq(self, other) && later == 0;
        let ([a_re, a_im], [b_re, b_im]) = (&self.parts, &other.parts);
        let (a_im, b_im) = (&a_im[..a_re.len()], &b_im[..b_re.len()]);
        let (a_step, b_step) = (self.channels, other.channels);
        dispatch!(|simd| {
            for row in f32::steps(simd, rows.next_multiple_of(MOST_LANES)).filter(|&row| row < rows)
            {
                let height = width_of(simd).min(rows - row);
                let last = if is_hermitian { row + height } else { columns };
                for column in (0..last).step_by(COLUMNS) {
                    let mut tile = [ComplexLanes::<_, f32>::splat(simd, c64::ZERO); COLUMNS];
                    for &(segment, weight) in weights {
                        let (i, j) = (segment * a_step + row, (segment + later) * b_step + column);
                        let (a, w) =
                            (ComplexLanes::read(simd, [a_re, a_im], i), Lanes::splat(simd, weight));
                        let a = ComplexLanes { re: a.re * w, im: a.im * w };
                        let (re, im) = (&b_re[j..j + COLUMNS], &b_im[j..j + COLUMNS]);
                        for k in 0..COLUMNS {
                            let b = ComplexLanes {
                                re: Lanes::splat(simd, re[k]),
                                im: Lanes::splat(simd, im[k]),
                            };
                            tile[k] = tile[k].plus_conj(b, a);
                        }
                    }
                    for (k, sum) in tile.into_iter().enumerate().take(columns - column) {
                        let mut split = [0.0; 2 * MOST_LANES];
                        sum.store(&mut split, 0);
                        for i in 0..height {
                            sums[(row + i, column + k)] =
                                c64::new(split[i].into(), split[MOST_LANES + i].into());
                        }
                    }
                }
            }
        });
        sums
    }
}

#[inline(always)]
fn width_of<S: slepbeam_kernels::pulp::Simd>(_simd: S) -> usize {
    Lanes::<S, f32>::WIDTH
}

/// `Gᴴ x̃_t` for every segment. Row `tap * sources.len() + i` of the filter `G` weighs channel
/// `sources[i]` as it was `lead - tap` segments before.
pub(crate) fn predict(bin: &Bin, sources: &[usize], lead: usize, filter: MatRef<'_, c64>) -> Bin {
    let (padded, stride) = (bin.padded(), lead + bin.padded());
    let [re, im] = [0, 1].map(|part| {
        let mut delayed = vec![0.0; sources.len() * stride];
        for (row, &source) in delayed.chunks_exact_mut(stride).zip(sources) {
            row[lead..].copy_from_slice(bin.row(source)[part]);
        }
        delayed
    });
    let (re, im) = (&re[..], &im[..re.len()]);
    let mut echoes = Bin::new(filter.ncols(), bin.segments());
    for channel in 0..filter.ncols() {
        let taps: Vec<(usize, f32, f32)> = (filter.col(channel).iter().enumerate())
            .map(|(k, g)| {
                (k % sources.len() * stride + k / sources.len(), g.re as f32, g.im as f32)
            })
            .collect();
        let mut row = echoes.row_mut(channel);
        dispatch!(f32, |simd| {
            let width = width_of(simd);
            for at in (0..padded).step_by(4 * width) {
                let mut sums = [ComplexLanes::<_, f32>::splat(simd, c64::ZERO); 4];
                for &(offset, g_re, g_im) in &taps {
                    let g =
                        ComplexLanes { re: Lanes::splat(simd, g_re), im: Lanes::splat(simd, g_im) };
                    let cells = offset + at..offset + at + 4 * width;
                    let past = [&re[cells.clone()], &im[cells]];
                    for (k, sum) in sums.iter_mut().enumerate() {
                        *sum = sum.plus_conj(g, ComplexLanes::read(simd, past, k * width));
                    }
                }
                for (k, sum) in sums.into_iter().enumerate() {
                    sum.write(&mut row, at + k * width);
                }
            }
        });
        row.iter_mut().for_each(|part| part[bin.segments()..].fill(0.0));
    }
    echoes
}

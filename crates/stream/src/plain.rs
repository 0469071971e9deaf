//! The survey and the filtering written plainly, one channel at a time, to hold the packed ones to; and
//! likewise the work that several sources share, one source at a time.

use std::f64::consts::PI;
use std::sync::Arc;

use num_complex::Complex64;
use proptest::prelude::*;
use slepbeam_geometry::{Array, Point, Region, Wave, Wavefront};
use slepbeam_signal::{Recording, Sample, Samples, Sampling};
use slepbeam_spectra::{Dft, Segment, Workspace};

use crate::beam::design::{Beam, Null};
use crate::doa::residual::Residual;
use crate::doa::spectra::CorrectedSpectra;
use crate::dsp::simd::in_precision;
use crate::dsp::stats::power_of_two;
use crate::plan::planned::{Plan, Planned};
use crate::render::block::Blocks;
use crate::render::filter::Filter;
use crate::render::weights::Weights;
use crate::stft::cross_spectra::CrossSpectra;
use crate::stft::segments::gather;
use crate::stft::starts::Starts;

/// The frames in a segment.
const SEGMENT: usize = 64;

/// Noise that grows by `2^jump` half-way, and a plan for it.
struct Case {
    plan: Arc<Planned>,
    values: Vec<Complex64>,
    is_single: bool,
}

impl Case {
    /// With no length given, it is two blocks long.
    fn new(
        (channels, is_complex, is_single): (usize, bool, bool),
        frames: Option<usize>,
        jump: i32,
    ) -> Self {
        let wave = Arc::new(Wave::new(&Array::spiral(channels, 0.2).unwrap()));
        let sector = Region::new((20.0, 40.0), 343.0).sector().unwrap();
        let sampling = if is_complex { Sampling::complex(8e3, 500.0) } else { Sampling::real(8e3) };
        let plan = Plan::builder(wave, sector, sampling.unwrap()).build().unwrap().0;
        let frames = frames.unwrap_or(2 * plan.sizes.block);
        let noise = |i: usize| f64::from(((i * i) as f64).sin() as f32);
        let value = |i: usize| {
            let level = power_of_two(if 2 * i < frames * channels { 0 } else { jump });
            level * Complex64::new(noise(2 * i), if is_complex { noise(2 * i + 1) } else { 0.0 })
        };
        Self { plan, values: (0..frames * channels).map(value).collect(), is_single }
    }

    fn with_recording<R>(&self, work: impl FnOnce(&dyn Recording) -> R) -> R {
        fn on<T: Sample, R>(
            case: &Case,
            work: impl FnOnce(&dyn Recording) -> R,
            sample: impl Fn(&Complex64) -> T,
        ) -> R {
            let samples: Vec<T> = case.values.iter().map(sample).collect();
            work(&Samples::new(&samples, case.plan.sensors()).unwrap())
        }
        match (self.plan.sampling().is_complex(), self.is_single) {
            (false, true) => on(self, work, |x| x.re as f32),
            (false, false) => on(self, work, |x| x.re),
            (true, true) => on(self, work, |x| num_complex::Complex::new(x.re as f32, x.im as f32)),
            (true, false) => on(self, work, |&x| x),
        }
    }

    fn at(&self, frame: i64, channel: usize) -> Complex64 {
        self.values[frame as usize * self.plan.sensors() + channel]
    }

    fn steering(&self) -> Wavefront {
        Wavefront::of(&*self.plan.settings.model, &self.plan.settings.sector.midpoint())
    }

    fn tolerance(&self) -> f64 {
        if self.is_single { 3e-6 } else { 1e-12 }
    }

    /// Each channel's spectrum under its own window.
    fn segment(&self, start: i64) -> Vec<Vec<Complex64>> {
        let sensors = self.plan.sensors();
        let spectrum = |(channel, delay_s): (usize, &f64)| {
            let (delay, opens) = (delay_s * 8e3, (delay_s * 8e3).ceil() as i64);
            let weight = |n: i64| (PI * (n as f64 - delay) / SEGMENT as f64).sin().powi(2);
            let window: Vec<f64> = (opens..).take(SEGMENT).map(weight).collect();
            let frames = &self.values[(start + opens) as usize * sensors..];
            let segment = Segment::new(Complex64::parts(frames), 2 * sensors, channel, &window);
            let (dft, workspace) = (Dft::new(SEGMENT, true), &mut Workspace::default());
            let spectrum = dft.transform(Segment { delay: opens as isize, ..segment }, workspace);
            (0..SEGMENT as i64).map(|bin| spectrum.at(bin)).collect()
        };
        self.steering().delays_s().iter().enumerate().map(spectrum).collect()
    }

    /// The matched beam over the block that starts at a frame.
    fn beam(&self, start: i64) -> Vec<Complex64> {
        let (length, sampling) = (self.plan.sizes.block, self.plan.sampling());
        let mut beam = vec![Complex64::ZERO; length];
        let wavefront = self.steering();
        let turn = |cycles: f64, delay_s: f64| Complex64::cis(-2.0 * PI * 8e3 * cycles * delay_s);
        // At a fold, the least weights with unit gain on two wavefronts are a mixture of them.
        let folded = |bin: i64, delay_s: f64| {
            let Some((distance, share)) = self.plan.passband.alias(bin as f64 / length as f64)
            else {
                return Complex64::ONE;
            };
            let turns = wavefront.delays_s().iter().map(|&delay_s| turn(distance, delay_s));
            let overlap = turns.sum::<Complex64>() / self.plan.sensors() as f64;
            let [own, other] =
                [overlap, overlap.conj()].map(|x| (1.0 - x) / (1.0 - overlap.norm_sqr()));
            let share = if (own + other).re - 1.0 < 4.0 { share } else { 0.0 };
            (1.0 - share + share * (own + other * turn(distance, delay_s))).conj()
        };
        for (channel, delay_s) in wavefront.delays_s().iter().enumerate() {
            let mut spectrum: Vec<_> =
                (start..).take(length).map(|n| self.at(n, channel)).collect();
            slepbeam_fft::forward(length).process(&mut spectrum);
            for &(bin, gain) in &self.plan.taps {
                let hz = sampling.carrier_hz() + 8e3 * bin as f64 / length as f64;
                let copies = if sampling.is_complex() || bin == 0 { 1.0 } else { 2.0 };
                let size = copies * gain / (length * self.plan.sensors()) as f64;
                let at = bin as usize % length;
                let weight = Complex64::from_polar(size, 2.0 * PI * hz * delay_s);
                beam[at] += spectrum[at] * weight * folded(bin, *delay_s);
            }
        }
        slepbeam_fft::inverse(length).process(&mut beam);
        beam
    }
}

fn shapes() -> impl Strategy<Value = (usize, bool, bool)> {
    (prop_oneof![2..6_usize, 2..36_usize], any::<bool>(), any::<bool>())
}

/// Runs a check with each width of register. The width is set for one thread, so all work stays on it.
fn at_every_width(check: impl Fn() + Send) {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    pool.install(move || slepbeam_kernels::at_every_width(check));
}

fn surveyed(case: &Case, frames: usize) -> (Starts, CrossSpectra) {
    let (plan, span) = (&case.plan, 0..frames as u64);
    let starts = Starts::tiling(plan, SEGMENT, &span, span.end);
    let mut cross_spectra = CrossSpectra::new(plan.bins(SEGMENT), plan.sensors());
    let (all, midpoint) = ((&starts, 0..starts.count), plan.settings.sector.midpoint());
    case.with_recording(|recording| {
        in_precision!(recording, |T| {
            gather::<T>(plan, recording, all, &midpoint, &mut cross_spectra, &mut |_| Ok(()))
                .unwrap();
        })
    });
    (starts, cross_spectra)
}

fn check_survey(case: &Case, frames: usize) {
    let (plan, (starts, cross_spectra)) = (&case.plan, surveyed(case, frames));
    let segments: Vec<_> = (0..starts.count).map(|j| case.segment(starts.at(j))).collect();
    let plain = |k: usize, m: usize, n: usize| {
        let sum: Complex64 = segments.iter().map(|x| x[m][k] * x[n][k].conj()).sum();
        sum * power_of_two(-2 * cross_spectra.exponent)
    };
    let energies: Vec<f64> =
        (0..SEGMENT).map(|k| (0..plan.sensors()).map(|m| plain(k, m, m).re).sum()).collect();
    let bound = case.tolerance() * energies.iter().sum::<f64>() / SEGMENT as f64;
    assert!(energies.iter().zip(&cross_spectra.spectrum).all(|(a, b)| (a - b).abs() < bound));
    for index in 0..cross_spectra.bins.count {
        let k = cross_spectra.bins.bin(index) as usize % SEGMENT;
        for (m, n) in (0..plan.sensors()).flat_map(|m| (0..plan.sensors()).map(move |n| (m, n))) {
            assert!((cross_spectra.entry(index, m, n) - plain(k, m, n)).norm() < bound);
        }
    }
}

fn check_block(case: &Case, lead: u64) {
    let (plan, early) = (&case.plan, -case.plan.sizes.filter_reach().start as u64);
    let frames = early + lead..early + lead + plan.sizes.hop();
    let fast: Vec<f64> = case.with_recording(|recording| {
        in_precision!(recording, |T| {
            let (blocks, filter) =
                (Blocks::<T>::new(plan), Filter::new(plan, &Beam::to_midpoint(plan)));
            let mut worker = blocks.worker();
            let (unit, beams) = blocks.filter(recording, &frames, &[filter], &mut worker).unwrap();
            beams[0].iter().map(|x| unit * x).collect()
        })
    });
    let plain = case.beam(lead as i64);
    for (fast, plain) in fast.chunks(plan.parts()).zip(&plain[early as usize..]) {
        assert!(
            fast.iter().zip([plain.re, plain.im]).all(|(a, b)| (a - b).abs() < case.tolerance())
        );
    }
}

/// Some places, evenly round the array.
fn places(plan: &Planned, count: usize) -> Vec<Point> {
    let (middle, step) = (plan.settings.sector.midpoint(), 360.0 / count as f64);
    (0..count).map(|i| middle.map(|axis, x| x + f64::from(axis == 0) * step * i as f64)).collect()
}

fn check_leaving_out(case: &Case, frames: usize, count: usize) {
    let (plan, (_, matrices)) = (&*case.plan, surveyed(case, frames));
    let mut points = places(plan, count);
    let spectra = CorrectedSpectra::new(plan, &matrices, points[0], vec![1.0; plan.sensors()]);
    let (mut moved, mut visited) = (points.clone(), 0);
    Residual::leave_each_out(&spectra, &mut points, &mut |index, point, quick| {
        let others = [&moved[..index], &moved[index + 1..]].concat();
        let plain = Residual::project_out(&spectra, &others);
        assert_eq!((index, quick.dimensions), (visited, plain.dimensions));
        // At the lowest bins the sources hide each other, in an order of their own.
        let levels = quick.levels(point).into_iter().zip(plain.levels(point));
        for (a, b) in levels.skip(matrices.bins.count * 3 / 4) {
            assert!((a.beam / b.beam - 1.0).abs() + (a.noise / b.noise - 1.0).abs() < 1e-7);
        }
        point[0] += 3.0;
        (moved[index], visited) = (*point, visited + 1);
    });
    assert_eq!(visited, count);
}

fn check_bank(plan: &Planned, count: usize) {
    let (points, bins) = (places(plan, count), plan.bins(plan.sizes.segment).count);
    let beam = |own: usize| {
        let ratios = |i: usize| (0..bins).map(|k| (1 + own + 7 * i + k % 5) as f64).collect();
        let null = |i: usize| Null { point: points[i], response: None, ratios: ratios(i) };
        let nulls = (0..count).filter(|&i| i != own).map(null).collect();
        Beam { point: points[own], nulls, ..Beam::to_midpoint(plan) }
    };
    let (beams, run) = (Vec::from_iter((0..count).map(beam)), &plan.taps[..40]);
    let mut checked = 0;
    Weights::of_all(plan, &beams).along(run, |beam, tap, shared| {
        Weights::new(plan, &beams[beam]).along(&run[tap..=tap], |_, _, alone| {
            assert!(shared.iter().zip(alone).all(|(a, b)| (a - b).abs() < 1e-9));
            checked += 1;
        });
    });
    assert_eq!(checked, count * run.len());
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 48,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_survey_gives_the_plain_covariance(
        shape in shapes(), frames in prop_oneof![90..400_usize, 400..6000_usize], jump in -30..30,
    ) {
        let case = Case::new(shape, Some(frames), jump);
        at_every_width(|| check_survey(&case, frames));
    }

    #[test]
    fn each_source_is_left_what_all_the_others_leave(
        channels in 12..30_usize, frames in 200..1500_usize, count in 1..8_usize,
    ) {
        check_leaving_out(&Case::new((channels, false, false), Some(frames), 0), frames, count);
    }

    #[test]
    fn a_bank_has_the_weights_of_each_beam_alone(shape in shapes(), count in 1..6_usize) {
        check_bank(&Case::new(shape, Some(1), 0).plan, count);
    }

    #[test]
    fn a_block_gives_the_plain_beam(shape in shapes(), lead in 0..100_u64) {
        let case = Case::new(shape, None, 0);
        at_every_width(|| check_block(&case, lead));
    }
}

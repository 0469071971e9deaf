//! Taps on a recording beside delay-and-sum, and the worst chunk of a real-time loop.

use std::hint::black_box;
use std::sync::Arc;
use std::time::{Duration, Instant};

use criterion::Criterion;
use slepbeam::{
    Array, Beamformer, Builder, Complex32, Direction, Job, Method, Place, Region, Sample, Samples,
    Sampling,
};
use slepbeam_baselines::DelayAndSum;
use slepbeam_geometry::Wave;
use slepbeam_sim::{Scene, Source};

use crate::streaming::pool;

const SENSORS: usize = 8;

/// The frames of a chunk: 2 ms.
const CHUNK: usize = 32;

fn array() -> Array {
    Array::circular(SENSORS, 0.1).unwrap()
}

fn place(azimuth: f64) -> Place {
    Place::new(Direction::from_degrees(azimuth, 0.0), 343.0)
}

/// Four seconds of a source beside a jammer.
fn jammed<T: Sample>(sampling: Sampling) -> Vec<T> {
    let scene = Scene::new(Arc::new(Wave::new(&array())), sampling, 4.0).with_noise_db(-20.0);
    let jammer = Source::at(place(-70.0).point()).with_level_db(20.0);
    scene
        .with_source(Source::at(place(57.0).point()))
        .with_source(jammer)
        .build()
        .unwrap()
        .samples()
        .unwrap()
}

fn builder(sampling: Sampling) -> Builder {
    Beamformer::builder(&array(), Region::new((20.0, 80.0), 343.0), sampling)
}

/// Both only filter, on one thread.
fn beside_das<T: Sample>(criterion: &mut Criterion, kind: &str, sampling: Sampling) {
    let (mut group, samples, pool) =
        (criterion.benchmark_group("apply"), jammed::<T>(sampling), pool(1));
    let recording = Samples::new(&samples, SENSORS).unwrap();
    for taps in [9, 32, 128, 1024] {
        let former = builder(sampling).method(Method::Slepian).taps(taps).build().unwrap();
        let weights = former
            .extract_from::<T>(&recording, Job::new().weights(true))
            .unwrap()
            .report
            .weights
            .unwrap();

        group.bench_function(format!("{taps} {kind} taps"), |b| {
            let apply = || {
                slepbeam::apply(&weights, &recording, &mut |parts| black_box(Ok(parts)).map(drop))
            };
            b.iter(|| pool.install(apply).unwrap());
        });
        let das =
            DelayAndSum::new(&Wave::new(&array()), &place(57.0).point(), sampling, taps).unwrap();
        let mut output = vec![T::default(); samples.len() / SENSORS];
        group.bench_function(format!("{taps} {kind} taps, das"), |b| {
            b.iter(|| das.run_range(&recording, 0, &mut output).unwrap())
        });
    }
}

pub(crate) fn apply(criterion: &mut Criterion) {
    beside_das::<f32>(criterion, "real", Sampling::real(16e3).unwrap());
    beside_das::<Complex32>(criterion, "complex", Sampling::complex(16e3, 9e3).unwrap());
}

/// Each sample is the slowest chunk of four seconds that come in real time, while the learner works.
pub(crate) fn worst_chunk(criterion: &mut Criterion) {
    let sampling = Sampling::real(16e3).unwrap();
    let (mut group, former) = (
        criterion.benchmark_group("real time"),
        builder(sampling).delay(0.02).track(0.1).build().unwrap(),
    );
    group.warm_up_time(Duration::from_nanos(1));
    let (samples, pool) = (jammed::<f32>(sampling), pool(1));
    let times = || {
        let (mut beam, mut output) =
            (pool.install(|| former.real_time::<f32>()).unwrap(), [0.0; CHUNK]);
        let mut times = Vec::from_iter(samples.chunks_exact(CHUNK * SENSORS).map(|chunk| {
            std::thread::sleep(Duration::from_secs_f64(CHUNK as f64 / sampling.rate_hz()));
            let start = Instant::now();
            beam.process(chunk, &mut output).unwrap();
            start.elapsed()
        }));
        times.sort();
        times
    };
    for (name, rank) in [("median chunk", 0.5), ("worst chunk", 1.0)] {
        let at_rank = |times: Vec<Duration>| times[((times.len() - 1) as f64 * rank) as usize];
        // Criterion would ask for thousands of so short a time, so one run stands for all of them.
        group.bench_function(name, |b| {
            b.iter_custom(|count| at_rank(times()).mul_f64(count as f64))
        });
    }
}

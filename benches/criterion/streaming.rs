//! Two seconds of 64 microphones at 48 kHz, from memory.

use std::sync::{Arc, LazyLock};

use criterion::Criterion;
use criterion::measurement::WallTime;
use rayon::{ThreadPool, ThreadPoolBuilder};
use slepbeam::{Array, Beamformer, Builder, Direction, Interferers, Method, Region, Sampling};
use slepbeam_geometry::{Place, Wave};
use slepbeam_sim::{Scene, Source};

static SAMPLES: LazyLock<Vec<f32>> = LazyLock::new(|| {
    let place = Place::new(Direction::from_degrees(33.3, 41.7), 343.0);
    let scene = Scene::new(Arc::new(Wave::new(&array())), sampling(), 2.0);
    scene
        .with_source(Source::at(place.point()))
        .with_noise_db(0.0)
        .build()
        .unwrap()
        .samples()
        .unwrap()
});

fn array() -> Array {
    Array::spiral(64, 0.2).unwrap()
}

fn sampling() -> Sampling {
    Sampling::real(48e3).unwrap().with_band(200.0, 8000.0).unwrap()
}

fn builder(azimuth: (f64, f64), elevation: (f64, f64)) -> Builder {
    Beamformer::builder(&array(), Region::new(azimuth, 343.0).with_elevation(elevation), sampling())
}

fn usual() -> Builder {
    builder((20.0, 40.0), (35.0, 55.0))
}

pub(crate) fn pool(threads: usize) -> ThreadPool {
    ThreadPoolBuilder::new().num_threads(threads).build().unwrap()
}

fn extract(
    group: &mut criterion::BenchmarkGroup<'_, WallTime>,
    name: &str,
    builder: Builder,
    threads: usize,
) {
    let (former, pool) = (builder.build().unwrap(), pool(threads));
    group.bench_function(name, |b| {
        let samples = &*SAMPLES;
        b.iter(|| pool.install(|| former.extract(samples).unwrap()));
    });
}

pub(crate) fn methods(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("streaming");
    for method in Method::named().filter(|&method| method != Method::Adaptive) {
        extract(&mut group, method.name(), usual().method(method), 1);
    }
}

pub(crate) fn scenes(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("streaming");
    extract(&mut group, "refined on two threads", usual(), 2);
    extract(&mut group, "refined over the whole sky", builder((-180.0, 180.0), (0.0, 90.0)), 1);
    extract(&mut group, "refined, plain", usual().interferers(Interferers::None), 1);
    extract(&mut group, "refined, tracking", usual().track(0.1), 1);
}

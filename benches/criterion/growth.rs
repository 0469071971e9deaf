//! How a solve's cost grows, from the paper's sizes to ten times those and more.

use std::sync::Arc;

use criterion::Criterion;
use slepbeam::{Array, Region, Span, speed_in};
use slepbeam_geometry::Wave;
use slepbeam_sim::{BlockScene, Setting};
use slepbeam_solver::{Method, Plan};

use crate::blocks::{SNR_DB, solve};

/// Times both solvers on lines of (sensors, snapshots, half width in degrees).
fn grow(criterion: &mut Criterion, name: &str, sizes: [(usize, usize, f64); 3]) {
    let mut group = criterion.benchmark_group(format!("growth with {name}"));
    let sampling = Setting::line(3.0).unwrap().sampling();
    for (sensors, snapshots, half_width) in sizes {
        let model = Arc::new(Wave::new(&Array::line(sensors, 0.006).unwrap()));
        let region = Region::new(Span::around(30.0, half_width), speed_in("light").unwrap());
        let (sector, scene) = (
            region.sector().unwrap(),
            BlockScene::new(model.clone(), sampling, snapshots).unwrap(),
        );
        let blocks: Vec<_> =
            (0..8).map(|index| scene.trial(&sector, 1, index).unwrap().noisy(SNR_DB)).collect();
        for method in [Method::Refined, Method::Bilinear] {
            let builder = Plan::builder(model.clone(), &sector, sampling, snapshots).method(method);
            solve(
                &mut group,
                format!("{method:?} {sensors} x {snapshots} +-{half_width}"),
                builder,
                &blocks,
            );
        }
    }
}

pub(crate) fn sensors(criterion: &mut Criterion) {
    grow(criterion, "sensors", [64, 200, 640].map(|sensors| (sensors, 32, 4.5)));
}

pub(crate) fn snapshots(criterion: &mut Criterion) {
    grow(criterion, "snapshots", [32, 320, 1000].map(|snapshots| (64, snapshots, 4.5)));
}

pub(crate) fn width(criterion: &mut Criterion) {
    grow(criterion, "width", [4.5, 14.0, 45.0].map(|half_width| (64, 32, half_width)));
}

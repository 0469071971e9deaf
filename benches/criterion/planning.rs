//! The work that is done once: the basis and the plans.

use criterion::Criterion;
use slepbeam_sim::Setting;
use slepbeam_slepian::{Prolate, dpss};
use slepbeam_solver::Method;

use crate::blocks::builder;

pub(crate) fn basis(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("basis");
    for length in [1000, 10_000, 100_000] {
        group.bench_function(format!("8 dpss of {length}"), |b| {
            b.iter(|| dpss(length, 4.0, 8).unwrap())
        });
    }
    for count in [48, 480] {
        let half_band = 0.45 * count as f64;
        group.bench_function(format!("{count} prolate functions"), |b| {
            b.iter(|| Prolate::new(0.0, 1.0, half_band, count).unwrap().concentrations()[0]);
        });
    }
}

pub(crate) fn plans(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("planning");
    for (array, setting) in [("line", Setting::line(9.0)), ("planar", Setting::planar(4.5))] {
        for method in [Method::Refined, Method::Bilinear] {
            let builder = builder(setting.as_ref().unwrap()).method(method);
            group.bench_function(format!("{array} {method:?}"), |b| {
                b.iter(|| builder.clone().build().unwrap())
            });
        }
    }
}

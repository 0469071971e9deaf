//! One short block at the paper's settings, on one thread.

use std::hint::black_box;

use criterion::measurement::WallTime;
use criterion::{BatchSize, BenchmarkGroup, Criterion, Throughput};
use slepbeam::{Beamformer, Complex32, Interferers, Job, Region, Samples, speed_in};
use slepbeam_baselines::Method as Baseline;
use slepbeam_sim::{Setting, Source, Trial};
use slepbeam_solver::{Builder, Method, Plan};

/// The blocks that a benchmark goes round, since some take more steps than others.
pub(crate) const BLOCKS: u64 = 32;

pub(crate) const SNR_DB: f64 = 20.0;

pub(crate) fn builder(setting: &Setting) -> Builder {
    Plan::builder(setting.model(), setting.sector(), setting.sampling(), setting.snapshots())
}

fn trials(setting: &Setting, count: u64) -> Vec<Vec<Complex32>> {
    (0..count).map(|index| setting.trial(1, index).unwrap().noisy(SNR_DB)).collect()
}

/// Times warm solves.
pub(crate) fn solve(
    group: &mut BenchmarkGroup<'_, WallTime>,
    name: String,
    builder: Builder,
    blocks: &[Vec<Complex32>],
) {
    let mut ready = None;
    group.bench_function(name, |b| {
        let (plan, scratch) = ready.get_or_insert_with(|| {
            let plan = builder.clone().build().unwrap();
            let scratch = plan.scratch();
            (plan, scratch)
        });
        let mut blocks = blocks.iter().cycle();
        b.iter(|| plan.solve(blocks.next().unwrap(), scratch).unwrap().fit().snr);
    });
}

pub(crate) fn solvers(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("solve");
    for (array, setting) in [("line", Setting::line(9.0)), ("planar", Setting::planar(4.5))] {
        let setting = setting.unwrap();
        for method in [Method::KnownAngle, Method::Refined, Method::Bilinear] {
            let (name, blocks) = (format!("{array} {method:?}"), trials(&setting, BLOCKS));
            solve(&mut group, name, builder(&setting).method(method), &blocks);
        }
    }
}

/// One block alone through the front door, warm and with the caches flushed, against a batch.
pub(crate) fn latency(criterion: &mut Criterion) {
    let setting = Setting::line(9.0).unwrap();
    let former = Beamformer::builder(setting.array(), setting.region(), setting.sampling());
    let (former, blocks) = (former.build().unwrap(), trials(&setting, 256));
    let mut group = criterion.benchmark_group("latency");
    let mut next = blocks.iter().cycle();
    group.bench_function("one block", |b| b.iter(|| former.extract(next.next().unwrap()).unwrap()));
    let mut other_work = vec![0_u8; 8 << 20];
    group.bench_function("one block after other work", |b| {
        let flush = || black_box(&mut other_work).iter_mut().for_each(|byte| *byte ^= 1);
        b.iter_batched(
            flush,
            |()| former.extract(next.next().unwrap()).unwrap(),
            BatchSize::PerIteration,
        );
    });
    let samples = blocks.concat();
    let stack = Samples::new(&samples, 64).unwrap().in_blocks(32).unwrap();
    group.throughput(Throughput::Elements(blocks.len() as u64));
    for threads in [1, 2] {
        let pool = crate::streaming::pool(threads);
        group.bench_function(format!("256 blocks on {threads} threads"), |b| {
            b.iter(|| {
                pool.install(|| former.extract_from::<Complex32>(&stack, Job::new()).unwrap())
            });
        });
    }
}

/// A source at 0 dB, alone and beside two interferers 30 dB over it.
pub(crate) fn interferers(criterion: &mut Criterion) {
    let (setting, light) = (Setting::line(4.5).unwrap(), speed_in("light").unwrap());
    let around = setting.region().surroundings(setting.array()).sector().unwrap();
    let zones = [((25.5, 34.5), 0.0), ((-50.0, 15.0), 30.0), ((45.0, 60.0), 30.0)];
    let mut group = criterion.benchmark_group("interferers");
    for count in [0, 2] {
        let block = |index| {
            let mut trial = Trial::new(1, index);
            let sources = zones.map(|(span, level_db)| {
                Source::at(trial.point_in(&Region::new(span, light).sector().unwrap()))
                    .with_level_db(level_db)
            });
            setting.scene().draw(&mut trial, &sources[..=count]).unwrap().noisy(0.0)
        };
        let builder = builder(&setting).interferers(Interferers::Auto, &around);
        solve(
            &mut group,
            format!("{count} found"),
            builder,
            &(0..BLOCKS).map(block).collect::<Vec<_>>(),
        );
    }
}

pub(crate) fn baselines(criterion: &mut Criterion) {
    let setting = Setting::narrowband(3.0).unwrap();
    let around = setting.region().surroundings(setting.array()).sector().unwrap();
    let (blocks, mut output) = (trials(&setting, BLOCKS), [Complex32::ZERO; 32]);
    let mut group = criterion.benchmark_group("baselines");
    for method in
        [Baseline::DelayAndSum, Baseline::Mvdr, Baseline::Rcb, Baseline::Dcrcb, Baseline::MvdrRab]
    {
        let (model, sector) = (setting.model(), setting.sector().clone());
        let plan = slepbeam_baselines::Plan::builder(model, sector, setting.sampling(), 32, method);
        let (plan, mut blocks) =
            (plan.with_surroundings(around.clone()).build().unwrap(), blocks.iter().cycle());
        group.bench_function(format!("{method:?}"), |b| {
            b.iter(|| plan.run(blocks.next().unwrap(), &mut output).unwrap())
        });
    }
}

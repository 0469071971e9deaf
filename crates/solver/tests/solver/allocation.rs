//! A warm solve allocates nothing, by a counting allocator.

use crate::common::{METHODS, paper, radio};
use slepbeam_signal::Complex32;
use slepbeam_sim::{Setting, Source, Trial};
use slepbeam_solver::Interferers;

#[test]
fn a_warm_solve_allocates_nothing() {
    let setting = Setting::line(4.5).unwrap();
    let around = setting.region().surroundings(setting.array()).sector().unwrap();
    let block = |index: u64| {
        let sources = [Source::at(radio(30.0)), Source::at(radio(-20.0)).with_level_db(-3.0)];
        let block = setting
            .scene()
            .draw(&mut Trial::new(1, index), &sources[..index as usize % 3])
            .unwrap();
        let mut samples = block.noisy::<Complex32>(20.0);
        let spoiled = samples.iter_mut().skip(5).step_by(64);
        spoiled.for_each(|sample| *sample *= [1.0, 0.0, -1.0][index as usize / 3]);
        samples
    };
    let blocks: Vec<_> = (0..9).map(block).collect();
    for (method, count) in
        METHODS.into_iter().flat_map(|m| [(m, Interferers::None), (m, Interferers::Auto)])
    {
        let plan = paper(&setting).method(method).interferers(count, &around).build().unwrap();
        let (mut scratch, mut faults) = (plan.scratch(), 0);
        // faer sets aside a buffer for each thread on its first product.
        plan.solve(&blocks[2], &mut scratch).unwrap();
        let counted = allocation_counter::measure(|| {
            for block in &blocks {
                faults += plan.solve(block, &mut scratch).unwrap().faults().len();
            }
        });
        assert_eq!(counted.count_total, 0, "{method:?}, {count:?}");
        assert!(faults >= 4);
    }
    assert!(allocation_counter::measure(|| drop(paper(&setting).build())).count_total > 0);
}

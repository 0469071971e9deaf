//! What cannot be done is refused with its cause.

use std::ops::ControlFlow;

use slepbeam_search::Interferers;
use slepbeam_stream::Error;

use super::*;

#[test]
fn impossible_plans_are_named() {
    let room = Room::new(8);
    let refusal = |builder: PlanBuilder| builder.build().unwrap_err().to_string();
    let slow = Room { region: Region::new((20.0, 40.0), 1e-6), ..room.clone() };
    let millimetres = Room { array: Array::spiral(8, 200.0).unwrap(), ..room.clone() };
    for message in [refusal(slow.builder()), refusal(millimetres.builder())] {
        assert!(message.contains("metres") && message.contains("speed"), "{message}");
    }
    assert!(refusal(room.builder().track(f64::NAN)).contains("tracking window"));
    assert!(refusal(room.builder().track(1e-4)).contains("32 samples"));
    assert!(refusal(room.builder().interferers(Interferers::Count(7))).contains("at most 6"));
    assert!(refusal(room.builder().loading(-1.0)).contains("loading"));
    assert!(refusal(room.builder().epsilon(8.0)).contains("less than 8"));
}

#[test]
fn a_run_stops_for_bad_input_a_failing_sink_or_a_cancel() {
    let room = Room::new(4);
    let (plan, mut samples) = (room.plan(), vec![0.5_f32; 4 * 9000]);
    let refusal = |samples: &[f32], channels, job: Job| {
        let recording = Samples::new(samples, channels).unwrap();
        plan.extract(&recording, job, &mut |_| Err("the disk is full".into()))
            .unwrap_err()
            .to_string()
    };
    assert!(refusal(&samples, 4, Job::new()).contains("disk is full"));
    assert!(refusal(&samples, 3, Job::new()).contains("3 channels"));
    assert!(refusal(&samples, 4, Job::new().frames(9000..9001)).contains("no frame"));
    assert!(refusal(&samples[..8], 4, Job::new()).contains("metres"));
    assert!(
        refusal(&samples, 4, Job::new().progress(&mut |_| ControlFlow::Break(())))
            .contains("cancelled")
    );
    samples[4 * 100 + 2] = f32::NAN;
    assert!(refusal(&samples, 4, Job::new()).contains("channel 3, sample 101"));

    assert!(matches!(plan.live::<f32>(), Err(Error::NeedsTwoPasses)));
    let tracking = room.builder().track(0.1).build().unwrap();
    assert!(matches!(
        tracking.live::<num_complex::Complex32>(),
        Err(Error::Kind { complex: true })
    ));
    let (mut live, mut output) = (tracking.live().unwrap(), Vec::new());
    live.push(&samples[..5], &mut output).unwrap();
    assert!(
        live.push(&samples[5..], &mut output)
            .unwrap_err()
            .to_string()
            .contains("channel 3, sample 101")
    );
    assert!(matches!(live.finish(&mut output), Err(Error::PartialFrame(_))));
}

#[test]
fn progress_rises_to_one() {
    let room = Room::new(4);
    let samples = room.scene(5.0, -60.0).build().unwrap().samples::<f32>().unwrap();
    for builder in [room.builder(), room.builder().track(0.5)] {
        let mut shares = Vec::new();
        let mut note = |share| {
            shares.push(share);
            ControlFlow::Continue(())
        };
        run_job(&builder.build().unwrap(), &samples, 4, Job::new().inspect().progress(&mut note));
        assert!(
            shares.len() > 2 && shares.is_sorted() && shares.last() == Some(&1.0),
            "{shares:?}"
        );
    }
}

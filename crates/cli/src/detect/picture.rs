//! The beam, the direction and the speed against time, coloured by significance.

use std::ops::Range;

use slepbeam::{Detector, Estimate, Region, Span, Window};
use slepbeam_plot::{Axis, Color, Figure, Panel, Series, Style};

use crate::clock::Clock;
use crate::json::{self, back_azimuth_deg};

/// The stretches of time that each keep their most significant window, and the beam's extremes.
const COLUMNS: usize = 2400;

/// Each class of detections is under the threshold by at least so many powers of ten. The colours
/// darken steadily, so that they read in grey too.
const CLASSES: [(i32, Color); 4] = [
    (0, Color::rgb(0xf2, 0xb1, 0x34)),
    (3, Color::rgb(0xe0, 0x5c, 0x3a)),
    (9, Color::rgb(0x93, 0x26, 0x67)),
    (27, Color::rgb(0x1f, 0x0c, 0x48)),
];

/// What is kept of the windows, in memory that does not grow with their number.
#[derive(Debug)]
pub(super) struct Picture {
    span_s: Range<f64>,
    rate_hz: f64,
    marks: Vec<Option<Window>>,
    /// The lowest and the highest sample of the beam, each with its time.
    extremes: Vec<Option<[(f64, f64); 2]>>,
}

/// What the picture is of.
#[derive(Debug, Clone, Copy)]
pub(super) struct Subject<'a> {
    pub(super) name: &'a str,
    pub(super) detector: &'a Detector,
    pub(super) region: Region,
    pub(super) is_compass: bool,
    pub(super) clock: Clock,
}

type Reading = Box<dyn Fn(&Window) -> f64>;

impl Picture {
    pub(super) fn new(span_s: Range<f64>, rate_hz: f64) -> Self {
        Self { span_s, rate_hz, marks: vec![None; COLUMNS], extremes: vec![None; COLUMNS] }
    }

    fn column(&self, time_s: f64) -> usize {
        let share = (time_s - self.span_s.start) / (self.span_s.end - self.span_s.start);
        ((share * COLUMNS as f64) as usize).min(COLUMNS - 1)
    }

    pub(super) fn add(&mut self, mut window: Window) {
        let (beam, middle_s) = (std::mem::take(&mut window.beam), window.estimate.time_s);
        for (n, &value) in beam.iter().enumerate() {
            let time_s = middle_s + (n as f64 - beam.len() as f64 / 2.0) / self.rate_hz;
            let (column, sample) = (self.column(time_s), (time_s, value));
            let [low, high] = self.extremes[column].get_or_insert([sample; 2]);
            if value < low.1 {
                *low = sample;
            } else if value > high.1 {
                *high = sample;
            }
        }
        let column = self.column(middle_s);
        if self.marks[column].as_ref().is_none_or(|kept| window.false_alarm < kept.false_alarm) {
            self.marks[column] = Some(window);
        }
    }

    pub(super) fn draw(&self, subject: Subject<'_>, warnings: &[json::Warning]) -> Figure {
        let Subject { name, detector, clock, .. } = subject;
        let (time, place) = clock.axis(self.span_s.start, self.span_s.end);
        let limited = |axis: Axis| axis.limits(place(self.span_s.start), place(self.span_s.end));

        let in_order = |&[a, b]: &[(f64, f64); 2]| if a.0 <= b.0 { [a, b] } else { [b, a] };
        let samples = || self.extremes.iter().flatten().flat_map(in_order);
        let beam = Series::trace(samples().map(|x| place(x.0)), samples().map(|x| x.1));
        let beam = Panel::new(limited(Axis::default()), Axis::new("Beam"))
            .series(beam.style(Style::new(Color::BLACK).weight(0.6)));
        let title = format!("Arrivals in {name}");
        let mut figure = Figure::new().title(title).width_px(960).panel(beam.height_px(120));

        let mut quantities = quantities(subject);
        quantities.push((Axis::new("Coherence").limits(0.0, 1.0), Box::new(|w| w.coherence)));
        for (row, (axis, read)) in quantities.iter().enumerate() {
            let is_last = row + 1 == quantities.len();
            let across = limited(if is_last { time.clone() } else { Axis::default() });
            let panel = Panel::new(across, axis.clone()).height_px(if is_last { 100 } else { 170 });
            let series = |(label, style, marks): (String, Style, Vec<&Window>)| {
                let times = marks.iter().map(|mark| place(mark.estimate.time_s));
                Series::points(times, marks.iter().map(|mark| read(mark))).style(style).label(label)
            };
            figure = figure.panel(self.classes(detector).map(series).fold(panel, Panel::series));
        }

        let mut caption = format!(
            "Windows of {} s, every {} s. The beam is band-passed, and steered to each window's own \
             wave. p is the false-alarm probability.",
            detector.window_s(),
            detector.step_s()
        );
        if (self.span_s.end - self.span_s.start) / detector.step_s() > COLUMNS as f64 {
            caption += " Of windows that would overlap, the most significant is drawn.";
        }
        warnings.iter().for_each(|warning| caption += &format!("\nWarning: {}.", warning.message));
        figure.shared_legend().caption(caption)
    }

    /// The windows of each class, the least significant first, with its label and its style.
    fn classes(&self, detector: &Detector) -> impl Iterator<Item = (String, Style, Vec<&Window>)> {
        let bounds = CLASSES.map(|(powers, _)| detector.false_alarm() / 10_f64.powi(powers));
        let weight = if self.marks.iter().flatten().count() > 400 { 0.5 } else { 0.9 };
        (0..=CLASSES.len()).map(move |class| {
            let passed = |mark: &Window| bounds.iter().filter(|&&p| mark.false_alarm < p).count();
            let marks = self.marks.iter().flatten().filter(|mark| passed(mark) == class);
            let (label, style) = match class.checked_sub(1) {
                None => ("not detected".into(), Style::new(Color::GREY).weight(0.6 * weight)),
                Some(at) => {
                    let label = format!("p < {:.1e}", bounds[at]).replace(".0e", "e");
                    (label, Style::new(CLASSES[at].1).weight(weight))
                }
            };
            (label, style, marks.filter(|mark| mark.coherence > 0.0).collect())
        })
    }
}

/// The direction, and whatever else is searched.
fn quantities(Subject { region, is_compass, .. }: Subject<'_>) -> Vec<(Axis, Reading)> {
    let within = |axis: Axis, span: Span| match span.width() {
        0.0 => axis,
        _ => axis.limits(span.low(), span.high()),
    };
    let (azimuth, speed) = (region.azimuth_deg(), region.speed_m_s());
    let (name, span, angle): (_, _, fn(&Estimate) -> f64) = if is_compass {
        let low =
            if azimuth.width() >= 360.0 { 0.0 } else { (90.0 - azimuth.high()).rem_euclid(360.0) };
        ("Back-azimuth", Span::new(low, low + azimuth.width()), back_azimuth_deg)
    } else {
        ("Azimuth", azimuth, |estimate| estimate.azimuth_deg)
    };
    // A sector may run on through north.
    let turned = move |deg: f64| deg + 360.0 * ((span.at(0.5) - deg) / 360.0).round();
    let mut all: Vec<(Axis, Reading)> = vec![(
        within(Axis::new(name).unit("°"), span),
        Box::new(move |w| turned(angle(&w.estimate))),
    )];
    if !region.elevation_deg().is_fixed() {
        let axis = within(Axis::new("Elevation").unit("°"), region.elevation_deg());
        all.push((axis, Box::new(|w| w.estimate.elevation_deg)));
    }
    if region.range_m().is_some_and(|range| !range.is_fixed()) {
        let axis = Axis::new("Range").unit("m").log();
        all.push((axis, Box::new(|w| w.estimate.range_m.unwrap_or(f64::NAN))));
    }
    if speed.high().is_infinite() {
        let axis = Axis::new("Slowness").unit("s/km").limits(0.0, 1e3 / speed.low());
        all.push((axis, Box::new(|w| 1e3 / w.estimate.speed_m_s)));
    } else if !speed.is_fixed() {
        all.push((
            within(Axis::new("Speed").unit("m/s"), speed),
            Box::new(|w| w.estimate.speed_m_s),
        ));
    }
    all
}

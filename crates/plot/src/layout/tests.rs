//! Whole figures, judged by their display lists and by the files that they render to.

use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tiny_skia::Pixmap;

use super::arrange;
use super::theme::FRAME;
use crate::render::{Fonts, Item, PIXEL_DENSITY, Point, Rect, Scene, Shape, Text};
use crate::{Axis, Color, Error, Figure, Format, Guide, HeatMap, Panel, Series, Style};

pub(super) fn seeded(cases: u32) -> ProptestConfig {
    let rng_seed = RngSeed::Fixed(7);
    ProptestConfig { cases, rng_seed, failure_persistence: None, ..ProptestConfig::default() }
}

fn blank() -> Panel {
    Panel::new(Axis::new("x"), Axis::new("y"))
}

fn scene(figure: &Figure) -> Scene {
    arrange(figure, &Fonts::load().unwrap()).unwrap()
}

fn scene_of(panel: Panel) -> Scene {
    scene(&Figure::new().panel(panel))
}

fn texts(scene: &Scene) -> impl Iterator<Item = &Text> {
    scene
        .items
        .iter()
        .filter_map(|item| if let Item::Text(text) = item { Some(text) } else { None })
}

/// The box from a line's baseline to the top of its capitals.
fn ink(text: &Text) -> Rect {
    let (Point { x, y }, height) = (text.origin, 0.73 * text.font.size);
    if text.upward {
        Rect::new(x - height, y - text.width, height, text.width)
    } else {
        Rect::new(x, y - height, text.width, height)
    }
}

fn points(shape: &Shape) -> &[Point] {
    match shape {
        Shape::Line(points) | Shape::Polygon(points) => points,
        Shape::Circle { centre, .. } => std::slice::from_ref(centre),
    }
}

/// The points of each shape that is stroked or filled in `color`.
fn shapes(scene: &Scene, color: Color) -> Vec<&[Point]> {
    let in_color = scene.items.iter().filter_map(|item| {
        let Item::Shape { shape, fill, stroke } = item else { return None };
        let own = stroke.map(|stroke| stroke.color).or(fill.map(|fill| fill.color));
        (own == Some(color)).then(|| points(shape))
    });
    in_color.collect()
}

fn frames(scene: &Scene) -> Vec<Rect> {
    let boxes = shapes(scene, FRAME.color).into_iter().filter(|corners| corners.len() == 4);
    boxes.map(|c| Rect { left: c[0].x, top: c[0].y, right: c[2].x, bottom: c[2].y }).collect()
}

fn assert_no_text_overlaps(scene: &Scene) {
    let all: Vec<_> = texts(scene).collect();
    for (index, a) in all.iter().enumerate() {
        for b in &all[..index] {
            assert!(!ink(a).overlaps(ink(b)), "{:?} covers {:?}", a.content, b.content);
        }
    }
}

#[test]
fn a_point_lands_where_its_ticks_say() {
    let axes = (Axis::new("x").limits(-30.0, 30.0), Axis::new("y").log().limits(1e-3, 1e3));
    let scene = scene_of(Panel::new(axes.0, axes.1).series(Series::points([-20], [100])));
    let tick = |label| ink(texts(&scene).find(|text| text.content == label).unwrap()).centre();
    let point = shapes(&scene, Color::BLUE)[0][0];
    assert!((point.x - tick("−20").x).abs() <= 0.6 && (point.y - tick("100").y).abs() <= 0.6);
}

#[test]
fn long_legends_stay_clear_of_the_data_and_are_listed_once() {
    let label = |i: usize| format!("Curve {i} {}", "with a long name ".repeat(i));
    let curve = |i: usize| Series::marked([0, 1], [i, 2 * i]).label(label(i));
    let forward = (0..16).map(curve).fold(blank(), Panel::series);
    let backward = (0..16).rev().map(curve).fold(blank(), Panel::series);
    let figure = Figure::new().row([forward, backward]).caption("Caption");
    for (figure, copies) in [(figure.clone(), 2), (figure.shared_legend(), 1)] {
        let scene = scene(&figure);
        let entries: Vec<_> = texts(&scene).filter(|t| t.content.starts_with("Curve")).collect();
        assert_eq!(entries.len(), 16 * copies);
        assert!(entries.iter().all(|entry| ink(entry).top > frames(&scene)[0].bottom));
        assert_no_text_overlaps(&scene);
    }
}

#[test]
fn default_styles_differ_without_colour() {
    let cues: std::collections::HashSet<_> =
        (0..24).map(Style::nth).map(|style| (style.dash, style.marker)).collect();
    assert_eq!(cues.len(), 24);
}

#[test]
fn values_that_cannot_be_shown_leave_gaps() {
    let y = [1.0, 2.0, f64::NAN, 2.0, 3.0, f64::INFINITY, 1.0, 0.0, 4.0, 5.0];
    let panel = Panel::new(Axis::new("x"), Axis::new("y").log()).series(Series::line(0..10, y));
    let lengths: Vec<_> = shapes(&scene_of(panel), Color::BLUE).iter().map(|s| s.len()).collect();
    assert_eq!(lengths, [2, 2, 2, 1], "three segments, then the lone value as a dot");
}

#[test]
fn limits_clip_lines_and_bands() {
    let series = Series::marked([0, 1, 2, 3], [0, 50, -50, 0]).band([-99; 4], [99; 4]);
    let axes = (Axis::new("x").limits(0.5, 2.5), Axis::new("y").limits(-1.0, 1.0));
    let scene = scene_of(Panel::new(axes.0, axes.1).series(series));
    let (frame, drawn) = (frames(&scene)[0].grown(0.02), shapes(&scene, Color::BLUE));
    assert_eq!(drawn.len(), 2);
    assert!(drawn.concat().into_iter().all(|point| frame.contains(point)));
}

#[test]
fn a_long_waveform_is_thinned_and_keeps_its_one_click() {
    let samples = (0..500_000).map(|i| if i == 123_457 { 9.0 } else { f64::from(i).sin() });
    let scene = scene_of(blank().series(Series::trace(0..500_000, samples)));
    let (frame, line) = (frames(&scene)[0], shapes(&scene, Color::BLUE).concat());
    assert!(line.len() as f64 <= 4.0 * PIXEL_DENSITY * (frame.width() + 1.0));
    assert_eq!(line.iter().filter(|point| point.y < frame.centre().y).count(), 1);
}

#[test]
fn equal_scales_keep_a_right_angle_square() {
    let scene = scene_of(blank().equal_scales().series(Series::points([0, 5, 0], [0, 0, 1])));
    let corners = shapes(&scene, Color::BLUE).concat();
    let ratio = corners[0].distance(corners[1]) / corners[0].distance(corners[2]);
    assert!((ratio - 5.0).abs() < 1e-9);
}

#[test]
fn rows_columns_and_grids_of_points_are_numbered() {
    let layouts = [(64, 1), (1, 64), (16, 16), (1, 1)];
    for (columns, rows) in layouts {
        let all = 0..columns * rows;
        let (x, y) = (all.clone().map(|i| i % columns), all.clone().map(|i| i / columns));
        let series = Series::points(x, y).point_labels(all.map(|i| format!("{i:02}.")));
        let scene = scene_of(blank().equal_scales().series(series));
        let numbered = texts(&scene).filter(|text| text.content.ends_with('.')).count();
        assert_eq!(numbered, columns * rows, "{columns} by {rows}");
        assert_no_text_overlaps(&scene);
    }
}

#[test]
fn a_heat_map_is_the_right_way_up_in_the_png() {
    let map = HeatMap::new([0, 1], [0, 1], [0.0, 1.0, f64::NAN, 0.5], Axis::new("z"));
    let figure = Figure::new().panel(blank().heat_map(map));
    let image = Pixmap::decode_png(&figure.render(Format::Png).unwrap()).unwrap();
    let colors = frames(&scene(&figure))[0].grown(-20.0).corners().map(|corner| {
        let [x, y] = [corner.x, corner.y].map(|at| (at * PIXEL_DENSITY) as u32);
        let pixel = image.pixel(x, y).unwrap();
        [pixel.red(), pixel.green(), pixel.blue()]
    });
    let (white, teal, yellow, purple) = ([255; 3], [33, 145, 140], [253, 231, 37], [68, 1, 84]);
    assert_eq!(colors, [white, teal, yellow, purple]);
}

#[test]
fn bars_are_as_long_as_their_values() {
    let scene = scene_of(Panel::bars(Axis::new("x"), [("a", 6.0), ("b", -2.0)]));
    let bars = shapes(&scene, Color::BLUE);
    let [a, b] = [bars[0], bars[1]].map(|corners| (corners[0].x, corners[1].x));
    assert!((a.0 - b.1).abs() < 1e-9 && ((a.1 - a.0) / (b.1 - b.0) - 3.0).abs() < 1e-9);
    assert_no_text_overlaps(&scene);
}

#[test]
fn text_stays_text_in_the_svg() {
    let markup = "</text><script>a && \"b\"</script>]]>";
    let panel = blank().title("信号").series(Series::line([0], [0]).label(markup));
    let svg =
        Figure::new().title(markup).caption("a\0b\u{1b}c\u{ffff}d").panel(panel).to_svg().unwrap();
    let document = roxmltree::Document::parse(&svg).unwrap();
    let nodes = |content| {
        document.descendants().filter(move |n| n.is_element() && n.text() == Some(content))
    };
    assert!(!document.descendants().any(|node| node.has_tag_name("script")));
    assert_eq!((nodes(markup).count(), nodes("a b c d").count()), (3, 1));
    assert_eq!(nodes("信号").next().unwrap().attribute("fill-opacity"), None);
}

#[test]
fn faults_are_named() {
    let fault = |panel| Figure::new().panel(panel).to_svg().unwrap_err();
    assert_eq!(
        fault(blank().series(Series::line([1, 2, 3], [1, 2]))).to_string(),
        "a chart has 2 y values for 3 points; give one for each point"
    );
    let short = [
        blank().series(Series::line([1], [1]).band([0], [1, 2])),
        blank().series(Series::points([1, 2], [1, 2]).point_labels(["a"])),
        blank().heat_map(HeatMap::new([0, 1], [0, 1], [0; 3], Axis::default())),
    ];
    assert!(short.map(fault).iter().all(|error| matches!(error, Error::LengthMismatch { .. })));
    assert!(matches!(fault(blank().height_px(u32::MAX)), Error::TooLarge { .. }));
    assert!(matches!(Figure::new().width_px(u32::MAX).to_png(), Err(Error::TooLarge { .. })));
}

#[test]
fn formats_follow_extensions() {
    let formats = ["a.svg", "b.PNG", "c.pdf", "png"].map(Format::from_path);
    assert_eq!(formats, [Some(Format::Svg), Some(Format::Png), None, None]);
}

fn any_value() -> impl Strategy<Value = f64> {
    let edges =
        vec![0.0, 1.0, 1.0 + 1e-15, 1.0 + 1e-11, 5e-324, 1e-289, f64::MAX, f64::MIN, f64::NAN];
    prop_oneof![-9.0..9.0, prop::sample::select(edges), prop::num::f64::ANY]
}

fn any_text() -> impl Strategy<Value = String> {
    let character = prop_oneof![any::<char>(), prop::sample::select(vec![' ', '\n', 'W', '<'])];
    vec(character, 0..40).prop_map(String::from_iter)
}

prop_compose! {
    fn any_axis()(
        name in any_text(),
        (log, integers) in any::<(bool, bool)>(),
        (min, max) in (option::weighted(0.3, any_value()), option::weighted(0.3, any_value())),
    ) -> Axis {
        let mut axis = Axis::new(name).unit("°");
        (axis.log, axis.integers, axis.min, axis.max) = (log, integers, min, max);
        axis
    }
}

prop_compose! {
    fn any_panel()(
        (x_axis, y_axis, z_axis) in (any_axis(), any_axis(), any_axis()),
        rows in vec((any_value(), any_value(), any_value()), 0..12),
        (text, from, to) in (any_text(), any_value(), any_value()),
        (kind, equal_scales) in (0..5, any::<bool>()),
    ) -> Panel {
        let (x, y, z): (Vec<_>, Vec<_>, Vec<_>) = rows.into_iter().collect();
        let panel = Panel::new(x_axis.clone(), y_axis);
        let panel = match kind {
            0 => panel.series(Series::marked(&x, &y).band(&z, &y).label(&text)),
            1 => panel.series(Series::points(&x, &y).point_labels(x.iter().map(|_| &text))),
            2 => panel.heat_map(HeatMap::new(&x, &y, z.repeat(z.len()), z_axis)),
            3 => Panel::bars(x_axis, x.iter().map(|&value| (&text, value))),
            _ => [Guide::x_span(from, to), Guide::vertical(to), Guide::horizontal(from).label(&text)]
                .into_iter()
                .fold(panel.series(Series::trace(&x, &y)), Panel::guide),
        };
        Panel { equal_scales, ..panel.title(text) }
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn anything_stays_on_the_page(row in vec(any_panel(), 0..3), title in any_text()) {
        let scene = scene(&Figure::new().title(&title).caption(title).row(row));
        let page = Rect::new(0.0, 0.0, scene.width, scene.height);
        for item in &scene.items {
            let corners = match item {
                Item::Shape { shape, .. } => points(shape).to_vec(),
                Item::Text(text) => ink(text).corners().to_vec(),
                Item::Image { rect, .. } => rect.corners().to_vec(),
            };
            prop_assert!(corners.into_iter().all(|corner| page.contains(corner)), "{item:?}");
        }
    }
}

proptest! {
    #![proptest_config(seeded(30))]

    #[test]
    fn anything_renders_to_valid_files_of_one_size(panel in any_panel(), title in any_text()) {
        let figure = Figure::new().title(title).width_px(0).panel(panel);
        let (svg, png) = (figure.to_svg().unwrap(), figure.to_png().unwrap());
        let (document, image) = (roxmltree::Document::parse(&svg).unwrap(), Pixmap::decode_png(&png).unwrap());
        let side = |name| document.root_element().attribute(name).unwrap().parse::<u32>().unwrap();
        prop_assert_eq!((2 * side("width"), 2 * side("height")), (image.width(), image.height()));
    }
}

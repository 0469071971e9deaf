//! From the nodes of a fit to the sources that they stand for.

use slepbeam_geometry::{DelayModel, Place, Point, Wave, Wavefront};
use slepbeam_kernels::along;
use slepbeam_signal::SortByValue;

use crate::fit::{Fit, Node};
use crate::links::{COMPARABLE, links};
use crate::space::{BEAM, phase_distance};
use crate::surface::{Vector, length, vector_of, wave_like};

/// A uniform line is this many times as long as its RMS spread.
const LINE_RATIO: f64 = 3.464_101_615_137_754;

/// Nodes within these RMS radians are one point, as the frequencies of a bin may spread it over 0.42.
const SAME_PLACE: f64 = 0.5;

/// A linked node is also spread all round, twice by this share of its longest link. That is about a tenth of a beam,
/// RMS, and the data could not show a line to be thinner.
const BLUR: f64 = 0.33;

/// The radians by which a node is moved, to measure the beam there.
const PROBE: f64 = 1e-3;

/// The size of a source that is wider than the beam: the length of the uniform line that has the same spread
/// along its longest axis.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Extent {
    /// As the array's centroid sees it.
    pub degrees: f64,
    /// In metres, if the source has a range.
    pub metres: Option<f64>,
}

/// A point source, or an extended one.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Source {
    /// Its centre of power.
    pub place: Place,
    /// The standard error of each parameter of that place's [point](Place::point), or 0 on a plane. Of an
    /// extended source it is the RMS spread.
    pub standard_error: Point,
    /// Its mean square at the array's centroid.
    pub power: f64,
    /// Its size, if it is wider than the beam.
    pub extent: Option<Extent>,
    pub(crate) parts: Vec<Part>,
    /// The frequency of the beam that resolved it.
    hz: f64,
}

/// A node as it is drawn.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Part {
    pub(crate) wave: Point,
    pub(crate) power: f64,
    /// It is spread evenly along each of these. Along a line that gives a tent, and the tents of neighbours add
    /// up to a constant.
    pub(crate) spans: Vec<Vector>,
}

/// The weighted mean of some vectors, and their RMS spread along their longest axis.
fn moments(vectors: &[(Vector, f64)]) -> (Vector, f64) {
    let total: f64 = vectors.iter().map(|x| x.1).sum();
    let mean = |of: &dyn Fn(Vector) -> Vector| {
        vectors.iter().fold([0.0; 3], |sum, &(x, weight)| {
            let term = of(x);
            [0, 1, 2].map(|axis| sum[axis] + weight / total * term[axis])
        })
    };
    let centre = mean(&|x| x);
    let offset = |x: Vector| [0, 1, 2].map(|axis| x[axis] - centre[axis]);
    // Power iteration, from the furthest.
    let furthest =
        vectors.iter().map(|x| offset(x.0)).max_by(|a, b| length(*a).total_cmp(&length(*b)));
    let step = |axis: Vector, _| {
        let unit = axis.map(|x| x / length(axis).max(f64::MIN_POSITIVE));
        mean(&|x| offset(x).map(|part| part * along(&offset(x), &unit)))
    };
    (centre, length((0..16).fold(furthest.unwrap_or_default(), step)).sqrt())
}

impl Source {
    /// The source of some nodes, strongest first.
    fn of(fit: &Fit<'_>, parts: Vec<Part>, errors: Point, may_be_extended: bool) -> Self {
        let (model, hz) = (&*fit.nodes[0].ground.space.model, fit.subband.highest_hz);
        let (power, first) = (parts.iter().map(|part| part.power).sum::<f64>(), parts[0].wave);
        let rms = |of: &dyn Fn(&Point) -> f64| {
            parts.iter().map(|part| part.power / power * of(&part.wave).powi(2)).sum::<f64>().sqrt()
        };
        let vectors = Vec::from_iter(parts.iter().map(|part| (vector_of(&part.wave), part.power)));
        let (centre, spread) = moments(&vectors);
        let (centre, units) = (
            wave_like(centre, &first),
            vectors.iter().map(|&(x, power)| (x.map(|part| part / length(x)), power)),
        );
        let front = Wavefront::of(model, &centre);
        let width =
            LINE_RATIO * rms(&|wave| phase_distance(&Wavefront::of(model, wave), &front, hz));
        let extent = (may_be_extended && width > BEAM).then(|| Extent {
            degrees: LINE_RATIO * moments(&Vec::from_iter(units)).1.to_degrees(),
            metres: Place::from_point(&first).range_m().map(|_| LINE_RATIO * spread),
        });
        let gap = |axis: usize, wave: &Point| match wave[axis] - centre[axis] {
            turn if axis == Wave::AZIMUTH => (turn + 180.0).rem_euclid(360.0) - 180.0,
            gap => gap,
        };
        let standard_error =
            centre.map(|axis, _| match errors.get(axis).filter(|_| errors.len() == centre.len()) {
                None | Some(0.0) => 0.0,
                Some(&error) if extent.is_some() => error.max(rms(&|wave| gap(axis, wave))),
                Some(&error) => error,
            });
        let parts = if width < LINE_RATIO * SAME_PLACE / 2.0 {
            vec![Part { wave: centre, power, spans: Vec::new() }]
        } else {
            parts
        };
        Self { place: Place::from_point(&centre), standard_error, power, extent, parts, hz }
    }

    /// The RMS radians from a wave to the nearest part, at a frequency.
    fn distance(&self, model: &dyn DelayModel, wave: &Point, hz: f64) -> f64 {
        let front = Wavefront::of(model, wave);
        let to = |part: &Part| phase_distance(&Wavefront::of(model, &part.wave), &front, hz);
        self.parts.iter().map(to).fold(f64::INFINITY, f64::min)
    }

    /// Whether a wave of a model comes from within three quarters of a beam of some part of it.
    pub fn covers(&self, model: &dyn DelayModel, wave: &Point) -> bool {
        self.distance(model, wave, self.hz) < 0.75 * BEAM
    }

    /// The power of its strongest node, which is about that within one beam.
    pub fn peak_power(&self) -> f64 {
        let share = self.parts.iter().map(|x| x.power).sum::<f64>();
        self.power * self.extent.map_or(1.0, |_| self.parts[0].power / share)
    }
}

/// Two unit vectors along the surface at a node. For directions they are at right angles to the line of sight.
fn tangents(node: &Node<'_>) -> [Vector; 2] {
    let wave = node.wave();
    let ((sin, cos), (up, level)) =
        (wave[0].to_radians().sin_cos(), wave[1].to_radians().sin_cos());
    match node.ground.space.plane {
        Some(plane) => [0, 1].map(|i| [0, 1, 2].map(|axis| f64::from(axis == plane.axes[i]))),
        None => [[-sin, cos, 0.0], [-up * cos, -up * sin, level]],
    }
}

/// The sources of a fit. Three or more linked nodes are one, and a faint node within a beam of a strong one is
/// part of that one's source.
pub(crate) fn sources(fit: &Fit<'_>) -> Vec<Source> {
    let (count, powers, links, errors) =
        (fit.nodes.len(), fit.powers(), links(fit), fit.standard_errors());
    let mut order = Vec::from_iter(0..count);
    order.sort_by_value(|&at| -powers[at]);
    let mut labels = Vec::from_iter(0..count);
    let join = |labels: &mut [usize], i: usize, j: usize| {
        let (from, to) = (labels[i], labels[j]);
        labels.iter_mut().filter(|label| **label == from).for_each(|label| *label = to);
    };
    links.iter().for_each(|&[i, j]| join(&mut labels, i, j));
    let is_in_row =
        Vec::from_iter((0..count).map(|i| labels.iter().filter(|&&x| x == labels[i]).count() > 2));
    for i in 0..count {
        labels[i] = if is_in_row[i] { labels[i] } else { count + i };
    }
    for &i in order.iter().filter(|&&i| !is_in_row[i]) {
        let hosts = (0..count).filter(|&j| {
            powers[i] < powers[j]
                && fit.distance(i, j)
                    < if powers[i] > COMPARABLE * powers[j] { SAME_PLACE } else { BEAM }
        });
        let host = hosts.min_by(|&a, &b| fit.distance(i, a).total_cmp(&fit.distance(i, b)));
        host.into_iter().for_each(|host| join(&mut labels, i, host));
    }
    let part = |&i: &usize| {
        let (wave, others) =
            (fit.nodes[i].wave(), links.iter().filter(|link| is_in_row[i] && link.contains(&i)));
        let span = |link: &[usize; 2]| {
            let ([a, b], other) =
                (link.map(|k| vector_of(&fit.nodes[k].wave())), link[0] + link[1] - i);
            // A faint neighbour blurs a node less.
            [0, 1, 2].map(|axis| (b[axis] - a[axis]) * (2.0 * powers[other] / powers[i]).min(1.0))
        };
        let spans = Vec::from_iter(others.map(span));
        let blur = BLUR * spans.iter().copied().map(length).fold(0.0, f64::max);
        let across = tangents(&fit.nodes[i]).map(|tangent| tangent.map(|x| blur * x));
        Part { wave, power: powers[i], spans: [&across[..], &across, &spans].concat() }
    };
    let is_first = |(rank, &i): (usize, &usize)| {
        order[..rank].iter().all(|&j| labels[j] != labels[i]).then_some(i)
    };
    let source = |first: usize| {
        let parts = order.iter().filter(|&&i| labels[i] == labels[first]).map(part).collect();
        let mut source = Source::of(fit, parts, errors[first], is_in_row[first]);
        // The faint nodes beside an extended source are blurred as its strongest is.
        let blur = Vec::from_iter(source.parts[0].spans.iter().take(4).copied());
        for part in &mut source.parts {
            match source.extent {
                None => part.spans.clear(),
                Some(_) if part.spans.len() == blur.len() => part.spans.clone_from(&blur),
                Some(_) => {}
            }
        }
        source
    };
    order.iter().enumerate().filter_map(is_first).map(source).collect()
}

/// The nodes of a fit of broad emission, each spread over about two beams.
pub(crate) fn blurred(fit: &Fit<'_>) -> Vec<Part> {
    let part = |(node, power): (&Node<'_>, f64)| {
        let (wave, space) = (node.wave(), node.ground.space);
        let at = vector_of(&wave);
        let span = |tangent: Vector| {
            let step = PROBE * length(at);
            let moved = wave_like([0, 1, 2].map(|axis| at[axis] + step * tangent[axis]), &wave);
            let phase = phase_distance(
                &Wavefront::of(&*space.model, &moved),
                &node.wavefront(),
                fit.subband.highest_hz,
            );
            tangent.map(|x| x * (2.0 * BEAM * step / phase).min(length(at) / 2.0))
        };
        Part { wave, power, spans: tangents(node).map(span).repeat(2) }
    };
    fit.nodes.iter().zip(fit.powers()).map(part).collect()
}

/// The sources of a band, strongest first, from those of its sub-bands, which come with the most telling first.
/// One that lies on a source of an earlier sub-band adds to that one's power.
pub(crate) fn merged<'a>(
    model: &dyn DelayModel,
    subbands: impl Iterator<Item = &'a [Source]>,
) -> Vec<Source> {
    let mut all: Vec<Source> = Vec::new();
    for sources in subbands {
        let known = all.len();
        for source in sources {
            let distance = |other: &Source| {
                let hz = source.hz.min(other.hz);
                let own = other.distance(model, &source.place.point(), hz);
                own.min(source.distance(model, &other.place.point(), hz))
            };
            let nearest =
                (0..known).map(|i| (distance(&all[i]), i)).min_by(|a, b| a.0.total_cmp(&b.0));
            match nearest.filter(|nearest| nearest.0 < 0.75 * BEAM) {
                Some((_, i)) => all[i].power += source.power,
                None => all.push(source.clone()),
            }
        }
    }
    all.sort_by_value(|x| -x.peak_power());
    all
}

//! A box over the parameters of a delay model.

use crate::direction::wrap_degrees;
use crate::{Direction, Error, Point};

/// One value, or an interval. It converts from a number or a pair.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Span {
    low: f64,
    high: f64,
}

impl Span {
    /// The interval between two ends. Whatever takes the span checks them.
    pub fn new(low: f64, high: f64) -> Self {
        Self { low, high }
    }

    /// The interval `centre ± half_width`.
    pub fn around(centre: f64, half_width: f64) -> Self {
        Self::new(centre - half_width, centre + half_width)
    }

    /// The first end.
    pub fn low(&self) -> f64 {
        self.low
    }

    /// The second end.
    pub fn high(&self) -> f64 {
        self.high
    }

    /// The distance between the ends.
    pub fn width(&self) -> f64 {
        self.high - self.low
    }

    /// Whether the span is one value.
    pub fn is_fixed(&self) -> bool {
        self.low == self.high
    }

    /// The value at a fraction of the way from the first end to the second.
    pub fn at(&self, fraction: f64) -> f64 {
        self.low + fraction * self.width()
    }
}

impl From<f64> for Span {
    fn from(value: f64) -> Self {
        Self::new(value, value)
    }
}

impl From<(f64, f64)> for Span {
    fn from((low, high): (f64, f64)) -> Self {
        Self::new(low, high)
    }
}

/// Where a source may be, `Θ`: one [`Span`] for each parameter of a delay model.
#[derive(Debug, Clone, PartialEq)]
pub struct Sector {
    spans: Vec<Span>,
    low: Point,
    /// Whether the first two parameters are an azimuth and an elevation, and so wrap round.
    spherical: bool,
}

impl Sector {
    /// A box over a delay model's own parameters. [`Region`](crate::Region) makes those of waves.
    ///
    /// # Errors
    /// If a span is backwards or not finite, or there are more than
    /// [`MAX_PARAMETERS`](crate::MAX_PARAMETERS).
    pub fn new(spans: impl IntoIterator<Item = impl Into<Span>>) -> Result<Self, Error> {
        let spans: Vec<Span> = spans.into_iter().map(Into::into).collect();
        if let Some(&Span { low, high }) =
            spans.iter().find(|span| !(span.width().is_finite() && span.width() >= 0.0))
        {
            let rule = "give two finite ends, the lower first";
            return Err(Error::Span { name: "span", low, high, rule });
        }
        let low = Point::new(&spans.iter().map(Span::low).collect::<Vec<_>>())?;
        Ok(Self { spans, low, spherical: false })
    }

    pub(crate) fn on_sphere(self) -> Self {
        Self { spherical: true, ..self }
    }

    /// Whether the first two parameters are an azimuth and an elevation.
    #[doc(hidden)]
    pub fn is_spherical(&self) -> bool {
        self.spherical
    }

    /// The sector that holds just one point: a known direction.
    #[must_use]
    pub fn fixed_at(&self, point: &Point) -> Self {
        let spans = point.iter().copied().map(Span::from).collect();
        Self { spans, low: *point, spherical: self.spherical && point.len() == self.spans.len() }
    }

    /// This sector with the parameters that another one fixes set as there, such as its elevation.
    #[must_use]
    pub fn level_with(&self, other: &Self) -> Self {
        let mut level = self.clone();
        let fixed = other
            .spans
            .iter()
            .take(self.spans.len())
            .enumerate()
            .filter(|(_, span)| span.is_fixed());
        fixed.for_each(|(axis, &span)| (level.spans[axis], level.low[axis]) = (span, span.low));
        level
    }

    /// The span of each parameter.
    pub fn spans(&self) -> &[Span] {
        &self.spans
    }

    /// The indices of the parameters that are not fixed.
    pub fn free_axes(&self) -> impl Iterator<Item = usize> + Clone + '_ {
        (0..self.spans.len()).filter(|&axis| !self.spans[axis].is_fixed())
    }

    /// The point at `fraction(axis)` of the way along each span.
    pub fn at(&self, mut fraction: impl FnMut(usize) -> f64) -> Point {
        self.low.map(|axis, _| self.spans[axis].at(fraction(axis)))
    }

    /// The middle of every span, `θ_0`.
    pub fn midpoint(&self) -> Point {
        self.at(|_| 0.5)
    }

    /// An even lattice with `count` points along each free axis, ends included.
    pub fn lattice(&self, count: usize) -> impl Iterator<Item = Point> + '_ {
        let count = count.max(2);
        let total = self.free_axes().fold(1_usize, |total, _| total.saturating_mul(count));
        (0..total).map(move |mut index| {
            self.at(|axis| {
                let stride = if self.spans[axis].is_fixed() { 1 } else { count };
                let step = index % stride;
                index /= stride;
                step as f64 / (count - 1) as f64
            })
        })
    }

    /// Whether this parameter is an azimuth that goes all the way round.
    pub fn is_periodic(&self, axis: usize) -> bool {
        self.spherical && axis == 0 && self.spans[0].width() >= 360.0
    }

    /// How far a search may move along an axis. That is the axis's span, except that a whole
    /// circle of azimuth has no ends, and a pole within it may be crossed.
    ///
    /// An axis that the sector does not have is fixed at 0.
    pub fn limits(&self, axis: usize) -> Span {
        let span = self.spans.get(axis).copied().unwrap_or(Span::from(0.0));
        if self.is_periodic(axis) {
            Span::new(f64::NEG_INFINITY, f64::INFINITY)
        } else if axis == 1 && self.is_periodic(0) {
            let Span { low, high } = span;
            Span::new(
                if low == -90.0 { -180.0 - high } else { low },
                if high == 90.0 { 180.0 - low } else { high },
            )
        } else {
            span
        }
    }

    /// The name of a point that is nearest to the sector: angles are unwound, and nothing is
    /// clamped.
    pub(crate) fn unwind(&self, point: &Point) -> Point {
        let mut point = *point;
        if let (true, [azimuth, elevation, ..]) = (self.spherical, &mut *point) {
            let (direction, middle) =
                (Direction::from_degrees(*azimuth, *elevation), self.spans[0].at(0.5));
            if elevation.abs() > 90.0 || (*azimuth - middle).abs() > 180.0 {
                *azimuth = middle + wrap_degrees(direction.azimuth_deg() - middle);
                *elevation = direction.elevation_deg();
            }
        }
        point
    }

    /// The point of the sector that is nearest along each axis.
    pub fn clamp(&self, point: &Point) -> Point {
        let point = self.unwind(point);
        self.low.map(|axis, low| {
            point.get(axis).map_or(low, |value| value.max(low).min(self.spans[axis].high))
        })
    }

    /// Whether the sector holds the point, or another name of it.
    pub fn contains(&self, point: &Point) -> bool {
        self.clamp(point) == self.unwind(point)
    }

    /// `a - b` along each axis, with an azimuth taken the short way round.
    pub fn difference(&self, a: &Point, b: &Point) -> Point {
        let b = self.unwind(b);
        self.unwind(a).map(|axis, value| {
            let gap = value - b.get(axis).unwrap_or(&value);
            if self.spherical && axis == 0 { wrap_degrees(gap) } else { gap }
        })
    }
}

#[cfg(test)]
mod tests {
    use crate::{Point, Region, Sector};

    #[test]
    fn a_sector_across_180_degrees_holds_both_names_of_a_point() {
        let sector = Region::new((170.0, -170.0), 1.0).sector().unwrap();
        let at = |azimuth| Point::new(&[azimuth, 0.0, 0.0, 1.0]).unwrap();
        assert_eq!(sector.spans()[0].width(), 20.0);
        assert!(sector.contains(&at(-175.0)) && sector.contains(&at(185.0)));
        assert!(!sector.contains(&at(0.0)));
        assert_eq!(sector.difference(&at(-175.0), &at(175.0))[0], 10.0);
    }

    #[test]
    fn only_a_whole_circle_lets_a_search_cross_the_pole() {
        let cap =
            |azimuth| Region::new(azimuth, 1.0).with_elevation((70.0, 90.0)).sector().unwrap();
        assert_eq!(cap((-180.0, 180.0)).limits(1).high(), 110.0);
        assert_eq!(cap((0.0, 90.0)).limits(1).high(), 90.0);
    }

    #[test]
    fn a_lattice_spans_the_free_axes() {
        let sector = Sector::new([(0.0, 1.0), (5.0, 5.0), (2.0, 4.0)]).unwrap();
        let points: Vec<_> = sector.lattice(3).collect();
        assert_eq!((points.len(), &*points[5]), (9, &[1.0, 5.0, 3.0][..]));
        assert!(Sector::new([(1.0, 0.0)]).is_err());
    }
}

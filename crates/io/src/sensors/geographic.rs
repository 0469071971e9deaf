//! Latitude, longitude and height as metres east, north and up.
//!
//! Each sensor is placed on the WGS 84 ellipsoid and projected on the plane that touches it under
//! the array's middle. Up is the height above the mean, so that level ground stays a plane.

const EQUATORIAL_RADIUS_M: f64 = 6_378_137.0;
const FLATTENING: f64 = 1.0 / 298.257_223_563;

/// The point that geographic positions are measured from.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct GeographicOrigin {
    /// Degrees north.
    pub latitude_deg: f64,
    /// Degrees east, within +-180.
    pub longitude_deg: f64,
    /// The mean height of the sensors.
    pub height_m: f64,
}

/// `[longitude, latitude, height]` in degrees and metres, as `[east, north, up]` from their middle.
pub(crate) fn project(places: &[[f64; 3]]) -> (Vec<[f64; 3]>, GeographicOrigin) {
    // The mean of the normals has no trouble with the date line or a pole.
    let [x, y, z] =
        places.iter().map(normal).fold([0.0; 3], |sum, n| [0, 1, 2].map(|i| sum[i] + n[i]));
    let (longitude, latitude) = (y.atan2(x), z.atan2(x.hypot(y)));
    let origin = GeographicOrigin {
        latitude_deg: latitude.to_degrees(),
        longitude_deg: longitude.to_degrees(),
        height_m: places.iter().map(|place| place[2]).sum::<f64>() / places.len() as f64,
    };
    let middle = earth_centred(&[origin.longitude_deg, origin.latitude_deg, origin.height_m]);
    let local = |place: &[f64; 3]| {
        let point = earth_centred(place);
        let [x, y, z] = [0, 1, 2].map(|i| point[i] - middle[i]);
        let outward = x * longitude.cos() + y * longitude.sin();
        let east = y * longitude.cos() - x * longitude.sin();
        [east, z * latitude.cos() - outward * latitude.sin(), place[2] - origin.height_m]
    };
    (places.iter().map(local).collect(), origin)
}

fn normal(&[longitude, latitude, _]: &[f64; 3]) -> [f64; 3] {
    let (longitude, latitude) = (longitude.to_radians(), latitude.to_radians());
    [latitude.cos() * longitude.cos(), latitude.cos() * longitude.sin(), latitude.sin()]
}

fn earth_centred(place: &[f64; 3]) -> [f64; 3] {
    let ([x, y, z], height) = (normal(place), place[2]);
    let eccentricity_squared = FLATTENING * (2.0 - FLATTENING);
    let radius = EQUATORIAL_RADIUS_M / (1.0 - eccentricity_squared * z * z).sqrt();
    [
        (radius + height) * x,
        (radius + height) * y,
        (radius * (1.0 - eccentricity_squared) + height) * z,
    ]
}

//! The thresholds of beam design.

/// The deepest null, as the interferer's energy over the noise's. At 100 dB, double precision still
/// leaves six digits in the weights.
pub(crate) const DEEPEST_NULL: f64 = 1e10;

/// The most of the wanted source's energy that is taken to miss its steering vector when nulls are
/// placed: 2 dB of gain error, or 13 degrees of phase. More is taken for another source.
pub(crate) const MOST_ERROR: f64 = 0.05;

/// The share of a wave's crossing by which a sensor's span is off, on average, on a line.
pub(crate) const MEAN_CUT_SHARE: f64 = 0.25;

/// The least and the most RMS relative error of a steering vector that the adaptive methods allow
/// for: 0.03 dB, which no built array betters, and half the vector.
pub(crate) const ERRORS: (f64, f64) = (0.003, 0.5);

/// The error that is assumed where no bin shows it: gains about 1 dB apart.
pub(crate) const USUAL_ERROR: f64 = 0.1;

/// A bin shows the error if its beam is this many times the noise. `R a` is then three parts the
/// source's true steering vector to one part `a`.
pub(crate) const CLEAR_BEAM_SNR: f64 = 4.0;

/// The default `ε` is this many times the squared error. On four sensors the squared norm of a
/// Gaussian error exceeds three times its mean in 2 cases of 1000.
pub(crate) const EPSILON_MARGIN: f64 = 3.0;

/// A steering vector that overlaps the refined one by less than this is another source's. It is
/// near the half-power edge of the beam, which is at 0.71.
pub(crate) const LEAST_OVERLAP: f64 = 0.8;

/// The diagonal loadings that are tried against signal cancellation, as shares of the matched beam's
/// energy, in steps of about 5 dB. The first leaves the loading to the steering error.
pub(crate) const LOADS: [f64; 4] = [0.0, 0.04, 0.12, 0.35];

/// The most bins that they are tried on. Each costs a solve for every loading.
pub(crate) const PROBES: usize = 32;

/// A bin is directive if its beam passes under this share of a wave from anywhere: a directivity
/// index of 5 dB.
pub(crate) const DIRECTIVE_LEAK: f64 = 0.3;

/// The rest of the field may leak this many times its mean into the beam, as it is not isotropic.
pub(crate) const LEAK_MARGIN: f64 = 1.5;

/// A loading is enough if it leaves this share of the source's energy: a loss of 1 dB.
pub(crate) const KEPT_ENERGY_SHARE: f64 = 0.8;

/// The points along each axis of the bilinear method's lattice, by the number of free axes. That
/// makes 41 to 125 wavefronts, whose normal matrix is quick to decompose.
pub(crate) const NODES: [usize; 4] = [41, 9, 5, 3];

/// The prior variance of a wavefront's coefficient: a scattered path 13 dB under the direct one.
pub(crate) const PRIOR: f64 = 0.05;

/// The Gaussian taper that picks out the middle of the array. It is down to a half at
/// `sqrt(ln 2 / 40)`, an eighth of the way to each end.
pub(crate) const TAPER: f64 = 40.0;

/// The ridge fit ends when a step gains under this share of what is left unexplained, which is
/// 0.00004 dB, or after [`MAX_ITERATIONS`].
pub(crate) const TOLERANCE: f64 = 1e-5;

/// The most steps of the ridge fit.
pub(crate) const MAX_ITERATIONS: usize = 40;

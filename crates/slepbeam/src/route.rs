//! Which estimator takes a recording. Every mode that has a recording of known length asks here.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use slepbeam_geometry::delay_range_s;
use slepbeam_signal::Recording;

use crate::beamformer::Beamformer;
use crate::checker::Checker;
use crate::error::{Conflict, Error};
use crate::estimators::Blockwise;
use crate::estimators::blocks::{Blocks, Task};
use crate::estimators::census::Census;
use crate::estimators::spectral::Spectral;
use crate::estimators::talker::Talker;
use crate::method::{Form, Method};
use crate::report::findings::Unit;
use crate::room::LEAST_ROOM_FRAMES;
use crate::settings::Builder;
use crate::solvers::block::SHORT_FRAMES;

/// A recording of more frames than this always runs on short-time spectra. A shorter one is solved in
/// one piece, which is exact up to its ends, unless that would be slow.
pub(crate) const LONGEST_BLOCK: usize = 1024;

/// The longest block of a stack that a baseline takes in one piece, as its textbook form does.
const LONGEST_BASELINE_BLOCK: usize = 1 << 14;

/// The most coefficients that are solved for where spectra would do. A solve costs their cube.
const MOST_COEFFICIENTS: f64 = 1200.0;

/// The same two limits for the blocks of a stack, which share one plan. They are near the solver's own.
const LONGEST_STACKED: (usize, f64) = (2048, 1900.0);

/// Those hold if a wave crosses the array within this many samples of the band. A solve is then reduced to the
/// block's ends, and its cost grows only as the block does.
const LONGEST_REDUCED_CROSSING: f64 = 64.0;

/// All that the route depends on, of a recording and a job.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Shape {
    /// The frames that are taken, of the recording's `total`.
    pub(crate) span: Range<u64>,
    pub(crate) total: u64,
    pub(crate) block_length: Option<usize>,
}

impl Shape {
    pub(crate) fn of(recording: &dyn Recording, span: Range<u64>) -> Self {
        let block_length = recording.block_length().filter(|&length| length > 0);
        Self { span, total: recording.frames(), block_length }
    }

    /// Whether it is continuous, and long enough to be heard as a room's.
    pub(crate) fn may_be_room(&self) -> bool {
        self.block_length.is_none() && self.span.end - self.span.start >= LEAST_ROOM_FRAMES
    }
}

pub(crate) enum Estimator<'a> {
    /// It surveys the whole span, and then renders it.
    Spectral(Spectral<'a>),
    /// It finds every source of the whole span, and then renders them.
    Census(Census<'a>),
    /// Its blocks are decided one by one.
    Blockwise(Box<dyn Blockwise + 'a>),
}

/// How a recording is gone through.
pub(crate) struct Route<'a> {
    pub(crate) estimator: Estimator<'a>,
    pub(crate) checker: &'a Checker,
    pub(crate) span: Range<u64>,
    /// Whether output is handed on before the estimator could tell that channels are late.
    pub(crate) cannot_restart: bool,
    pub(crate) unit: Unit,
    pub(crate) form: Form,
}

impl Beamformer {
    pub(crate) fn route(&self, shape: &Shape, task: Task) -> Result<Route<'_>, Error> {
        let (settings, span) = (self.settings(), shape.span.clone());
        let (tracks, is_whole) = (settings.track_s.is_some(), span == (0..shape.total));
        let talker = self.talker().filter(|_| task == Task::Extract);
        let blocks =
            |stacked, form| Blocks { former: self, task, span: span.clone(), stacked, form };
        let (blockwise, form): (Option<Box<dyn Blockwise>>, _) = match (shape.block_length, talker)
        {
            (Some(_), Some(_)) => return Err(Conflict::TalkerOnStack.into()),
            (Some(_), None) if tracks || !is_whole => return Err(Conflict::PartOfStack.into()),
            (Some(length), None) => {
                let is_short = length <= SHORT_FRAMES || settings.solves_whole(length, true, task);
                let form = if is_short { Form::Block } else { Form::Stft };
                (Some(Box::new(blocks(Some(length), form))), form)
            }
            (None, Some(plans)) => {
                (Some(Box::new(Talker::new(self, plans, span.clone()))), Form::Stft)
            }
            (None, None) => {
                // A part of a longer recording has samples beyond its ends, which only spectra use.
                let is_short = shape.total <= SHORT_FRAMES as u64
                    || is_whole && settings.solves_whole(shape.total as usize, false, task);
                match task {
                    _ if is_short && !tracks => {
                        (Some(Box::new(blocks(None, Form::Block))), Form::Block)
                    }
                    Task::Sources { count, channels } => {
                        let census = Census {
                            former: self,
                            span: span.clone(),
                            count,
                            separates: channels.is_some(),
                        };
                        let (estimator, unit) = (Estimator::Census(census), Unit::Sources);
                        return Ok(Route {
                            estimator,
                            unit,
                            cannot_restart: false,
                            ..self.spectral_route(span)
                        });
                    }
                    Task::Extract => (None, Form::Stft),
                }
            }
        };
        let unit = match task {
            Task::Sources { .. } => Unit::Sources,
            Task::Extract if shape.block_length.is_some() => Unit::Blocks,
            Task::Extract => Unit::Windows,
        };
        Ok(match blockwise {
            Some(estimator) => {
                let estimator = Estimator::Blockwise(estimator);
                Route {
                    estimator,
                    checker: self.checker(),
                    span,
                    cannot_restart: false,
                    unit,
                    form,
                }
            }
            None => self.spectral_route(span),
        })
    }

    pub(crate) fn spectral_route(&self, span: Range<u64>) -> Route<'_> {
        Route {
            estimator: Estimator::Spectral(Spectral::new(self, span.clone())),
            checker: self.checker(),
            span,
            cannot_restart: self.settings().track_s.is_some(),
            unit: Unit::Windows,
            form: Form::Stft,
        }
    }
}

impl Builder {
    /// Whether the output comes from taps that are designed for a length.
    pub(crate) fn designs_taps_for(&self, route: &Route<'_>, shape: &Shape) -> bool {
        self.taps.is_some()
            && self.method != Method::Das
            && route.form == Form::Stft
            && shape.block_length.is_none()
    }

    /// Whether a block of over [`SHORT_FRAMES`] is still taken in one piece.
    fn solves_whole(&self, frames: usize, is_stacked: bool, task: Task) -> bool {
        let is_baseline = self.method.on_blocks().1.is_some();
        let reach = self.region.sector().and_then(|sector| delay_range_s(&*self.model, &sector));
        let crossing = reach
            .map_or(f64::MAX, |(early, late)| 2.0 * late.max(-early) * self.sampling.rate_hz());
        let coefficients =
            self.sampling.band_share() * (self.solved_frames(frames) as f64 + crossing);
        let is_reduced = self.sampling.band_share() * crossing <= LONGEST_REDUCED_CROSSING;
        let (longest, most) = match self.needs_direction() {
            false => (LONGEST_BASELINE_BLOCK, MOST_COEFFICIENTS),
            true if is_stacked && is_reduced && !is_baseline => LONGEST_STACKED,
            true => (LONGEST_BLOCK, MOST_COEFFICIENTS),
        };
        let is_plain = task == Task::Extract && (self.screens() || !self.separates());
        is_plain && (is_stacked || !is_baseline) && frames <= longest && coefficients <= most
    }
}

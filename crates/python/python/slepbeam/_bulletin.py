"""What detection returns. The fields are those of the program's report."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal, NamedTuple

from ._results import SHOWN, Estimate, ReportWarning, estimates_from
from ._tables import data_frame
from ._values import number, optional_number


class Windows(NamedTuple):
    """How a recording is cut, and what counts as a detection."""

    window: float
    step: float | None
    false_alarm: float

    def checked(self) -> "Windows":
        step, chance = optional_number("step", self.step), number("false_alarm", self.false_alarm)
        return Windows(number("window", self.window), step, chance)


@dataclass(frozen=True, repr=False, kw_only=True)
class Window(Estimate):
    """An `Estimate` of the most coherent wave in one window.

    Attributes:
        slowness_std_s_km: The standard error of the slowness.
        coherence: 1 for a clean wave, and about one over the number of channels in noise.
        false_alarm: The chance that noise, independent from sensor to sensor, is as coherent.
        detected: Whether that chance is under the threshold.
    """

    slowness_std_s_km: float
    coherence: float
    false_alarm: float
    detected: bool

    def __repr__(self) -> str:
        rest = super().__repr__().removeprefix("<Estimate").removesuffix(">")
        return f"<{type(self).__name__}{rest}, false alarm {self.false_alarm:.1g}>"


@dataclass(frozen=True, repr=False, kw_only=True)
class Event(Window):
    """The most coherent `Window` of a run of detections from one direction.

    Attributes:
        start_s: The start of the run's first window.
        end_s: The end of its last.
        start_utc: The start, where the recording has a clock.
        end_utc: The end, likewise.
        detections: The number of its windows that were detected.
    """

    start_s: float
    end_s: float
    start_utc: datetime | None = None
    end_utc: datetime | None = None
    detections: int


@dataclass(frozen=True, eq=False, repr=False)
class Bulletin:
    """The `windows` of a recording in order, the `events` among them, and any `warnings`."""

    windows: list[Window]
    events: list[Event]
    warnings: list[ReportWarning]

    def to_pandas(self, rows: Literal["windows", "events"] = "windows") -> Any:
        """A `pandas.DataFrame` with a row for each window, or for each event."""
        if rows not in ("windows", "events"):
            raise ValueError(f"rows is {rows!r}; give 'windows' or 'events'")
        return data_frame(Window if rows == "windows" else Event, getattr(self, rows))

    def __repr__(self) -> str:
        count = len(self.events)
        title = (
            f"<Bulletin of {count} event{'' if count == 1 else 's'} in {len(self.windows)} windows"
        )
        more = [f"and {count - SHOWN} more"] if count > SHOWN else []
        lines = [title, *map(repr, self.events[:SHOWN]), *more, *map(str, self.warnings)]
        return "\n  ".join(lines) + ">"


def _flat(window: dict[str, Any]) -> dict[str, Any]:
    (estimate,) = estimates_from([window.pop("estimate")])
    window["slowness_std_s_km"] = 1e3 * window.pop("slowness_std_s_m")
    del window["beam"]
    return vars(estimate) | window


def bulletin_from(fields: dict[str, Any]) -> Bulletin:
    return Bulletin(
        [Window(**_flat(window)) for window in fields["windows"]],
        [Event(**_flat(event.pop("best")), **event) for event in fields["events"]],
        [ReportWarning(**warning) for warning in fields["warnings"]],
    )

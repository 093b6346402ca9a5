"""A result's corrections, as notes, maps, reports and the viewer state them."""

from typing import NotRequired

from typing_extensions import TypedDict


class Correction(TypedDict):
    sources: str
    db: float
    fitted: bool
    sensitivity: NotRequired[float]


class MonitorDifference(TypedDict):
    id: str
    indicator: str
    difference: float


class LeftOut(TypedDict):
    monitors: int
    rms: float | None
    differences: list[MonitorDifference]


class Calibration(TypedDict):
    """As run.json, assessment.json and a manifest store it. Only a fit has more than its corrections."""

    corrections: list[Correction]
    basis: NotRequired[str]
    date: NotRequired[str]
    monitors: NotRequired[int]
    rms_before: NotRequired[float | None]
    rms: NotRequired[float | None]
    left_out: NotRequired[LeftOut]


def calibration_in_short(calibration: Calibration | None) -> str:
    """Empty if there is none."""
    return f"calibrated by {_corrections(calibration)}" if calibration else ""


def calibration_in_words(calibration: Calibration) -> str:
    text = f"Calibrated: the sound power is corrected by {_corrections(calibration)}."
    if "monitors" in calibration:
        text += f" The fit of {calibration['date']} to {calibration['monitors']} monitors takes their RMS error from "
        text += f"{calibration['rms_before']:.1f} to {calibration['rms']:.1f} dB."
        if (left_out := calibration["left_out"])["monitors"]:
            text += f" At monitors that were left out of the fit, it is {left_out['rms']:.1f} dB."
    return text


def _corrections(calibration: Calibration) -> str:
    return ", ".join(f"{entry['db']:+.1f} dB for {entry['sources']}" for entry in calibration["corrections"])

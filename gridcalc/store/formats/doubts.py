"""The doubts in run.json."""

from gridcalc.doubts import MOST_LISTED, Doubt
from gridcalc.store.formats.format import Stored


class ReceiverEntry(Stored):
    kind: str
    id: str
    x: float
    y: float
    height: float


class DoubtEntry(Stored):
    # No literals, as a later release may have more.
    kind: str
    code: str
    text: str
    layer: str
    subject: str
    features: list[str]
    feature_count: int
    receivers: list[ReceiverEntry]
    receiver_count: int


def doubt_entry(doubt: Doubt) -> DoubtEntry:
    return {
        "kind": doubt.kind,
        "code": doubt.code,
        "text": doubt.text,
        "layer": doubt.layer,
        "subject": doubt.subject,
        "features": list(doubt.features[:MOST_LISTED]),
        "feature_count": len(doubt.features),
        "receivers": [
            ReceiverEntry(kind=at.kind, id=at.id, x=round(at.x, 2), y=round(at.y, 2), height=round(at.height_m, 2))
            for at in doubt.receivers.first
        ],
        "receiver_count": doubt.receivers.total,
    }

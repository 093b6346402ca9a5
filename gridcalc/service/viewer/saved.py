"""Cases that were saved in the viewer. They lie beside the results, so that no run or refresh removes them."""

import hashlib
import json
import shlex
import struct
import threading
import time
from datetime import UTC, datetime
from typing import Annotated, Any
from urllib.parse import quote

from pydantic import Field

from gridcalc.model import apply_case
from gridcalc.project.cases import Case
from gridcalc.project.variants import case_text, parse_case
from gridcalc.service.catalog import Map, NotFound
from gridcalc.service.refusals import Conflict, Unfit
from gridcalc.service.results.edits import Body, Edits, LonLat
from gridcalc.service.results.view import View
from gridcalc.service.saved_results import SAVED_CASES, read_saved, result_folder, saved_key
from gridcalc.store.formats.saved import VIEW_FORMAT, VIEW_JSON, SavedView
from gridcalc.store.storage import delete_all

PLAN_ID = r"^[0-9a-f]{32}$"
MOST_CASES = 200
LOOSE_DAYS, MOST_LOOSE_BYTES = 30, 1 << 30  # of plans that no case has: someone may be at work on them
_writing = threading.Lock()


class Placement(Body):
    centre: LonLat
    width: float = Field(gt=0, le=1e6, description="Metres")
    rotation: float = Field(default=0, ge=-360, le=360, description="Degrees clockwise")
    opacity: float = Field(default=1, ge=0, le=1)


class SitePlan(Body):
    id: Annotated[str, Field(pattern=PLAN_ID)]
    placement: Placement


class Drawing(Body):
    edits: Edits = Edits()
    base_case: str | None = None
    plan: SitePlan | None = None


class Shelf:
    def __init__(self, served: Map) -> None:
        self._storage, self._url = served.storage, f"maps/{quote(served.name)}"

    def all(self) -> list[dict[str, Any]]:
        return sorted(map(self._describe, self._entries()), key=lambda entry: entry["name"])

    def find(self, name: str) -> dict[str, Any]:
        return self._describe(self._entry(name))

    def case_file(self, name: str) -> bytes:
        return read_saved(self._storage, name, "case")

    def plan(self, plan_id: str) -> bytes:
        try:
            return self._storage.read(_plan_key(plan_id))
        except FileNotFoundError:
            raise NotFound("There is no such site plan. Upload it again.") from None

    def save(self, name: str, drawing: Drawing, base: View, view: View, replaces: str | None) -> dict[str, Any]:
        """`view` is of the drawing's base case. With `replaces`, no case of another revision is replaced."""
        case = drawing.edits.as_case(name, view)
        if case.name != name or not name.strip(".") or not name.isprintable():
            raise Unfit("A case's name needs a letter or a digit, and no space at its ends.")
        if drawing.edits != Edits():
            apply_case(view.model(), case)  # refuses what a run would
        drawn, now = drawing.model_dump(mode="json", exclude_none=True), datetime.now(UTC).isoformat(timespec="seconds")
        entry = SavedView(format_version=VIEW_FORMAT, name=name, saved=now, edits=drawn["edits"])
        if drawing.base_case is not None:
            entry["base_case"] = drawing.base_case
        with _writing:
            self._check_name(name, drawing.base_case, base)
            if drawing.plan:
                pixels = _pixels(self.plan(drawing.plan.id))
                entry["plan"] = {"id": drawing.plan.id, "placement": drawn["plan"]["placement"], "pixels": pixels}
            if self._storage.exists(saved_key(name, "view")):
                # The same again is no conflict: the first answer may have been lost.
                self._give_up(name, None if _revision(self._entry(name)) == _revision(entry) else replaces)
            self._storage.write(saved_key(name, "case"), case_text(_on_top_of(view.summary.get("case"), case)).encode())
            self._storage.write(saved_key(name, "view"), VIEW_JSON.encode(entry))
        return self._describe(entry)

    def delete(self, name: str, replaces: str | None) -> None:
        with _writing:
            self._give_up(name, replaces)
            for kind in ("case", "view"):
                self._storage.delete(saved_key(name, kind))
            delete_all(self._storage, self._storage.sizes(result_folder(name)))

    def add_plan(self, png: bytes) -> dict[str, Any]:
        plan_id = hashlib.sha256(png).hexdigest()[:32]
        with _writing:
            used = {_plan_key(entry["plan"]["id"]) for entry in self._entries() if "plan" in entry}
            sizes = self._storage.sizes(f"{SAVED_CASES}/plans")
            loose = {key for key in sizes if key.endswith(".png")} - used - {_plan_key(plan_id)}
            old = {key for key in loose if time.time() - self._storage.modified(key) > LOOSE_DAYS * 86_400}
            delete_all(self._storage, old)
            if len(png) + sum(sizes[key] for key in loose - old) > MOST_LOOSE_BYTES:
                raise Unfit(f"There is no room for more plans. Those that no case uses are kept for {LOOSE_DAYS} days.")
            self._storage.write(_plan_key(plan_id), png)
        return {"id": plan_id, "url": f"{self._url}/plans/{plan_id}.png", "pixels": _pixels(png)}

    def _give_up(self, name: str, replaces: str | None) -> None:
        """Before a case is replaced or deleted. Its plan's days count from now, since others may have it open."""
        entry = self._entry(name)
        if replaces not in (None, _revision(entry)):
            raise Conflict(f"Someone else has saved a case “{name}” meanwhile.")
        if "plan" in entry and self._storage.exists(key := _plan_key(entry["plan"]["id"])):
            self._storage.write(key, self._storage.read(key))

    def _check_name(self, name: str, base_case: str | None, base: View) -> None:
        is_saved = self._storage.exists(saved_key(name, "view"))
        computed = [
            base.summary["settings"].get("base_case"),
            *(case["name"] for case in base.summary.get("cases", [])),
        ]
        if name == base_case or (not is_saved and (name in computed or self._storage.exists(saved_key(name, "case")))):
            raise Unfit(f'The project already has a case named "{name}". Choose another name.')
        if not is_saved and len(self._entries()) >= MOST_CASES:
            raise Unfit(f"This map has {MOST_CASES} saved cases, which is the limit. Delete one.")

    def _entries(self) -> list[SavedView]:
        keys = [key for key in self._storage.sizes(SAVED_CASES) if key.endswith(".view.json")]
        return [VIEW_JSON.decode(self._storage.read(key), key) for key in keys]  # no client learns the store's place

    def _entry(self, name: str) -> SavedView:
        return VIEW_JSON.decode(read_saved(self._storage, name, "view"), saved_key(name, "view"))

    def _describe(self, entry: SavedView) -> dict[str, Any]:
        name, plan = entry["name"], entry.get("plan")
        how = (
            "Download the case, put it in the folder cases beside project.toml, and run the project. Or run it alone: "
            f"gridcalc run PROJECT --out NEW_FOLDER --case {shlex.quote(f'./{case_file_name(name)}')}"
        )
        return {key: entry.get(key) for key in ("name", "base_case", "edits", "saved")} | {
            "revision": _revision(entry),
            "plan": plan and {**plan, "url": f"{self._url}/plans/{plan['id']}.png"},
            "case_url": f"{self._url}/saved/{quote(name, safe='')}/case.json",
            "how_to_run": how,
        }


def case_file_name(name: str) -> str:
    return saved_key(name, "case").removeprefix(f"{SAVED_CASES}/")


def _revision(entry: SavedView) -> str:
    content = [entry.get(key) for key in ("base_case", "edits", "plan")]
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def _plan_key(plan_id: str) -> str:
    return f"{SAVED_CASES}/plans/{plan_id}.png"


def _pixels(png: bytes) -> list[int]:
    return list(struct.unpack(">II", png[16:24]))


def _on_top_of(earlier: dict[str, Any] | None, case: Case) -> Case:
    """A case file stands alone, so it repeats the case that it was drawn on."""
    table = (earlier or {}) | {"name": case.name, "description": ""}
    for key, edits in case.model_dump(exclude={"name"}, exclude_unset=True).items():
        table[key] = [*table.get(key, []), *edits]
    return parse_case({key: value for key, value in table.items() if value})

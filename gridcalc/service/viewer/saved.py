"""Cases that were saved in the viewer. They lie beside the results, so that no run or refresh removes them."""

import hashlib
import shlex
import struct
import threading
from datetime import UTC, datetime
from typing import Annotated, Any
from urllib.parse import quote

from pydantic import Field

from gridcalc.errors import InputError
from gridcalc.model import apply_case
from gridcalc.project.cases import Case
from gridcalc.project.variants import case_text, folder_name, parse_case
from gridcalc.service.catalog import Map, NotFound
from gridcalc.service.results.edits import Body, Edits, LonLat
from gridcalc.service.results.view import View
from gridcalc.store.formats.saved import VIEW_FORMAT, VIEW_JSON, SavedView

FOLDER = "saved-cases"
PLAN_ID = r"^[0-9a-f]{32}$"
MOST_CASES, MOST_LOOSE_PLANS = 200, 16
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
        return self._describe(VIEW_JSON.decode(self._read(key := _key(name, "view"), "saved case"), key))

    def case_file(self, name: str) -> bytes:
        return self._read(_key(name, "case"), "saved case")

    def plan(self, plan_id: str) -> bytes:
        return self._read(_plan_key(plan_id), "site plan")

    def save(self, name: str, drawing: Drawing, base: View, view: View) -> dict[str, Any]:
        """`view` is of the drawing's base case."""
        case = drawing.edits.as_case(name, view)
        if case.name != name or not name.strip(".") or not name.isprintable():
            raise InputError("A case's name needs a letter or a digit, and no space at its ends.")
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
            self._storage.write(_key(name, "case"), case_text(_on_top_of(view.summary.get("case"), case)).encode())
            self._storage.write(_key(name, "view"), VIEW_JSON.encode(entry))
        return self._describe(entry)

    def delete(self, name: str) -> None:
        with _writing:
            self._read(_key(name, "view"), "saved case")
            for kind in ("case", "view"):
                self._storage.delete(_key(name, kind))

    def add_plan(self, png: bytes) -> dict[str, Any]:
        plan_id = hashlib.sha256(png).hexdigest()[:32]
        with _writing:
            used = {_plan_key(entry["plan"]["id"]) for entry in self._entries() if "plan" in entry}
            loose = {key for key in self._storage.sizes(f"{FOLDER}/plans") if key.endswith(".png")} - used
            for key in loose if len(loose) >= MOST_LOOSE_PLANS else ():
                self._storage.delete(key)
            self._storage.write(_plan_key(plan_id), png)
        return {"id": plan_id, "url": f"{self._url}/plans/{plan_id}.png", "pixels": _pixels(png)}

    def _check_name(self, name: str, base_case: str | None, base: View) -> None:
        is_saved = self._storage.exists(_key(name, "view"))
        computed = [
            base.summary["settings"].get("base_case"),
            *(case["name"] for case in base.summary.get("cases", [])),
        ]
        if name == base_case or (not is_saved and (name in computed or self._storage.exists(_key(name, "case")))):
            raise InputError(f'The project already has a case named "{name}". Choose another name.')
        if not is_saved and len(self._entries()) >= MOST_CASES:
            raise InputError(f"This map has {MOST_CASES} saved cases, which is the limit. Delete one.")

    def _entries(self) -> list[SavedView]:
        keys = [key for key in self._storage.sizes(FOLDER) if key.endswith(".view.json")]
        return [VIEW_JSON.decode(self._storage.read(key), key) for key in keys]  # no client learns the store's place

    def _read(self, key: str, what: str) -> bytes:
        try:
            return self._storage.read(key)
        except FileNotFoundError:
            raise NotFound(f"There is no such {what}.") from None

    def _describe(self, entry: SavedView) -> dict[str, Any]:
        name, plan = entry["name"], entry.get("plan")
        how = (
            "Download the case, put it in the folder cases beside project.toml, and run the project. Or run it alone: "
            f"gridcalc run PROJECT --out NEW_FOLDER --case {shlex.quote(f'./{case_file_name(name)}')}"
        )
        return {key: entry.get(key) for key in ("name", "base_case", "edits", "saved")} | {
            "plan": plan and {**plan, "url": f"{self._url}/plans/{plan['id']}.png"},
            "case_url": f"{self._url}/saved/{quote(name, safe='')}/case.json",
            "how_to_run": how,
        }


def case_file_name(name: str) -> str:
    return _key(name, "case").removeprefix(f"{FOLDER}/")


def _key(name: str, kind: str) -> str:
    return f"{FOLDER}/{folder_name(name)}.{kind}.json"


def _plan_key(plan_id: str) -> str:
    return f"{FOLDER}/plans/{plan_id}.png"


def _pixels(png: bytes) -> list[int]:
    return list(struct.unpack(">II", png[16:24]))


def _on_top_of(earlier: dict[str, Any] | None, case: Case) -> Case:
    """A case file stands alone, so it repeats the case that it was drawn on."""
    table = (earlier or {}) | {"name": case.name, "description": ""}
    for key, edits in case.model_dump(exclude={"name"}, exclude_unset=True).items():
        table[key] = [*table.get(key, []), *edits]
    return parse_case({key: value for key, value in table.items() if value})

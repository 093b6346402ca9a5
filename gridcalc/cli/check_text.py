"""What `gridcalc check` prints."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from humanize import naturalsize

from gridcalc.assess.cases_text import describe_case
from gridcalc.cluster.jobs import usable_cores
from gridcalc.doubts import texts
from gridcalc.engine.compute import method_notes
from gridcalc.errors import InputError
from gridcalc.inputs import Inputs, write_repairs
from gridcalc.model.layer_reach import layer_entries, orders_in_words, radii_in_words
from gridcalc.pipeline.estimate import estimate, own_tiles
from gridcalc.pipeline.read import Inherited, Reading, read_and_plan
from gridcalc.pipeline.run import OutputFolder
from gridcalc.progress import duration, warn
from gridcalc.project import Project
from gridcalc.store.documents import Documents
from gridcalc.store.storage import LocalStorage
from gridcalc.tiles.plan import NOUNS

REPAIRS = "repairs.gpkg"


def describe_project(project: Project, case: str | None) -> Iterator[str]:
    reading = read_and_plan(project, case, Inherited())
    model, plan = reading.base.model, reading.base.plan
    project, inputs, settings = model.project, model.inputs, model.settings
    try:
        OutputFolder().admit(reading)
    except InputError as error:  # the run may yet be given --out
        warn(str(error))
    for warning in reading.warnings():
        warn(warning)
    yield f"{project.name}: {inputs.crs.name if inputs.crs else 'local metres'}"
    layers = layer_entries(model)
    yield (
        f"{', '.join(model.indicators)} at reflection order {orders_in_words(layers)}, "
        f"search radius {radii_in_words(layers)}, quality {settings.quality}"
    )
    yield from _section("Inputs", [*(f"{name}: {count:,}" for name, count in inputs.counts.items()), *inputs.notes])
    yield from _section(
        "Receivers", [*(f"{NOUNS[kind]}: {n:,}" for kind, n in plan.counts.items()), *texts(plan.doubts, "note")]
    )
    yield from _section("Repairs", _report_repairs(inputs, project.output.path))
    yield from _section("Defaults that move levels", inputs.defaults)
    yield from _section("Methods", method_notes(inputs.site, inputs.layers, settings))
    yield from _section("Cases", _describe_cases(reading))
    yield from _section("Assessments", [step.key for step in reading.base.steps if step.key != "cases"])
    cost, tiles = estimate(model, plan), plan.audible
    workers = max(1, min(usable_cores(), tiles))
    yield from _section(
        "Estimate",
        [
            f"tiles: {tiles:,}, and {plan.silent:,} with no source in reach",
            f"time: about {duration(cost.compute_seconds / workers)} of tracing on {workers} of this machine's cores, "
            f"from a sample of {cost.sampled_receivers} receivers",
            f"disk: about {naturalsize(cost.disk_bytes)}",
            *(["Cases and assessments come on top of this."] if reading.is_assessed else []),
        ],
    )


def _report_repairs(inputs: Inputs, folder: Path) -> list[str]:
    documents = Documents(LocalStorage(folder), "check", unhashed=[REPAIRS])
    if not inputs.repairs:
        documents.remove(warn)
        return ["none"]
    with documents.replacing(warn) as draft:
        write_repairs(inputs, draft / REPAIRS)
    return [*map(str, inputs.repairs), f"The features are in {folder / REPAIRS}."]


def _describe_cases(reading: Reading) -> Iterator[str]:
    counts = own_tiles(reading.base.plan, [(case.model, case.plan) for case in reading.cases])
    for case, (own, heard) in zip(reading.cases, counts, strict=True):
        yield f"{case.name}: {own:,} of {heard:,} tiles are its own"
        yield from (f"  {sentence}" for sentence in describe_case(case.model.cases[-1]))


def _section(title: str, lines: Iterable[str]) -> Iterator[str]:
    if lines := [f"  {line}" for line in lines]:
        yield from ("", title, *lines)

"""A study's files: two tables, its figures as JSON, and a page that needs nothing else."""

from importlib.resources import files
from typing import Any, cast

import jinja2
import pandas as pd

from gridcalc.assess.study import charts
from gridcalc.assess.study.findings import receiver_table
from gridcalc.assess.study.run import OPEN_VIEW_DB, Study
from gridcalc.assess.study.sweeps import ABSORPTIVE_DB, REFLECTIVE_DB
from gridcalc.catalogue.indicators import indicator_name
from gridcalc.store.formats.summaries import STUDY_JSON, StudySummary
from gridcalc.store.tables import as_cell_text

FILES = ("study.json", "study.csv", "study_receivers.csv", "study.html")  # the first marks them all as ours


def render_files(study: Study, findings: dict[str, Any], title: str) -> dict[str, bytes]:
    receivers = receiver_table(study)
    receivers["id"] = receivers["id"].map(as_cell_text)
    # Without the byte-order mark, Excel misreads accents.
    mark = "" if all(text.isascii() for text in receivers["id"]) else "\ufeff"
    texts = (
        STUDY_JSON.encode(cast(StudySummary, {"name": title} | findings)).decode(),
        pd.DataFrame(findings["orders"]).to_csv(index=False),
        mark + receivers.to_csv(index=False, float_format="%.2f"),
        _page(study, findings, title),
    )
    return {name: text.encode() for name, text in zip(FILES, texts, strict=True)}


def _page(study: Study, findings: dict[str, Any], title: str) -> str:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters |= {"db": _decibels, "count": "{:,.0f}".format, "data_url": charts.as_data_url}
    template = environment.from_string(files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    return template.render(
        findings,
        title=title,
        names={name: indicator_name(name) for name in study.indicators},
        asked_sweeps=study.plan.sweeps,
        barrier_losses=(REFLECTIVE_DB, ABSORPTIVE_DB),
        open_view_db=OPEN_VIEW_DB,
        drawn_paths=charts.DRAWN_PATHS,
        time_chart=charts.time_and_shortfall(study),
        pair_chart=charts.pair_histograms(study),
        step_chart=charts.step_histograms(study),
        quintile_maps=[charts.quintile_map(study, name) for name in study.indicators],
        path_maps=[charts.path_map(study, row) for row in study.worst],
    )


def _decibels(value: float | None) -> str:
    return "–" if value is None else f"{round(value, 1) + 0.0:.1f}".replace("-", "−")

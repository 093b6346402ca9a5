"""Order and radius left out, each release with its own defaults. Aim: a ratio of at least 1."""

import re
import tomllib

from jobs import city, country, railway, write_job

from parts.common import Table, chosen_jobs, timed


def write_uncut(job, options):
    folder = write_job(job, options.work / f"defaults-{options.seed}", options.seed)
    project = folder / "project.toml"
    text, removed = re.subn(r"(reflection_order|search_radius) = \d+, ", "", project.read_text())
    assert removed == 2
    project.write_text(text)
    return folder, tomllib.loads(text)["grid"]["spacing"]


def measure(options):
    table = Table()
    for job in chosen_jobs(options, (city, country, railway)):
        folder, spacing_m = write_uncut(job, options)
        old_ms = timed(options.old, folder, "old", f"grid.spacing={3 * spacing_m}")["ms_a_cell"]
        new_ms = timed(options.new, folder, "new")["ms_a_cell"]
        table.add(job.__name__, {"old_ms": old_ms, "new_ms": new_ms, "ratio": old_ms / new_ms})

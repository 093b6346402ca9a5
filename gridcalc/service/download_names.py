"""What a downloaded file is called, so that those of several versions and cases can be told apart."""

import re
from pathlib import PurePosixPath

from gridcalc.service.catalog import Edition

LONGEST_CASE = 60


def download_name(map_name: str, edition: Edition, file: str) -> str:
    """Such as region_v12_Upgrade-2035_points.csv. A result that is no version has the day on which it was computed."""
    summary = edition.result.summary
    case = summary["case"]["name"] if "case" in summary else None
    if summary.get("cases") and not file.startswith("report."):  # a report is of all cases
        case = summary["settings"].get("base_case", "Base")
    version = f"v{edition.number}" if edition.number else (summary["finished"] or "")[:10]
    parts = [map_name, version, re.sub(r"[^\w.]+", "-", case or "")[:LONGEST_CASE].strip("-"), PurePosixPath(file).name]
    return "_".join(filter(None, parts))

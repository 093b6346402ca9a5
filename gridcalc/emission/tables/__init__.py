"""The coefficients that the law prints."""

import json
from importlib.resources import files
from typing import Any

Tables = dict[str, Any]


def load_tables(name: str) -> Tables:
    return json.loads(files(__name__).joinpath(f"{name}.json").read_text("utf-8"))

"""The PDF, typeset by typst from a fixed template that imports no package, so it needs no network."""

import json
import shutil
import tempfile
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path
from typing import Any

import matplotlib
import typst

from gridcalc.errors import RunError
from gridcalc.maps.lettering import visible, without_font
from gridcalc.progress import warn
from gridcalc.report import document as model
from gridcalc.report.document import Bullets, Document, Facts, Figure, Form, Paragraph, Table, Title
from gridcalc.report.printed import lay_out

COLOURS = {name.lower(): getattr(model, name) for name in ("INK", "ACCENT", "MUTED", "RULE", "SHADE", "ALARM")}


def render(document: Document) -> bytes:
    with tempfile.TemporaryDirectory(prefix="gridcalc-") as name:
        folder = Path(name)
        data = {key: getattr(document, key) for key in ("title", "subtitle", "cover", "author", "footer")}
        data |= {"paper": "us-letter" if document.paper == "letter" else "a4", "colours": COLOURS}
        text = json.dumps(_shown(data | {"parts": list(_parts(document, folder))}), ensure_ascii=False)
        if missing := without_font(text):
            warn(f"no installed font has {missing[:20]}, so the PDF shows boxes. Install one, such as a Noto font.")
        (folder / "document.json").write_text(text, "utf-8")
        (folder / "report.typ").write_bytes((files(__package__) / "report.typ").read_bytes())
        for font in ("DejaVuSans.ttf", "DejaVuSans-Bold.ttf"):
            shutil.copy(Path(matplotlib.get_data_path(), "fonts", "ttf", font), folder)
        try:
            return typst.compile(str(folder / "report.typ"), root=name, font_paths=[name])
        except RuntimeError as error:
            raise RunError(f"the PDF could not be typeset: {error}") from error


def _parts(document: Document, folder: Path) -> Iterator[dict[str, Any]]:
    for block, label in document.numbered():
        match block:
            case Title() | Paragraph() | Bullets() | Facts() | Form():
                yield {"kind": type(block).__name__.lower(), **block._asdict()}
            case Figure(caption, png):
                (folder / f"{label}.png").write_bytes(png)
                yield {"kind": "figure", "label": label, "caption": caption, "file": f"{label}.png"}
            case Table():
                yield from ({"kind": "table", "label": label, **part._asdict()} for part in lay_out(block))


def _shown(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _shown(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_shown(item) for item in value]
    return visible(value).replace("\t", " ") if isinstance(value, str) else value

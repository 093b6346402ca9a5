"""XML from a template, in which users' text stays text."""

import re
from importlib.resources.abc import Traversable

import jinja2

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def render_xml(template: Traversable, **values: object) -> str:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return _NOT_IN_XML.sub(" ", environment.from_string(template.read_text("utf-8")).render(values))

"""The Word file's look, kept in named styles so that a reader can restyle it, and the parts that python-docx lacks."""

from typing import Any

from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_TAB_ALIGNMENT, WD_TAB_LEADER
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Mm, Pt, RGBColor

from gridcalc.report.document import ACCENT, ALARM, INK, MUTED

FONT, CODE_FONT = "Times New Roman", "Courier New"
PAPER_MM = {"a4": (210, 297), "letter": (215.9, 279.4)}
MARGIN_MM = 22.5
# size, colour, bold, space before and after in points, and whether it stays with what follows
STYLES = {
    "Normal": (11, INK, False, 0, 7, False),
    "Title": (28, ACCENT, True, 6, 22, False),
    "Subtitle": (13, MUTED, False, 150, 4, False),
    "Heading 1": (16, ACCENT, True, 20, 8, True),
    "Heading 2": (12.5, ACCENT, True, 14, 6, True),
    "TOC Heading": (16, ACCENT, True, 0, 8, True),
    "toc 1": (11, INK, True, 6, 1, False),
    "toc 2": (11, INK, False, 0, 1, False),
    "List Bullet": (11, INK, False, 0, 4, False),
    "Caption": (9.5, INK, False, 10, 4, False),
    "Footer": (8.5, MUTED, False, 0, 0, False),
    "Fact": (10, INK, False, 2.5, 2.5, False),
    "Fact Name": (10, MUTED, False, 2.5, 2.5, False),
    "Table Head": (9, INK, True, 2, 2, True),
    "Table Text": (9, INK, False, 1.5, 1.5, False),
    "Table Alarm": (9, ALARM, True, 1.5, 1.5, False),
    "Table Code": (7, INK, False, 3, 1.5, False),
    "Table Note": (9, MUTED, False, 4, 8, False),
}


def set_up(file: Any, paper: str) -> int:
    """Returns the width of the text."""
    section = file.sections[0]
    section.page_width, section.page_height = map(Mm, PAPER_MM[paper])
    section.left_margin = section.right_margin = Mm(MARGIN_MM)
    section.top_margin = section.bottom_margin = Mm(24)
    section.different_first_page_header_footer = True
    width = section.page_width - 2 * Mm(MARGIN_MM)
    for name, (size, colour, bold, before, after, stays) in STYLES.items():
        style = file.styles[name] if name in file.styles else file.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
        for inherited in style.element.xpath("w:rPr | w:pPr/w:pBdr | w:pPr/w:tabs | w:pPr/w:contextualSpacing"):
            inherited.getparent().remove(inherited)
        font, layout = style.font, style.paragraph_format
        font.name = CODE_FONT if name == "Table Code" else FONT
        font.size, font.bold, font.color.rgb = Pt(size), bold, RGBColor.from_string(colour)
        layout.space_before, layout.space_after, layout.keep_with_next = Pt(before), Pt(after), stays
        layout.line_spacing, layout.widow_control = 1.05 if size == 11 else 1, True
    for name, indent_mm, number_mm in (("toc 1", 0, 8), ("toc 2", 8, 18)):
        layout = file.styles[name].paragraph_format
        layout.left_indent = Mm(indent_mm)
        layout.tab_stops.add_tab_stop(Mm(number_mm))
        layout.tab_stops.add_tab_stop(width, WD_TAB_ALIGNMENT.RIGHT, WD_TAB_LEADER.DOTS)
    for name in ("Heading 1", "Heading 2"):
        layout = file.styles[name].paragraph_format
        layout.left_indent, layout.first_line_indent = Mm(11), Mm(-11)
    file.styles["TOC Heading"].paragraph_format.left_indent = 0
    file.styles["TOC Heading"].paragraph_format.first_line_indent = 0
    file.styles["Footer"].paragraph_format.tab_stops.add_tab_stop(width, WD_TAB_ALIGNMENT.RIGHT)
    settings = file.settings.element
    # Only Word knows where its pages break, so it is asked to fill in the contents' page numbers.
    settings.find(qn("w:compat")).addprevious(element("updateFields", val="true"))
    for setting in settings.iter(qn("w:compatSetting")):
        if setting.get(qn("w:name")) == "compatibilityMode":
            setting.set(qn("w:val"), "15")  # or Word would open it as an old document
    for language in file.styles.element.xpath("//w:lang"):
        language.set(qn("w:val"), "en-GB")
    return width


def element(tag: str, *children: Any, **attributes: Any) -> Any:
    made = OxmlElement(f"w:{tag}", {qn(f"w:{name}"): str(value) for name, value in attributes.items()})
    made.extend(children)
    return made


def add_field(paragraph: Any, instruction: str) -> None:
    code, shown = element("instrText"), element("t")
    code.text, shown.text = instruction, "–"
    begin, separate, end = (element("fldChar", fldCharType=kind) for kind in ("begin", "separate", "end"))
    for part in (begin, code, separate, shown, end):
        paragraph.add_run().element.append(part)


def rule_table(table: Any, colour: str, *edges: str) -> None:
    lines = (element(edge, val="single", sz=4, color=colour) for edge in edges)
    table._tbl.tblPr.find(qn("w:tblLayout")).addprevious(element("tblBorders", *lines))
    margins = (element(side, w=80, type="dxa") for side in ("left", "right"))
    table._tbl.tblPr.find(qn("w:tblLayout")).addnext(element("tblCellMar", *margins))

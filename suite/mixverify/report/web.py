"""The report as one HTML file that needs nothing else."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cache
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined, Template, pass_context
from markupsafe import Markup
from matplotlib.font_manager import get_font
from matplotlib.ft2font import LoadFlags
from matplotlib.path import Path

from mixverify.report.document import Document
from mixverify.report.formulas import Fragment, Glyph, Rectangle, fragments

_SVG_COMMANDS = {Path.MOVETO: "M", Path.LINETO: "L", Path.CURVE3: "Q", Path.CURVE4: "C"}


def as_html(document: Document) -> bytes:
    """Return the HTML file of `document`."""
    return page_template().render(document=document, formulas=_Formulas()).encode(errors="replace")


@cache
def page_template() -> Template:
    """Load and compile templates/report.html."""
    environment = Environment(
        loader=PackageLoader("mixverify.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    formula = pass_context(lambda context, text: context["formulas"].use(text))
    environment.filters |= {"formula": formula, "csv_address": _csv_address}
    return environment.get_template("report.html")


def _csv_address(csv: str) -> str:
    """Return a data URL that holds the file `csv`."""
    # With a byte-order mark, spreadsheets read the file as UTF-8.
    content = csv if csv.isascii() else "\N{BYTE ORDER MARK}" + csv
    return "data:text/csv;charset=utf-8," + quote(content, safe=",+", errors="replace")


@dataclass
class _Formulas:
    """The formulas of one page as outlines, which look the same in every browser.

    Each formula and each glyph is defined once. SVG lengths are hundredths of an em.
    """

    markup: dict[str, Markup] = field(default_factory=dict)  # by the formula's LaTeX
    glyph_ids: dict[tuple[str, str], str] = field(default_factory=dict)  # by font and character
    shapes: list[str] = field(default_factory=list)  # the SVG definitions; shape i has the id _i

    def use(self, formula: str) -> Markup:
        """Return the HTML that shows `formula`, and define its shapes if they are new."""
        if formula not in self.markup:
            drawings = Markup("<wbr>".join(map(self._fragment, fragments(formula))))
            span = Markup('<span class="m" role="img" aria-label="{}">{}</span>')
            self.markup[formula] = span.format(formula, drawings)
        return self.markup[formula]

    def definitions(self) -> Markup:
        """Return the shapes of all formulas used so far, for the end of the page."""
        return Markup("".join(self.shapes))

    def _fragment(self, fragment: Fragment) -> str:
        body = "".join(map(self._glyph, fragment.glyphs)) + "".join(map(_rectangle, fragment.rules))
        name = f"_{len(self.shapes)}"
        self.shapes.append(f'<g id="{name}" transform="scale(1 -1)">{body}</g>')
        # The box stands on the baseline, and what descends overflows it. Only a deep formula asks
        # for more room.
        ascent = max(fragment.ascent, 0.1)
        room = max(fragment.descent - 0.3, 0)
        box = f"0 {-100 * ascent:.0f} {100 * fragment.width:.0f} {100 * (ascent + room):.0f}"
        style = f"width:{fragment.width:.2f}em"
        if room:
            style += f";vertical-align:-{room:.2f}em"
        return f'<svg viewBox="{box}" style="{style}"><use href="#{name}"/></svg>'

    def _glyph(self, glyph: Glyph) -> str:
        key = (glyph.file, glyph.character)
        if key not in self.glyph_ids:
            self.glyph_ids[key] = f"_{len(self.shapes)}"
            self.shapes.append(f'<path id="{self.glyph_ids[key]}" d="{_outline(glyph)}"/>')
        transform = f"translate({100 * glyph.x:.0f} {100 * glyph.y:.0f})"
        if glyph.size != 1:
            transform += f"scale({glyph.size:.2f})"
        return f'<use href="#{self.glyph_ids[key]}" transform="{transform}"/>'


def _rectangle(rule: Rectangle) -> str:
    x, y, width, height = (round(100 * size) for size in (rule.x, rule.y, rule.width, rule.height))
    return f'<path d="M{x} {y}h{width}v{height}h{-width}z"/>'


def _outline(glyph: Glyph) -> str:
    """Return the SVG path of `glyph` at the size 100."""
    font = get_font(glyph.file)
    font.set_size(100, 72)
    font.load_char(ord(glyph.character), flags=LoadFlags.NO_HINTING)
    vertices, codes = font.get_path()
    if not len(vertices):  # a space
        return ""
    path = ""
    for numbers, code in Path(vertices, codes).iter_segments(simplify=False):
        if code == Path.CLOSEPOLY:
            path += "Z"
        else:
            path += _SVG_COMMANDS[code] + " ".join(f"{number:.1f}" for number in numbers)
    return path

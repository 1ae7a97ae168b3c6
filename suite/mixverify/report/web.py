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
from mixverify.report.formulas import Glyph, Piece, pieces

_COMMANDS = {Path.MOVETO: "M", Path.LINETO: "L", Path.CURVE3: "Q", Path.CURVE4: "C"}


def as_html(document: Document) -> bytes:
    return page_template().render(document=document, formulas=_Formulas()).encode(errors="replace")


@cache
def page_template() -> Template:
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
    # With a byte-order mark, spreadsheets read the file as UTF-8.
    content = csv if csv.isascii() else "\N{BYTE ORDER MARK}" + csv
    return "data:text/csv;charset=utf-8," + quote(content, safe=",+", errors="replace")


@dataclass
class _Formulas:
    """Formulas as outlines, which look the same in every browser. Each formula and each glyph is defined once.

    SVG lengths are hundredths of an em.
    """

    markup: dict[str, Markup] = field(default_factory=dict)
    glyphs: dict[tuple[str, str], str] = field(default_factory=dict)
    shapes: list[str] = field(default_factory=list)

    def use(self, formula: str) -> Markup:
        if formula not in self.markup:
            drawings = Markup("<wbr>".join(map(self._piece, pieces(formula))))
            self.markup[formula] = Markup(
                '<span class="m" role="img" aria-label="{}">{}</span>'
            ).format(formula, drawings)
        return self.markup[formula]

    def definitions(self) -> Markup:
        return Markup("".join(self.shapes))

    def _piece(self, piece: Piece) -> str:
        body = "".join(
            f'<use href="#{self._glyph(g)}" transform="translate({100 * g.x:.0f} {100 * g.y:.0f})'
            + ('"/>' if g.size == 1 else f'scale({g.size:.2f})"/>')
            for g in piece.glyphs
        )
        for rule in piece.rules:
            x, y, width, height = (
                round(100 * length) for length in (rule.x, rule.y, rule.width, rule.height)
            )
            body += f'<path d="M{x} {y}h{width}v{height}h{-width}z"/>'
        name = f"_{len(self.shapes)}"
        self.shapes.append(f'<g id="{name}" transform="scale(1 -1)">{body}</g>')
        # The box stands on the baseline, and what descends overflows it; only a deep formula asks for more room.
        ascent, room = max(piece.ascent, 0.1), max(piece.descent - 0.3, 0)
        lowered = f";vertical-align:-{room:.2f}em" if room else ""
        return (
            f'<svg viewBox="0 {-100 * ascent:.0f} {100 * piece.width:.0f} {100 * (ascent + room):.0f}" '
            f'style="width:{piece.width:.2f}em{lowered}"><use href="#{name}"/></svg>'
        )

    def _glyph(self, glyph: Glyph) -> str:
        key = (glyph.file, glyph.character)
        if key not in self.glyphs:
            self.glyphs[key] = f"_{len(self.shapes)}"
            self.shapes.append(f'<path id="{self.glyphs[key]}" d="{_outline(glyph)}"/>')
        return self.glyphs[key]


def _outline(glyph: Glyph) -> str:
    font = get_font(glyph.file)
    font.set_size(100, 72)
    font.load_char(ord(glyph.character), flags=LoadFlags.NO_HINTING)
    vertices, codes = font.get_path()
    if not len(vertices):
        return ""
    return "".join(
        "Z"
        if code == Path.CLOSEPOLY
        else _COMMANDS[code] + " ".join(f"{number:.1f}" for number in numbers)
        for numbers, code in Path(vertices, codes).iter_segments(simplify=False)
    )

"""A picture in results.json: an image without words, and the words that a report sets on it."""

from typing import Annotated, Literal

from pydantic import Field

from mixverify.evidence.records import FiniteModel

COLOUR_MAP = "viridis"  # matplotlib's name; the image and its colour bar must use the same


class PictureKey(FiniteModel):
    """An entry of a picture's legend."""

    label: str  # plain text
    colour: Annotated[str, Field(pattern="^#[0-9a-f]{6}$")]


class Mark(FiniteModel):
    """A label that is set on a picture."""

    label: str  # plain text
    x: float  # as a fraction of the width, from the left
    y: float  # as a fraction of the height, from the bottom


class ColourRange(FiniteModel):
    """The values at the two ends of `COLOUR_MAP`."""

    low: float
    high: float
    log: bool = False  # whether the scale between them is logarithmic


class Picture(FiniteModel):
    """An image that a case has drawn itself, such as that of a study's solution."""

    kind: Literal["picture"] = "picture"
    title: str
    # In base64. The pattern asks for PNG's signature, and admits nothing that could be markup.
    png: Annotated[str, Field(pattern="^iVBORw0KGg[A-Za-z0-9+/]+=*$")]
    # The name and the range of the horizontal axis, then of the vertical.
    axes: dict[str, tuple[float, float]] = Field(default_factory=dict)
    keys: list[PictureKey] = Field(default_factory=list)
    marks: list[Mark] = Field(default_factory=list)
    colours: ColourRange | None = None  # for the colour bar, if there is one

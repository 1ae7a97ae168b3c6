"""A picture in results.json: an image without words, and the words that a report sets on and around it."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

COLOUR_MAP = "viridis"


class _Part(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class PictureKey(_Part):
    label: str  # plain text
    colour: Annotated[str, Field(pattern="^#[0-9a-f]{6}$")]


class Mark(_Part):
    """Plain text at a place, in parts of the width and the height from the lower left corner."""

    label: str
    x: float
    y: float


class Colours(_Part):
    """The values at the two ends of `COLOUR_MAP`."""

    low: float
    high: float
    log: bool = False


class Picture(_Part):
    kind: Literal["picture"] = "picture"
    title: str
    png: Annotated[str, Field(pattern="^iVBORw0KGg[A-Za-z0-9+/]+=*$")]  # in base64
    axes: dict[
        str, tuple[float, float]
    ] = {}  # the name and the range of the horizontal axis, then of the vertical
    keys: list[PictureKey] = []
    marks: list[Mark] = []
    colours: Colours | None = None

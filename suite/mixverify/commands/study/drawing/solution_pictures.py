"""Pictures of a solution: K, the scalar with streamlines, and where the estimated error lies."""

from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LogNorm, Normalize

from mixverify._support.aliases import Floats
from mixverify.commands.study.columns import RoundOffScale
from mixverify.commands.study.drawing.canvas import Canvas
from mixverify.commands.study.drawing.polygons import Plane, Snapshot, plane_for, rasterised
from mixverify.commands.study.drawing.problem_pictures import problem_pictures
from mixverify.evidence.pictures import COLOUR_MAP, ColourRange, Picture
from mixverify.io.problems.plan import Plan

# A field that varies by no more than this share of its scale is not drawn, since it is round-off.
MIN_DRAWN_VARIATION = 1e-9
MIN_INDICATOR_SHARE = 1e-4  # indicators below this share of the largest all get one colour
STREAMLINE_STRIDE = 4  # pixels between the points at which the streamlines see the flux


@dataclass(frozen=True)
class _Frame:
    """What the pictures of one solution share."""

    plane: Plane
    polygons: Floats  # the cells, or their sections, in the two coordinates of the plane
    axes: list[str]  # the names of those coordinates
    title_end: str  # says which mesh and which section


def study_pictures(
    plan: Plan, snapshot: Snapshot, scales: dict[str, RoundOffScale]
) -> list[Picture]:
    """Draw all pictures of a study: those of its problem, and then those of `snapshot`.

    K is left out if it is constant, and the estimated error if it is round-off, which the `scales`
    of that level tell.
    """
    first_well = next((well.at for well in plan.file.wells.values()), None)
    plane = plane_for(snapshot, first_well)
    section = ""
    if plane.normal is not None:
        section = f" in the section ${'xyz'[plane.normal]}$ = {plane.position:.4g}"
    pictures = problem_pictures(plan, plane, section)

    cells, values = plane.cut(snapshot.values)
    frame = _Frame(
        plane,
        polygons=values[..., plane.axes],
        axes=[plan.axes[axis] for axis in plane.axes],
        title_end=f"{section}, on the mesh with {len(snapshot.values):,} cells",
    )

    K = snapshot.permeability
    if np.ptp(K) > MIN_DRAWN_VARIATION * K.max():
        title = "The permeability $K$"
        if snapshot.anisotropic:
            title = "The geometric mean of the eigenvalues of $K$"
        pictures.append(_cellwise_picture(frame, title, K[cells], floor=0, outlined=False))

    has_flow = scales["flux_l2"].variation > MIN_DRAWN_VARIATION * scales["flux_l2"].size
    pictures.append(_scalar_picture(frame, values, plan.dimension, has_flow))

    estimate = np.linalg.norm(snapshot.indicators)
    indicators = snapshot.indicators[cells]
    if estimate > MIN_DRAWN_VARIATION * scales["estimator"].size and indicators.any():
        title = r"The estimated error $\eta$ of each cell"
        floor = MIN_INDICATOR_SHARE * indicators.max()
        pictures.append(_cellwise_picture(frame, title, indicators, floor, outlined=plan.adaptive))
    return pictures


def _cellwise_picture(
    frame: _Frame, title: str, values: Floats, floor: float, outlined: bool
) -> Picture:
    """Colour each polygon by its value, from `floor` up; logarithmically beyond a factor of 10."""
    low = max(values.min(), floor)
    high = values.max()
    colours = ColourRange(low=low, high=high, log=bool(high > 10 * low))
    norm = LogNorm(low, high) if colours.log else Normalize(low, high)
    canvas = Canvas(frame.polygons)
    canvas.fill(frame.polygons, colormaps[COLOUR_MAP](norm(values.clip(low, high))), outlined)
    return canvas.picture(title + frame.title_end, frame.axes, colours=colours)


def _scalar_picture(frame: _Frame, values: Floats, dimension: int, has_flow: bool) -> Picture:
    """Draw u_h with streamlines, from a snapshot's `values` at the corners of the polygons.

    Without a flow, u_h varies only by round-off, and gets one colour.
    """
    canvas = Canvas(frame.polygons)
    flux_components = [dimension + 1 + axis for axis in frame.plane.axes]
    scalar_and_flux = values[..., [dimension, *flux_components]]
    image = rasterised(frame.polygons, scalar_and_flux, canvas.box, canvas.pixels)
    scalar, flux = image[..., 0], image[..., 1:]
    colours = ColourRange(low=np.nanmin(scalar), high=np.nanmax(scalar))
    title = "The scalar $u_h$"
    if has_flow:
        _draw_streamlines(canvas, flux[::STREAMLINE_STRIDE, ::STREAMLINE_STRIDE])
        title += " with streamlines"
        if dimension == 3:
            title += " of the flux within the plane,"
    else:
        colours = ColourRange(low=colours.low, high=colours.low)
        scalar = 0 * scalar + colours.low  # it stays NaN outside the domain
    canvas.axes.imshow(
        scalar,
        COLOUR_MAP,
        Normalize(colours.low, colours.high),
        aspect="auto",
        interpolation="nearest",
        origin="lower",
        extent=tuple(canvas.box.T.ravel()),
    )
    return canvas.picture(title + frame.title_end, frame.axes, colours=colours)


def _draw_streamlines(canvas: Canvas, flux: Floats) -> None:
    """Draw the streamlines of a `flux` (row, column, component) that spans the canvas."""
    (left, bottom), (right, top) = canvas.box
    x = np.linspace(left, right, flux.shape[1])
    y = np.linspace(bottom, top, flux.shape[0])
    # They show the direction alone, so the flux is scaled into the range of the integrator.
    largest = np.nanmax(abs(flux), initial=0) or 1
    across, up = np.moveaxis(np.ma.masked_invalid(flux / largest), 2, 0)
    wide, tall = (0.9 * side / max(canvas.pixels) for side in canvas.pixels)
    canvas.axes.streamplot(
        x, y, across, up, density=(wide, tall), color="white", linewidth=1.5, arrowsize=1.8
    )

"""The pictures of a study: its setting, K, the scalar with streamlines, and where the estimated error lies."""

import numpy as np
from matplotlib.colors import LogNorm, Normalize

from mixverify._support.aliases import Floats
from mixverify.commands.study.canvas import Canvas
from mixverify.commands.study.columns import Scale
from mixverify.commands.study.sections import Snapshot, plane_for, rasterised
from mixverify.commands.study.setting import setting_pictures
from mixverify.evidence.pictures import COLOUR_MAP, Colours, Picture
from mixverify.io.problems.plan import Plan

ROUND_OFF = 1e-9  # of its scale; a picture of anything smaller would show noise
ERROR_RANGE = 1e-4  # smaller indicators than this part of the largest look alike
STREAM_STRIDE = 4  # pixels between the points at which the streamlines see the flux


def study_pictures(plan: Plan, snapshot: Snapshot, scales: dict[str, Scale]) -> list[Picture]:
    plane, d = (
        plane_for(snapshot, next((well.at for well in plan.file.wells.values()), None)),
        plan.dimension,
    )
    where = (
        ""
        if plane.normal is None
        else f" in the section ${'xyz'[plane.normal]}$ = {plane.position:.4g}"
    )
    on_mesh = f"{where}, on the mesh with {len(snapshot.values):,} cells"
    pictures, axes = setting_pictures(plan, plane, where), [plan.axes[axis] for axis in plane.axes]
    cells, values = plane.cut(snapshot.values)
    polygons = values[..., plane.axes]

    def by_cell(title: str, shown: Floats, least: float, outlined: bool) -> Picture:
        canvas, low, high = Canvas(polygons), max(shown.min(), least), shown.max()
        colours = Colours(low=low, high=high, log=bool(high > 10 * low))
        norm = (LogNorm if colours.log else Normalize)(low, high)
        canvas.fill(polygons, canvas.colours(norm(shown.clip(low, high))), outlined)
        return canvas.picture(title, axes, colours=colours)

    if np.ptp(snapshot.permeability) > ROUND_OFF * snapshot.permeability.max():
        what = (
            "The geometric mean of the eigenvalues of $K$"
            if snapshot.anisotropic
            else "The permeability $K$"
        )
        pictures.append(by_cell(what + on_mesh, snapshot.permeability[cells], 0, outlined=False))

    canvas = Canvas(polygons)
    fields = rasterised(
        polygons,
        values[..., [d, *(d + 1 + axis for axis in plane.axes)]],
        canvas.box,
        canvas.pixels,
    )
    colours = Colours(low=np.nanmin(fields[..., 0]), high=np.nanmax(fields[..., 0]))
    if flows := scales["flux_l2"].signal > ROUND_OFF * scales["flux_l2"].size:
        _streamlines(canvas, fields[::STREAM_STRIDE, ::STREAM_STRIDE, 1:])
    else:
        colours = Colours(low=colours.low, high=colours.low)
    extent = tuple(canvas.box.T.ravel())
    canvas.axes.imshow(
        fields[..., 0] if flows else 0 * fields[..., 0] + colours.low,
        COLOUR_MAP,
        Normalize(colours.low, colours.high),
        aspect="auto",
        interpolation="nearest",
        origin="lower",
        extent=extent,
    )
    lines = " with streamlines" + " of the flux within the plane," * (d == 3) if flows else ""
    pictures.append(canvas.picture(f"The scalar $u_h${lines}{on_mesh}", axes, colours=colours))

    if (
        np.linalg.norm(snapshot.indicators) > ROUND_OFF * scales["estimator"].size
        and (errors := snapshot.indicators[cells]).any()
    ):
        title = rf"The estimated error $\eta$ of each cell{on_mesh}"
        pictures.append(by_cell(title, errors, ERROR_RANGE * errors.max(), outlined=plan.adaptive))
    return pictures


def _streamlines(canvas: Canvas, flux: Floats) -> None:
    """They show the direction alone, so the flux is scaled to keep it within the range of the integrator."""
    x, y = (
        np.linspace(low, high, count)
        for (low, high), count in zip(canvas.box.T, flux.shape[1::-1], strict=True)
    )
    across, up = np.moveaxis(
        np.ma.masked_invalid(flux / (np.nanmax(abs(flux), initial=0) or 1)), 2, 0
    )
    wide, tall = (0.9 * side / max(canvas.pixels) for side in canvas.pixels)
    canvas.axes.streamplot(
        x, y, across, up, density=(wide, tall), color="white", linewidth=1.5, arrowsize=1.8
    )

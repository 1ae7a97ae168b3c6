"""Gastaldi and Nochetto, on estimates in the maximum norm (M2AN 23, 1989, 103–128).

The title is "Sharp maximum norm error estimates for general mixed finite element approximations to
second order elliptic equations". Their flux p = −∇u is the suite's σ, and their σ is a weight. The
fluxes contain the polynomials of degree k, and the scalars those of degree j. Π_h is the canonical
interpolant, and P_h and Q_h are the projections onto the scalars and onto the multipliers. Our copy
has lost parts of some formulas; the claims that rest on these are marked as reconstructed.

What the analysis assumes (§2 and §3):

    assumptions        (A1) to (A4) on the spaces, and Remark 5.3
    weights            the weight σ and the weighted norms
    regularity         the best constants of Lemmas 3.1 and 3.2, with x₀ at the centre of a ball
    off_centre         the same on the disk, with x₀ elsewhere

What it proves (§4 to §6):

    problems           smooth and rough solutions
    postprocessing     the scalar u*_h of (4.14) and (4.15)
    multipliers        the projection Q_h, and the residuals of the hybrid form (6.1)
    reconstruction     the scalar ũ_h that §6 makes from the multipliers
    errors             the errors and their bounds over the whole domain
    green              Green's function of the square
    adjoint            the errors at a point, for all loads at once
    local_bounds       the bounds that hold cell by cell
    local_constants    constants for those bounds

Meshes and spaces that the rest of the suite lacks:

    mirroring          triangles whose diagonals are mirrored in the axes
    mixed_cells        BDM on triangles and rectangles together (§5.1)
    variable_degree    BDM with two degrees on one mesh (Remark 5.4)
    saddle_point       the linear system from which the last two start
"""

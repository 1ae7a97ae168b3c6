"""Bustinza and co-authors: a note on a posteriori error analysis for the dual mixed method.

Our copy has no title page, so that line describes the note and is not its title. The problem is
−Δu = f in the plane, solved with RT elements. The note's Dirichlet datum g is the suite's u₀, its
g_N is minus the suite's g, and its σ_h + σ_gN is `solution.flux`.

    problems          the two examples of §5, and those that show the limits of the bounds
    estimator         the error, and the estimators (22), (55) and (58)
    bounds            the local lower bounds, the Ritz projection and the norms of the residual
    all_data          the solution and its error as functions of the data, for best constants
    patches           single cells, edges and their patches, for local bounds
    quoted_lemmas     the classical Lemmas 1, 2, 8 and 9 and (39), which the note quotes
    rough_fields      the quoted estimate (12), with the norm of H^s
    printed_tables    the quadrature rules that reproduce Tables 2 and 5
"""

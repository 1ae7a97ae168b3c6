"""Bustinza and co-authors: a note on a posteriori error analysis for the dual mixed method.

Our copy has no title page, so that line describes the note and is not its title. The problem is
−Δu = f in the plane, solved with RT elements. The note's Dirichlet datum g is the suite's u₀, its
g_N is minus the suite's g, and its σ_h + σ_gN is `solution.flux`.

    problems          the two examples of §5, and Dirichlet data that a mesh cannot see
    estimator         the error, and the estimators (22), (55) and (58)
    bounds            the local lower bounds, the Ritz projection and the norms of the residual
    quoted_lemmas     the classical Lemmas 1, 2, 8 and 9, which the note quotes
    printed_tables    the quadrature rules that reproduce Tables 2 and 5
"""

"""Könnö, Schötzau and Stenberg, on Robin conditions (SIAM J. Numer. Anal. 49, 2011).

The title is "Mixed finite element methods for problems with Robin boundary conditions", and numbers
refer to the preprint. The condition is ε σ·n = u₀ − u + εg (2.3). The paper has σ = ∇u where the
suite has σ = −∇u, so σ and g have the opposite sign in the code. R_h is the canonical interpolant,
and P_h the L² projection onto the scalars. The estimator (5.2) serves every study, and is therefore
in `mixverify.darcy.estimator`.

    problems      the solutions of §7, smooth ones with a load, and rough ones
    norms         the mesh-dependent norms (3.3) and (3.4), and errors in them
    stability     the stability constants of the method and of its postprocessing (§3.1 and §4.1)
    bounds        the global bounds: Proposition 3.6, Theorem 4.4 and (5.5)
    efficiency    the local lower bounds of Proposition 5.2
    all_solutions best constants of Proposition 3.6, Theorem 4.4 and Proposition 5.2
    all_data      best constants of (5.4), (5.5), (5.6) and Assumption 5.4
    hybrid        the hybrid form of §6, as printed
    marking       the marking rule of §7.2
"""

"""Burman and Puppi, on weakly imposed Neumann conditions (preprint of 2 April 2021).

The title is "Two mixed finite element formulations for the weak imposition of the Neumann boundary
conditions for the Darcy flow". Nitsche's method (17) discretises problem (1), and the penalty
method (20) the perturbed problem (2). Both are in `mixverify.darcy.formulations`.

    the paper's    u    p     f    g    u_N    p_D
    the suite's    σ    −u    b    f    g      −u₀

Docstrings here use the paper's letters, and the code uses the suite's.

    problems        the examples of §6.1, and data for problem (2)
    own_problems    problems for what the paper states but does not compute
    norms           the mesh-dependent norms (§3), and errors in them (§5)
    bounds          the right sides of the bounds (§2 and §5)
    data_constants  the best constants of Propositions 2.1 and 2.2 and Theorem 5.8, for all data
    lemma_constants those of Lemmas 5.1 and 5.2 and Proposition 5.4, for all solutions
    matrices        stability constants (§4) and condition numbers (§6.2)
    mean_zero       the penalty method with pressures of mean zero
"""

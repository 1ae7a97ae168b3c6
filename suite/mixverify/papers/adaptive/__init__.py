"""Chen, Holst and Xu, "Convergence and optimality of adaptive mixed finite element methods".

The problem is σ = −∇u and div σ = f in the plane, with u = 0 on the boundary. T_H is a mesh, T_h a
refinement of it, and f_H the L² projection of f onto the scalars of T_H. Numbers refer to the
undated draft of six sections, not to arXiv:1001.1353.

    problems       test problems, since the paper has none
    estimator      the edge estimator and the data oscillation (Definitions 5.1 and 2.1)
    marking        the marking for oscillation (6.2)
    amfem          the algorithm AMFEM (§6), and a greedy APPROX
    tree           APPROX as a tree algorithm (Theorem 2.2)
    stages         APPROX and AMFEM in turn (§6.2)
    approximation  bounds on the norms of the approximation classes (§2.3 and §6.2)
    nested         the differences between solutions on nested meshes (§3 to §6)
    constants      the best constants of the bounds, over all data (§3 to §6)
    divergence     the right inverse of the divergence (Lemma 4.4)
    helmholtz      the discrete Helmholtz decomposition (Theorem 5.6)
"""

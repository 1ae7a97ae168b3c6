"""Darcy's equations, K⁻¹σ + ∇u = b and div σ = f: problems, elements, solvers and the estimator.

A `Problem` (problem.py) on a mesh is `Data`. With an `Element` (elements.py) it has a `Formulation`
(formulations.py), from which solvers/ computes a `Solution` (solution.py). The other modules
measure a solution, or repeat all this on a sequence of meshes (uniform_study.py,
adaptive_study.py).
"""

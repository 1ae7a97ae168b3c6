"""The one equation, K⁻¹σ + ∇u = b and div σ = f: its problems, elements, formulations, solvers and estimator."""

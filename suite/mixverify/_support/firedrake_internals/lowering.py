"""The steps by which UFL prepares an expression for a form compiler."""

from mixverify._support.aliases import Expression


def lowered(expression: Expression) -> Expression:
    """Rewrite `expression` in reference values, reference gradients and the reference normal."""
    from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
    from ufl.algorithms.apply_derivatives import apply_derivatives
    from ufl.algorithms.apply_function_pullbacks import apply_function_pullbacks
    from ufl.algorithms.apply_geometry_lowering import apply_geometry_lowering
    from ufl.algorithms.remove_complex_nodes import remove_complex_nodes

    expression = apply_algebra_lowering(expression)
    expression = remove_complex_nodes(expression)
    expression = apply_derivatives(expression)
    expression = apply_function_pullbacks(expression)
    for _ in range(2):  # differentiating a Piola map brings the inverse Jacobian back
        expression = apply_derivatives(apply_geometry_lowering(expression))
    return expression

"""Integrals, point values, projections, interpolants, and transfers between meshes."""

"""Burman and Puppi: Two mixed finite element formulations for the weak imposition of Neumann conditions."""

"""results.json into HTML, PDF and figures. Imports no Firedrake."""

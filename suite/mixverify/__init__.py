"""Verification and benchmark suite for mixed finite elements. docs/api.md names the public API.

Importing this package changes nothing in the process. docs/installation.md lists what
`mixverify.api`, the pytest plugin and the commands change.

PYTEST_DONT_REWRITE: pytest would warn that a package with a plugin was imported before it started.
"""

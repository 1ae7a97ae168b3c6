"""Verification and benchmark suite for mixed finite elements. docs/api.md names the public API."""

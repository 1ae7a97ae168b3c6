"""Problem files (docs/study.md): reading one, and checking its data. None of it needs Firedrake.

The entry point is `reading.read_plan`. `schema` validates the keys, `planning` joins them with the
mesh into a `Plan`, and `admissible` refuses data that makes no well-posed problem. `data_checks`
looks at the data once more on the finest mesh of a study, for what that mesh does not resolve.
"""

"""The pictures of a study, drawn from plain arrays. docs/darcy.md says what they show."""

"""The developers' own tools. They are no part of the installed package."""

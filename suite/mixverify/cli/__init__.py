"""The commands, and the files that users bring to them."""

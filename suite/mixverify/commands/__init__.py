"""The commands, each with the work that only it does."""

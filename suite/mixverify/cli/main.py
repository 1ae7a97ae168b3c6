"""The entry point that an editable install of an earlier release still names."""

from mixverify.commands.main import main

__all__ = ["main"]

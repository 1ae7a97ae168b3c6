"""The developers' own tools. They are no part of the installed package."""

from mixverify._support.environment import set_process_defaults

set_process_defaults()  # the tools that time things rely on one thread

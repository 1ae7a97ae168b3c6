"""What runs on two ranks. Starting them takes seconds, so they are started once for all of it."""

from .open_bugs import two_on_one_of_three_squares
from .strips.algebra import sums_and_actions
from .strips.elimination import preconditioners, slate_expressions
from .strips.functions import writing_and_reading
from .strips.setting import Strips
from .strips.subdomains import mixed_forms, sums_of_measures

PROGRAMS = (sums_of_measures, mixed_forms, sums_and_actions, writing_and_reading, slate_expressions, preconditioners)


def all_programs(cell, layers):
    """Return the deviations of each program by its name, and this rank's share of the cells."""
    strips = Strips(cell, layers)
    found = {program.__name__: dict(program(strips)) for program in PROGRAMS}
    found["open bug"] = two_on_one_of_three_squares()
    return found | {"cells": len(strips.rough(strips.cells).dat.data_ro) / strips.cells.dim()}

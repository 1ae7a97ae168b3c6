import pytest

from mixverify.errors import InputError
from mixverify.installation import require_firedrake


def pytest_configure(config):
    if not hasattr(config, "workerinput"):
        try:
            require_firedrake()
        except InputError as error:
            raise pytest.UsageError(str(error)) from None

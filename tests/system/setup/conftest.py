"""Fixtures for the tests of `nearcache setup`."""

import contextlib

import pytest

from system.setup.computer import Chromium, Computer


@pytest.fixture
def computer(lab):
    return Computer(lab)


@pytest.fixture
def open_chromium(computer):
    with contextlib.ExitStack() as stack:
        yield lambda: stack.enter_context(contextlib.closing(Chromium(computer)))

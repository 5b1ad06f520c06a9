"""Keeps the notebooks out of the quick tests."""

import pytest


def pytest_itemcollected(item):
    item.add_marker(pytest.mark.slow)

"""The published data and reference values that lie beside the checkout."""

import json
import os
from functools import cache
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"


def shared(relative):
    """The path of a shared file. Skips the test without it, unless the files are required."""
    path = SHARED / relative
    if not path.exists():
        stop = pytest.fail if os.environ.get("JAXWWTP_REQUIRE_DATA") else pytest.skip
        stop(f"../shared/{relative} is absent")
    return path


@cache
def reference(paper):
    return json.loads(shared("science/reference_values.json").read_text())[paper]

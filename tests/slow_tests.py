"""The tests that slow.txt lists."""

from pathlib import Path

_LINES = Path(__file__).with_name("slow.txt").read_text("utf-8").splitlines()
SLOW = [line for line in _LINES if line and not line.startswith("#")]


def place_among_slow(test_id):
    """The number of the first entry that the test's id starts with, from 1; 0 if there is none."""
    return next((i for i, start in enumerate(SLOW, 1) if test_id.startswith(start)), 0)

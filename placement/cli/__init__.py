"""The ``placement`` command.

Anything slow to import is imported where it is used, so that ``--help`` answers at once.
"""

from placement.cli.commands import main

__all__ = ["main"]

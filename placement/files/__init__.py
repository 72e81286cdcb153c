"""Everything that is read from a file or written to one."""

from placement.files.disk import write_atomically
from placement.files.reader import load_scenario
from placement.files.syntax import scenario_schema

__all__ = ["load_scenario", "scenario_schema", "write_atomically"]

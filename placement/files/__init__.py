"""Everything that is read from a file or written to one.

Reading flows one way. `document` turns YAML into nodes, and `syntax` types them. `sources` finds
each file's reader, which gives a `Case`; `topology` makes the grid of it. `meters` and `targets`
then resolve the user's names, and `reader` puts the `Scenario` together.
"""

from placement.files.disk import write_atomically
from placement.files.pandapower_export import add_to_pandapower
from placement.files.reader import load_scenario
from placement.files.saving import save_design
from placement.files.sheets import save_table
from placement.files.starter import starter_scenario
from placement.files.syntax import scenario_schema

__all__ = [
    "add_to_pandapower",
    "load_scenario",
    "save_design",
    "save_table",
    "scenario_schema",
    "starter_scenario",
    "write_atomically",
]

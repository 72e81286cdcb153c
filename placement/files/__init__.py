"""Everything that is read from a file or written to one.

Reading flows one way. `language` turns YAML into typed nodes. `networks` and `meter_lists` read the
files that those name, and `scenarios` resolves the user's names and puts the `Scenario` together.
"""

from placement.files.common.disk import write_atomically
from placement.files.common.sheets import save_table
from placement.files.language.keys import scenario_schema
from placement.files.saving.designs import save_design
from placement.files.saving.pandapower_export import add_to_pandapower
from placement.files.saving.power_grid_model_export import to_power_grid_model
from placement.files.saving.starter import starter_scenario
from placement.files.scenarios.reader import load_scenario

__all__ = [
    "add_to_pandapower",
    "load_scenario",
    "save_design",
    "save_table",
    "scenario_schema",
    "starter_scenario",
    "to_power_grid_model",
    "write_atomically",
]

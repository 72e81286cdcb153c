"""Libraries that are missing, or that the user has set up otherwise."""

import os
import subprocess
import sys

import pytest
from test_files_powsybl import Cgmes

from placement import InputError, load_scenario


@pytest.fixture
def cgmes(tmp_path):
    for name, text in Cgmes().files():
        (tmp_path / name).write_text(text)
    return tmp_path


def test_a_format_that_needs_pypowsybl_says_so_without_it(cgmes, monkeypatch):
    monkeypatch.setitem(sys.modules, "pypowsybl", None)
    with pytest.raises(InputError, match=r"(?s)CGMES needs pypowsybl.*Linux on ARM"):
        load_scenario({"network": cgmes})
    assert load_scenario("case9").network.grid.bus_count == 9


def test_the_users_powsybl_configuration_does_not_change_a_reading(cgmes):
    """PowSyBl takes its configuration from these variables just as from the home folder."""
    module = "IMPORT_EXPORT_PARAMETERS_DEFAULT_VALUE"
    option = f"{module}__IIDM.IMPORT.CGMES.SOURCE_FOR_IIDM_ID"
    code = "from placement import *; print(*load_scenario({'network': '.'}).network.grid.buses)"
    buses = subprocess.check_output(
        [sys.executable, "-c", code], cwd=cgmes, env=os.environ | {option: "rdfID"}, text=True
    )
    assert buses.split() == ["A", "B", "C"]

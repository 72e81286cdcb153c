"""What import-linter cannot see of the one exception to the layers."""

import re
from pathlib import Path

import placement
from placement.results import Result


def test_no_work_relies_on_a_results_convenience_methods():
    methods = [name for name, x in vars(Result).items() if callable(x) and name[0] != "_"]
    call = re.compile(rf"\.({'|'.join(methods)})\(")
    for file in Path(placement.__file__).parent.rglob("*.py"):
        assert file.name == "results.py" or not call.search(file.read_text()), file

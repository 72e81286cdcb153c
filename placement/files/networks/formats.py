"""Which reader a network file goes to."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from placement.errors import InputError
from placement.files.common.disk import read_json
from placement.files.common.log import Log, refusal
from placement.files.networks.matpower.case import read_matpower
from placement.files.networks.pandapower.case import read_pandapower
from placement.files.networks.pandapower.excel import read_pandapower_excel
from placement.files.networks.pandapower.tables import is_pandapower_json
from placement.files.networks.power_grid_model.case import (
    is_power_grid_model,
    read_power_grid_model,
)
from placement.files.networks.powerio_files import (
    is_cdf,
    is_power_models,
    read_cdf,
    read_power_models,
)
from placement.files.networks.powerworld.case import read_aux
from placement.files.networks.powsybl.cgmes import read_cgmes
from placement.files.networks.powsybl.iidm import read_jiidm, read_ucte, read_xiidm
from placement.files.networks.psse.case import is_rawx, read_raw, read_rawx
from placement.files.networks.pypsa.case import is_pypsa, read_pypsa
from placement.network import Case

READERS: dict[str, Callable[[Path], Case]] = {
    ".m": read_matpower,
    ".raw": read_raw,
    ".rawx": lambda path: read_rawx(read_json(path, Log()), path.stem),
    **dict.fromkeys((".xiidm", ".iidm", ".xml"), read_xiidm),
    ".jiidm": read_jiidm,
    ".zip": read_cgmes,
    **dict.fromkeys((".uct", ".ucte"), read_ucte),
    **dict.fromkeys((".cdf", ".cf"), read_cdf),
    ".aux": read_aux,
}
_JSON_READERS = (
    (is_pandapower_json, read_pandapower),
    (is_rawx, read_rawx),
    (is_power_models, read_power_models),
    (is_power_grid_model, read_power_grid_model),
)
_OTHER_FORMATS = {
    ".sav": "PSS/E's binary format",
    ".pwb": "PowerWorld's binary format",
    ".pfd": "PowerFactory's own format",
    ".dgs": "PowerFactory DGS",
    ".epc": "PSLF EPC",
    ".dss": "OpenDSS",
    ".mat": "MATLAB's binary format",
    ".nc": "netCDF",
    ".p": "a pickle, which could run code",
}


def read_network(path: Path, meter_lists: Collection[str] = ()) -> Case | None:
    """None for a file that is of no network format by its name or its first lines.

    Args:
        meter_lists: the real paths of the scenario's lists, which may lie in a network's folder.
    """
    suffix = path.suffix.lower()
    with _faults_in(path):
        if path.is_dir():
            return read_pypsa(path, meter_lists) if is_pypsa(path) else read_cgmes(path)
        if suffix in _OTHER_FORMATS:
            mend = "Export the network as RAW, CGMES, MATPOWER or another format that is read."
            raise refusal(f"This is {_OTHER_FORMATS[suffix]}, which is not read.", mend)
        if suffix in (".txt", ".dat") and is_cdf(path):
            return read_cdf(path)
        if suffix == ".xlsx":
            return read_pandapower_excel(path)
        return READERS[suffix](path) if suffix in READERS else None


def read_json_network(data: Any, path: Path) -> Case | None:
    with _faults_in(path):
        return next((read(data, path.stem) for fits, read in _JSON_READERS if fits(data)), None)


@contextmanager
def _faults_in(path: Path) -> Iterator[None]:
    """Place at `path` the faults that name no file."""
    try:
        yield
    except InputError as error:
        raise InputError(replace(f, file=f.file or str(path)) for f in error.faults) from None
    except OSError as error:
        raise refusal(f"Cannot read the file: {error.strerror}.", file=path) from None

"""The only module that calls pypowsybl. It is large, so it is imported when a file needs it."""

import logging
import os
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from io import BytesIO
from typing import Any

from placement.errors import InputError
from placement.files.common.log import quoted, refusal

Fields = dict[str, Any]

_OPTIONS = {
    # No other extension matters, and one of a version that PowSyBl does not know would stop it.
    "iidm.import.xml.included.extensions": "measurements",
    # Read by authority, a set fails where one has several files, as a boundary set may.
    "iidm.import.cgmes.cgm-with-subnetworks": "false",
    # By default, a missing boundary set is looked for in the user's home folder.
    "iidm.import.cgmes.boundary-location": os.devnull,
}
# PowSyBl's own defaults, for the options that change a network. One that is left out comes from the
# user's ~/.itools/config.yml, even after `set_config_read(False)`.
_DEFAULTS = {
    "iidm.import.cgmes.convert-boundary": "false",
    "iidm.import.cgmes.convert-sv-injections": "true",
    "iidm.import.cgmes.create-busbar-section-for-every-connectivity-node": "false",
    "iidm.import.cgmes.create-fictitious-switches-for-disconnected-terminals-mode": "ALWAYS",
    "iidm.import.cgmes.create-fictitious-voltage-level-for-every-node": "true",
    "iidm.import.cgmes.decode-escaped-identifiers": "true",
    "iidm.import.cgmes.disconnect-boundary-line-if-boundary-side-is-disconnected": "true",
    "iidm.import.cgmes.ensure-id-alias-unicity": "false",
    "iidm.import.cgmes.import-node-breaker-as-bus-breaker": "false",
    "iidm.import.cgmes.missing-permanent-limit-percentage": "100",
    "iidm.import.cgmes.naming-strategy": "identity",
    "iidm.import.cgmes.remove-properties-and-aliases-after-import": "false",
    "iidm.import.cgmes.source-for-iidm-id": "mRID",
    "iidm.import.cgmes.use-detailed-dc-model": "false",
    "iidm.import.xml.missing-permanent-limit-percentage": "100",
    "iidm.import.xml.throw-exception-if-extension-not-found": "false",
    "ucte.import.combine-phase-angle-regulation": "false",
}


def _library(title: str) -> Any:
    logging.getLogger("powsybl").addHandler(logging.NullHandler())  # it warns as it is imported
    try:
        import pypowsybl
    except ImportError:
        raise refusal(
            f"Reading {title} needs pypowsybl, which is not installed.",
            "It has no build for Linux on ARM: there, export the network as RAW or MATPOWER. "
            "Elsewhere, run: pip install pypowsybl",
        ) from None
    except Exception as error:  # it parses the user's configuration as it is imported
        mend = "Check PowSyBl's configuration in ~/.itools."
        raise refusal(f"pypowsybl does not start: {quoted(error)}.", mend) from None
    return pypowsybl


class Model:
    """A network as PowSyBl reads it.

    The library is given bytes that were vetted, never a path.

    Args:
        title: the name of the format, for messages.
        files: the content of each file, by its name.
    """

    def __init__(self, title: str, files: Mapping[str, bytes]) -> None:
        pypowsybl = _library(title)
        with zipfile.ZipFile(packed := BytesIO(), "w") as archive:
            for name, content in files.items():
                archive.writestr(name, content)
        self._title, self._error = title, pypowsybl.PyPowsyblError
        self._tables: dict[str, dict[str, Fields]] = {}
        load = pypowsybl.network.load_from_binary_buffer
        self._network = self._call(load, packed, _DEFAULTS | _OPTIONS)

    def table(self, name: str) -> dict[str, Fields]:
        """The rows of one of the library's tables, such as ``lines``, by id."""
        if name not in self._tables:
            try:
                self._tables[name] = dict(self.rows(name, all_attributes=True))
            except InputError:
                self._tables[name] = self._known_columns(name)
        return self._tables[name]

    def _known_columns(self, name: str) -> dict[str, Fields]:
        """A file without tap positions leaves some columns undefined."""
        import pypowsybl

        table: dict[str, Fields] = {}
        for column in getattr(pypowsybl.network.create_empty(), f"get_{name}")(True).columns:
            with suppress(InputError):
                for key, row in self.rows(name, attributes=[column]):
                    table.setdefault(key, {}).update(row)
        return table

    def rows(self, name: str, *arguments: str, **options: Any) -> list[tuple[str, Fields]]:
        """For a table that may have several rows with one id."""
        frame = self._call(getattr(self._network, f"get_{name}"), *arguments, **options)
        columns = list(frame.columns)
        rows = zip(frame.index, *(frame[column].tolist() for column in columns), strict=True)
        return [(key, dict(zip(columns, values, strict=True))) for key, *values in rows]

    def _call(self, function: Any, *arguments: Any, **options: Any) -> Any:
        try:
            return function(*arguments, **options)
        except self._error as error:
            reason = " ".join(str(error).split())[:300].rstrip(".")
            if reason.startswith("Unsupported file format"):
                reason = "its version or layout is not one that PowSyBl knows"
            raise refusal(f"Cannot read this as {self._title}: {reason}.") from None

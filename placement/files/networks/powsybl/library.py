"""The only module that calls pypowsybl. It is large, so it is imported when a file needs it."""

import logging
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from io import BytesIO
from typing import Any

from placement.errors import InputError
from placement.files.common.log import refusal

Fields = dict[str, Any]

_OPTIONS = {
    # No other extension matters, and one of a version that PowSyBl does not know would stop it.
    "iidm.import.xml.included.extensions": "measurements",
    # Read by authority, a set fails where one has several files, as a boundary set may.
    "iidm.import.cgmes.cgm-with-subnetworks": "false",
}


class Model:
    """A network as PowSyBl reads it.

    The library is given bytes that were vetted, never a path.

    Args:
        title: the name of the format, for messages.
        files: the content of each file, by its name.
    """

    def __init__(self, title: str, files: Mapping[str, bytes]) -> None:
        logging.getLogger("powsybl").addHandler(logging.NullHandler())  # it warns as it is imported
        import pypowsybl

        with zipfile.ZipFile(packed := BytesIO(), "w") as archive:
            for name, content in files.items():
                archive.writestr(name, content)
        self._title, self._error = title, pypowsybl.PyPowsyblError
        self._tables: dict[str, dict[str, Fields]] = {}
        self._network = self._call(pypowsybl.network.load_from_binary_buffer, packed, _OPTIONS)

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

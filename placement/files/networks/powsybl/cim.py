"""The files of a CGMES set, and what they say of each object, read without any library."""

import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from io import BytesIO
from pathlib import Path, PurePosixPath
from urllib.parse import unquote_plus

from placement.files.common.disk import MAX_NETWORK_BYTES, MAX_UNPACKED_BYTES, MB, read_bytes
from placement.files.common.log import quoted, refusal
from placement.files.networks.powsybl.markup import Attributes, local, scan

_DEEPEST_ZIP = 4
_SUFFIXES = (".xml", ".zip", ".xiidm", ".iidm")
_RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
# Properties go by the last word of their name. Two files must not disagree on those of the state.
_STATE = frozenset(("connected", "open", "step", "TopologicalNode", "inService", "x"))
_KEPT = _STATE | {
    *("name", "ConductingEquipment", "ConnectivityNode", "p", "q"),
    *("measurementType", "Terminal", "PowerSystemResource"),
    *("normalOpen", "referencePriority", "AngleRefTopologicalNode"),
}


class Bundle:
    """The XML files in a folder or a zip file, and in the zip files within. Copies count once."""

    def __init__(self, path: Path) -> None:
        self.files: dict[str, bytes] = {}
        self._room = MAX_UNPACKED_BYTES
        members = sorted(filter(_is_wanted, path.iterdir())) if path.is_dir() else [path]
        if path.is_dir() and sum(file.stat().st_size for file in members) > MAX_NETWORK_BYTES:
            raise refusal(f"The folder holds more than the limit of {MAX_NETWORK_BYTES // MB} MB.")
        for member in members:
            self._add(member.name, read_bytes(member, MAX_NETWORK_BYTES), 0)

    def _add(self, name: str, data: bytes, depth: int) -> None:
        if name.lower().endswith(".zip"):
            for member, content in self._unpacked(name, data, depth):
                self._add(member, content, depth + 1)
        elif data not in self.files.values():
            self.files[f"{len(self.files)}_{name}" if name in self.files else name] = data

    def _unpacked(self, name: str, data: bytes, depth: int) -> Iterator[tuple[str, bytes]]:
        if depth >= _DEEPEST_ZIP:
            raise refusal(f"Zip files are nested more than {_DEEPEST_ZIP} deep.")
        try:
            with zipfile.ZipFile(BytesIO(data)) as archive:
                for member in archive.infolist():
                    if _is_wanted(path := PurePosixPath(member.filename.replace("\\", "/"))):
                        self._room -= member.file_size
                        if self._room < 0:
                            limit = MAX_UNPACKED_BYTES // MB
                            raise refusal(f"This unpacks to more than the limit of {limit} MB.")
                        yield path.name, archive.read(member)
        except (zipfile.BadZipFile, NotImplementedError, RuntimeError, zlib.error, EOFError):
            mend = "It may be cut short, locked with a password, or of another type."
            raise refusal(f"{quoted(name)} is not a valid .zip file.", mend) from None


def _is_wanted(path: Path | PurePosixPath) -> bool:
    return path.suffix.lower() in _SUFFIXES and not path.name.startswith("._")


class Objects:
    """Every object of a set, across its profiles.

    Attributes:
        classes: of each object that some file describes, in the order of the files.
        properties: those that bear on the census. A reference is the id that it points to.
        on_boundary: the objects of the boundary set.
        profiles: the profiles that the files declare, as one text.
    """

    def __init__(self, files: Mapping[str, bytes], path: Path) -> None:
        self.classes: dict[str, str] = {}
        self.properties: dict[str, dict[str, str]] = defaultdict(dict)
        self.on_boundary: set[str] = set()
        self.profiles = ""
        for name, data in files.items():
            self._file, self._depth, self._is_boundary = str(path / name), 0, False
            self._subject, self._text = "", list[str]()
            scan(data, self._file, self._start, self._end, self._text.append)
        self.on_boundary |= {
            self.get(k, "ConnectivityNode") for k in self.of_class("BoundaryPoint")
        }

    def of_class(self, name: str) -> list[str]:
        return [key for key, kind in self.classes.items() if kind == name]

    def get(self, key: str, name: str) -> str:
        return self.properties.get(key, {}).get(name, "")

    def _start(self, name: str, attributes: Attributes) -> None:
        self._depth += 1
        self._text.clear()
        if self._depth == 2:
            if local(name) == "DifferenceModel":
                mend = "Apply it to its base model, and export the result."
                raise refusal("This CGMES file holds changes to another model.", mend, self._file)
            own = attributes.get(f"{_RDF} ID")
            self._subject = _id(own or attributes.get(f"{_RDF} about", ""))
            if own or self._subject not in self.classes:
                self.classes[self._subject] = local(name)
            if self._is_boundary:
                self.on_boundary.add(self._subject)
        elif self._depth == 3 and (target := attributes.get(f"{_RDF} resource")):
            self._text.append(_id(target))
        elif self._depth > 3 and f"{_RDF} ID" in attributes:
            raise refusal("CGMES objects must not be nested in one another.", file=self._file)

    def _end(self, name: str) -> None:
        self._depth -= 1
        if self._depth != 2:
            return
        word, value = name.rpartition(".")[2], "".join(self._text).strip()
        if word == "profile":
            self.profiles += f" {value}"
            self._is_boundary |= "Boundary" in value
        elif word in _KEPT:
            first = self.properties[self._subject].setdefault(word, value)
            if first != value and word in _STATE and _differ(first, value):
                raise refusal(
                    f"Two CGMES files disagree on {word!r} of {quoted(self._subject)}.",
                    "Keep one version of each profile in the set.",
                    self._file,
                )


def _differ(one: str, other: str) -> bool:
    try:
        return float(one) != float(other)
    except ValueError:
        return True


def _id(reference: str) -> str:
    """As PowSyBl spells it."""
    return unquote_plus(re.sub(r"^(.*#|urn:uuid:)?_?", "", reference))


def retagged(data: bytes, classes: Mapping[str, str]) -> bytes:
    """A file with the objects of some classes made objects of others."""
    if not classes:
        return data
    names = b"|".join(re.escape(name.encode()) for name in classes)
    cim = re.search(rb'xmlns:([\w.-]+)=["\']http://iec.ch/TC57/[^"\']*CIM[^"\']*#', data)
    prefix = cim[1] if cim else b"cim"
    return re.sub(
        rb"(</?)[\w.-]+:(" + names + rb")(?=[\s/>])",
        lambda tag: b"%s%s:%s" % (tag[1], prefix, classes[tag[2].decode()].encode()),
        data,
    )

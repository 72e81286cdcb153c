"""Bad input: each fault is named with its place, and YAML's traps do not bite."""

import os
import random
import zipfile

import pytest

from placement.errors import InputError
from placement.files import load_scenario, write_atomically
from placement.files.common import disk
from placement.files.scenarios import sources

NETWORK = "network: {branches: [{from: 1, to: 2}, {from: 2, to: 3}, {from: 1, to: 2}]}\n"


@pytest.fixture
def load(tmp_path):
    def write_and_load(text, encoding="utf-8"):
        path = tmp_path / "s.yaml"
        path.write_bytes(text.encode(encoding))
        return load_scenario(path)

    return write_and_load


def test_all_faults_come_together_with_their_lines(load):
    with pytest.raises(InputError) as caught:
        load(
            NETWORK + "metres: full\n"
            "meters:\n"
            "  - P9\n"
            "  - P1-3\n"
            "  - {at: P1, cots: 2}\n"
            "seed: 1\n"
            "seed: 2\n"
            "zero_injection: [7]\n"
        )
    assert [(fault.line, fault.message, fault.mend) for fault in caught.value.faults] == [
        (2, "Unknown key 'metres' in 'scenario'.", "Did you mean 'meters'?"),
        (4, "The network has no bus '9'.", ""),
        (5, "No branch joins buses 1 and 3.", "Bus 1 has branches to 2."),
        (6, "Unknown key 'cots' in 'meters'.", "Did you mean 'cost'?"),
        (8, "The key 'seed' is already on line 7.", "Keep one of the two."),
        (9, "The network has no bus '7'.", ""),
    ]
    assert {os.path.basename(fault.file) for fault in caught.value.faults} == {"s.yaml"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("meters: ful", "Did you mean 'full'"),
        ("meters:", "but is empty"),
        ("meters: P1, P2", "list in brackets"),
        ("meters: [X1]", "not a location"),
        ("meters: [P1-2#3]", "no circuit 3"),
        ("meters:\n  - P1-2 #2", "takes '#2' for a comment"),
        ("meters: [{at: P1, name: a}, {at: P2, name: a}]", "already used"),
        ("meters: [{at: P1, bus: 2}]", "does not agree"),
        ("meters: [{kind: flow, bus: 2}]", "no far end"),
        ("meters: [{at: P1, cost: 2,5}]", "decimal point"),
        ("meters: [{at: P1, part_of: s}, {at: P2, part_of: s}]", "injections at one bus"),
        ("meters: [{file: a.csv, cost: 2}]", "does not belong"),
        ("meters: lost.csv", "no file"),
        ("budget: 1,000", "decimal point"),
        ("budget: .inf", "must be a number"),
        ("budget: 1\ntarget: {budget: 2}", "already has a budget"),
        ("protected: [P2-1]", "'P1-2', at its other end"),
        ("meters: [{at: P1, name: Oak}]\nprotected: Oka", "No meter has the name"),
        ("meters: none\nremovable: [P1]", "not installed"),
        ("costs: {meters: {A1: 3}}", "stands at A1"),
        ("units: [by-bus, {RTU-1: 3}]", "Did you mean 'RTU1'"),
        ("forbidden: [P7]", "no bus '7'"),
        ("strategy: optimum", "Did you mean 'optimal'"),
        ("target: {k: 2.5}", "whole number"),
        ("target: {k:3}", "space after the colon"),
        ("target: {k: 2, cap: 3}", "as-possible' only"),
        ("target: {and_meters: 1}", "units' only"),
        ("target: {buses: []}", "is empty"),
        ("target: {areas: [north]}", "area 'north'"),
        ("target: {outages: singel}", "Did you mean 'single'"),
        ("target: {outages: [1-3]}", "No branch joins"),
        ("variants: {a: {network: case9}}", "Unknown key 'network'"),
        ("variants: {a: {protected: [A1]}}", "stands at A1"),
        ("format: 2\nnew_key: 1", "Upgrade"),
        ("seed: !!python/object/apply:os.getpid []", "tag"),
        ("---\nseed: 1", "second YAML document"),
        ("target:\n\tk: 2", "not tabs"),
        ("meters: [P1, P2", "not valid YAML"),
        ("meters: &a [*a]", "no finished anchor"),
        ("meters: " + "[" * 50_000, "nest"),
        ("meters: " + "[" * 30 + "]" * 30, "nested more than 20"),
        ("meters: [" + "".join(f"P{i}0, " for i in range(1, 500)) + "]", "after 100 faults"),
    ],
    ids=lambda value: value[:30],
)
def test_a_fault_is_named(load, text, message):
    with pytest.raises(InputError, match=message):
        load(NETWORK + text)


def test_scalars_mean_what_their_key_says(load):
    scenario = load(
        "network:\n  branches:\n"
        "    - {from: 010, to: no, x: 1e-3}\n"
        "    - {from: no, to: 2:5, x: 1/3}\n"
        "    - {from: 1.10, to: 4.0, x: ~}\n"
        "    - {from: 4, to: 1.1, x: -2}\n"
        "seed: 010\n"
    )
    grid = scenario.network.grid
    assert grid.buses == ("010", "no", "2:5", "1.10", 4, "1.1")
    assert [str(x) for x in grid.reactance] == ["0.001", "1/3", "None", "-2.0"]
    assert scenario.seed == 10


def test_anchors_work_but_cannot_explode(load):
    text = "variants:\n  a: &a {seed: 1, budget: 2}\n  b: {<<: *a, seed: 3}\n"
    merged = load(NETWORK + text).variants["b"]
    assert (merged.seed, merged.budget) == (3, 2)
    bomb = "a0: &a0 {x: 1}\n" + "".join(
        f"a{i}: &a{i} {{<<: [*a{i - 1}, *a{i - 1}, *a{i - 1}]}}\n" for i in range(1, 60)
    )
    with pytest.raises(InputError, match="Aliases repeat"):
        load(bomb)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_a_scenario_as_windows_saves_it(load, encoding):
    text = NETWORK + "Meters:\n\xa0 - {At: p1, name: Süd, protected: Yes}\n"
    scenario = load(text.replace("\n", "\r\n"), encoding)
    assert [(m.name, m.at, m.protected) for m in scenario.meters] == [("Süd", "P1", True)]
    assert bool(scenario.warnings) == (encoding == "cp1252")


SUFFIXES = [".yaml", ".m", ".raw", ".json", ".xiidm", ".zip", ".csv", ".xlsx"]


def read_any(path):
    network = {"branches": [{"from": 1, "to": 2}]}
    is_list = path.suffix in (".csv", ".xlsx")
    return load_scenario({"network": network, "meters": path} if is_list else path)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(
    "content",
    [b"", b" \r\n", b"\xff\xfe", b"hello\n", b"[" * 9999, random.Random(0).randbytes(999)],
    ids=["empty", "blank", "mark", "prose", "brackets", "binary"],
)
def test_a_file_that_is_not_what_it_says(tmp_path, suffix, content):
    path = tmp_path / f"bad{suffix}"
    path.write_bytes(content)
    with pytest.raises(InputError) as caught:
        read_any(path)
    assert caught.value.faults[0].file == str(path)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_an_oversized_file_is_not_read(tmp_path, suffix):
    path = tmp_path / f"huge{suffix}"
    with path.open("wb") as file:
        file.truncate(disk.MAX_NETWORK_BYTES + 1)
    with pytest.raises(InputError, match="the limit for its kind"):
        read_any(path)


@pytest.mark.parametrize(
    ("name", "content"),
    [("long.yaml", "meters: [" + "1," * 2_000_001), ("long.csv", "P1\n" * 2**21)],
    ids=["yaml", "csv"],
)
def test_too_many_values(tmp_path, name, content):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match="has more than"):
        read_any(tmp_path / name)


def test_a_workbook_that_unpacks_to_too_much(tmp_path):
    path = tmp_path / "bomb.xlsx"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("sheet.xml", bytes(129 * disk.MB))
    with pytest.raises(InputError, match="unpacks to 129 MB"):
        read_any(path)


def test_sources_that_do_not_exist(tmp_path, monkeypatch):
    for source, message in [
        (tmp_path / "lost.yaml", "No such file"),
        (tmp_path, "holds no network"),
        ("case1118", "Did you mean 'case118'"),
        ({"network": object()}, "cannot be read"),
        ({}, "lacks the key 'network'"),
    ]:
        with pytest.raises(InputError, match=message):
            load_scenario(source)
    monkeypatch.setattr(sources, "find_spec", lambda _: None)
    with pytest.raises(InputError, match=r'pip install "\.\[cases\]"'):
        load_scenario("case14")


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "out.txt"
    write_atomically(path, "old")

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InputError, match="No space left"):
        write_atomically(path, b"new")
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")
    with pytest.raises(InputError, match="Cannot write"):
        write_atomically(tmp_path / "no" / "folder.txt", "text")


def test_a_list_among_mappings_is_named_as_an_entry():
    with pytest.raises(InputError, match="Each entry of 'branches' must be a mapping"):
        load_scenario({"network": {"branches": [[1, 2, 0.1]]}})

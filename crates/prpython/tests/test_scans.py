"""Scans as beamlines write them, against the same angles typed in."""

from pathlib import Path

import h5py
import numpy as np
import pytest

import prsolve

ETA = 21 + 0.05 * np.arange(-4, 5)
ROWS = "".join(f"{angle:.3f} {50 + at}\n" for at, angle in enumerate(ETA))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def geometry(scan=None, encoding="utf-8", eta="eta", delta="delta", **entries):
    entries = {"energy": 8.0, "distance": 1.2, "pixel": 75e-6, **entries}
    typed = ("", "") if scan else (", angle = 21, step = 0.05", ", angle = 40")
    lines = ["# angles in °", "rows = 'y-'", "columns = 'x+'"]
    lines += [f"{name} = {value}" for name, value in entries.items()]
    lines += [f"sample = [{{ name = '{eta}', axis = 'x-'{typed[0]} }}]"]
    lines += [f"detector = [{{ name = '{delta}', axis = 'x-'{typed[1]} }}]"]
    Path("g.toml").write_text("\n".join(lines), encoding=encoding)
    return prsolve.Geometry("g.toml", scan)


def assert_right(found):
    assert np.allclose(found.steps, geometry().steps, rtol=1e-6, atol=1)


def nexus(fields=None, classes=None, entry="entry1", mode="w"):
    own = {"positioners/eta": ETA, "positioners/delta": 40.0}
    with h5py.File("s.nxs", mode) as file:
        for name, field in (own | (fields or {})).items():
            if field is not None:
                value, units = field if isinstance(field, tuple) else (field, None)
                stored = file.create_dataset(f"{entry}/{name}", data=value)
                stored.attrs.update({"units": units} if units else {})
        for name, kind in (classes or {}).items():
            file[f"{entry}/{name}"].attrs["NX_class"] = kind


@pytest.mark.parametrize("ring", ["a", "z"])
def test_a_nexus_field_is_chosen_by_the_class_of_its_group(ring):
    fields = {"dcm/energy": (8000.0, "eV"), f"{ring}/energy": (3.0, "GeV")}
    fields |= {"pil/distance": (120.0, "cm"), f"{ring}/distance": (30.0, "m")}
    nexus(fields, {"dcm": "NXmonochromator", ring: "NXsource", "pil": "NXdetector"})
    assert_right(geometry("s.nxs", energy="'energy'", distance="'distance'"))


def test_the_energy_of_the_ring_alone_is_refused():
    nexus({"source/energy": 3.0})
    with pytest.raises(ValueError, match="source/energy, which belongs to another part"):
        geometry("s.nxs", energy="'energy'")


def test_nexus_fields_that_differ_are_refused_until_a_path_is_given():
    nexus({"positioners/delta": None, "arm/delta": 40.0, "table/delta": 2.0})
    with pytest.raises(ValueError, match=r"arm/delta or .*table/delta, which differ"):
        geometry("s.nxs")
    with h5py.File("s.nxs", "a") as file:
        file["entry1/link"] = h5py.SoftLink("/entry1/arm")
    for path in ("arm/delta", "/entry1/arm/delta", "link/delta"):
        assert_right(geometry("s.nxs", delta=path))


def test_copies_dials_and_starting_positions_are_no_rivals():
    copy = (np.radians(40), "rad")
    nexus({"dial/delta": 7.0, "before/eta": 3.0, "delta/value": copy}, {"delta": "NXpositioner"})
    with h5py.File("s.nxs", "a") as file:
        file["entry1/positioners/delta"].attrs["units"] = "deg"
    assert_right(geometry("s.nxs"))


@pytest.mark.parametrize(
    ("unit", "degree"), [("radians", np.pi / 180), ("µrad", np.pi / 180e-6), ("Deg", 1), ("", 1)]
)
def test_nexus_angles_are_read_in_their_units(unit, degree):
    nexus({"positioners/eta": (ETA * degree, unit), "positioners/delta": (40 * degree, unit)})
    assert_right(geometry("s.nxs"))


def test_a_unit_of_the_file_beats_a_guess_and_must_be_right():
    nexus({"positioners/z": (12.0, "mm")})
    assert np.allclose(geometry("s.nxs", distance="'z'").steps, geometry(distance=0.012).steps)
    with pytest.raises(ValueError, match="is m, but the scan has `z` in mm"):
        geometry("s.nxs", distance="{ motor = 'z', unit = 'm' }")
    with pytest.raises(ValueError, match="no known unit of angle"):
        geometry("s.nxs", delta="z")


def test_an_entry_is_found_by_the_number_that_it_ends_in():
    nexus(entry="Au111_0002_17.1")
    for other in ("Au111_0002_17.2", "Au111_0002_117.1", "Au111_0017_2.1"):
        nexus({"positioners/delta": 5.0}, entry=other, mode="a")
    for number in ("17", "17.1"):
        assert_right(geometry(f"s.nxs:{number}"))


HEAD = "#F s\n#O0 Two Theta  Eta\n#o0 delta eta\n#J0 Seconds  Ion chamber\n#j0 sec i0\n"
SCAN = "#S 2 ascan\n#P0 40 0\n#N 2\n#L Eta  Ion chamber\n" + ROWS
SARDANA = "#S {} ascan\n#O0 {}\n#P0 {}\n#N 2\n#L eta  i0\n" + ROWS
SPEC = {
    "mnemonics": HEAD + SCAN,
    "sardana": SARDANA.format(1, "delta  chi", "3 4") + SARDANA.format(2, "chi  delta", "4 40"),
    "later header": HEAD + SCAN + "#E 5\n#O0 Eta  Two Theta\n#o0 eta delta\n",
    "backslash": HEAD + SCAN.replace("#P0", "#C saved in C:\\run\\\n#P0"),
    "half a line": HEAD + SCAN + "21.2",
    "aborted": HEAD + SCAN + "21.2\n#C aborted\n#S 3 ascan\n",
    "single spaces": "#O0 delta eta\n#S 2\n#P0 40 0\n#N 2\n#L eta i0\n" + ROWS,
    "carriage returns": (HEAD + SCAN).replace("\n", "\r"),
}


@pytest.mark.parametrize("kind", SPEC)
def test_a_spec_file_is_read_as_it_is_meant(kind):
    Path("s.spec").write_bytes(SPEC[kind].encode())
    found = geometry("s.spec:2", monitor="'i0'")
    assert_right(found)
    assert np.array_equal(found.flux, 50 + np.arange(9))
    assert any("half a line" in line for line in found.notices) == ("21.2\n" in SPEC[kind] + "\n")


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-8-sig"])
def test_a_geometry_file_may_have_units_and_another_encoding(encoding):
    units = {"energy": "'8000 eV'", "distance": "'1200mm'", "pixel": "['75 µm', 75e-6]"}
    assert np.array_equal(geometry(encoding=encoding, **units).steps, geometry().steps)


def test_a_monitor_without_a_scan_gets_a_notice():
    assert "`i0` has no effect" in geometry(monitor="'i0'").notices[0]

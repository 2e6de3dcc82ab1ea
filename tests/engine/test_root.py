"""Damage to a store's metadata, with and without a checksum."""

import json
import shutil
from pathlib import Path

import pytest
import xarray as xr
import zarr

import pllsweep as pll
from pllsweep.engine.store import Store
from support import ROOT, assert_same_values, drop_checksum


@pytest.fixture
def old(cli):
    """A store without a checksum."""
    return Path(shutil.copytree(ROOT / "tests" / "data" / "format-1-double.zarr", "out.zarr"))


@pytest.fixture
def new(old):
    Path("sweep.toml").write_text(Store(old).sweep.text)
    shutil.rmtree(old)
    pll.run("sweep.toml", old, chunk_points=800, progress=False)
    return old


@pytest.fixture(params=["old", "new"])
def either(request):
    return request.getfixturevalue(request.param)


def flips(file, places):
    """Flip a bit at each place in turn, a different one from place to place."""
    content = file.read_bytes()
    for place in places:
        overwrite(file, place, content[place] ^ 1 << place % 8)
        yield content[max(place - 20, 0) : place + 1]
        overwrite(file, place, content[place])


def overwrite(file, place, byte):
    with file.open("r+b") as opened:
        opened.seek(place)
        opened.write(bytes([byte]))


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def test_a_flip_in_any_byte_of_the_root_is_damage(new):
    for _ in flips(new / "zarr.json", range((new / "zarr.json").stat().st_size)):
        with pytest.raises(ValueError, match="damaged"):
            Store(new)


def test_without_a_checksum_no_flip_that_changes_a_meaning_goes_unseen(old):
    sound, content = Store(old), (old / "zarr.json").read_bytes()
    versions = range(content.index(b'"pllsweep_version'), content.index(b'"consolidated_metadata'))
    caught = 0
    for where in flips(old / "zarr.json", [place for place in range(0, len(content), 3) if place not in versions]):
        try:
            store = Store(old)
        except ValueError as fault:
            assert "damaged" in str(fault), where
            caught += 1
        else:
            unharmed = store._root.arrays == sound._root.arrays and not list(store.sweep.differences(sound.sweep))
            assert unharmed or b'"level"' in where, where
    assert caught > 0.85 * len(content) / 3


@pytest.mark.parametrize(
    "before, after",
    [(r"\"tau1\": 1.0", r"\"tau1\": 3.0"), ("tau1 = 1.0", "tau1 = 3.0"), ("[3, 41, 5]", "[2, 41, 5]")],
    ids=["definition", "sweep file", "chunks"],
)
def test_every_command_reports_a_damaged_root(either, refused, before, after):
    Path("sweep.toml").write_text(Store(either).sweep.text)
    edit(either / "zarr.json", before, after)
    for line in ("status out.zarr", "run sweep.toml --out out.zarr", "run sweep.toml --out b.zarr --reuse out.zarr"):
        refused(line, "damaged")


@pytest.mark.parametrize("kept", [0, 10, 1000, None])
def test_a_root_that_is_cut_short_or_gone_is_damage(either, refused, kept):
    root = either / "zarr.json"
    root.unlink() if kept is None else root.write_bytes(root.read_bytes()[:kept])
    refused("status out.zarr", "damaged")


def test_a_flip_in_the_metadata_of_an_array_is_found_and_mended(either):
    file = either / "verdict" / "zarr.json"
    content = file.read_bytes()
    for where in flips(file, range(0, len(content), 11)):
        store = Store(either)
        assert list(store.faulty_frame()) == [store.path / "verdict" / "zarr.json"], where
        store.mend_frame()
        assert file.read_bytes() == content


def test_a_store_from_before_a_code_was_added_is_sound_and_can_be_mended(old, cli):
    for file in (old / "zarr.json", old / "verdict" / "zarr.json"):
        edit(file, "3, 4, 5]", "3, 4]")
        edit(file, " invalid", "")
    assert cli("status out.zarr").code == 0
    edit(old / "verdict" / "zarr.json", "slipped", "slapped")
    assert json.loads(cli("status out.zarr --json").out)["faults"] == {"verdict/zarr.json": "damaged"}


def test_a_detector_file_that_is_gone_is_no_damage(cli):
    Path("pd.csv").write_text("phase [deg],v\n-90,-1\n90,1\n270,-1\n")
    loop = '[loop]\nfilter = "pi"\ndetector_file = "pd.csv"\ntau1 = 1\ntau2 = 0.5\nkvco = 2\n'
    Path("sweep.toml").write_text(loop + '[compute]\nquantities = ["hold_in"]\n')
    pll.run("sweep.toml", "out.zarr")
    Path("pd.csv").unlink()
    drop_checksum("out.zarr")
    assert cli("status out.zarr").code == 0
    edit(Path("out.zarr/zarr.json"), r"\"kvco\": 2.0", r"\"kvco\": 6.0")
    assert "damaged" in cli("status out.zarr").err


@pytest.mark.filterwarnings("ignore:Consolidated")
def test_a_root_that_zarr_has_written_anew_is_no_damage(either, cli):
    before = xr.open_zarr(either).load()
    zarr.open_group(either).attrs["note"] = "mine"
    zarr.consolidate_metadata(either)
    assert cli("status out.zarr").code == 0
    assert_same_values(Store(either).dataset(), before)

import shlex
from pathlib import Path

import dask.config
import pytest

from pllsweep.engine.security import Protection, protection


def keys_of(guard):
    return Path(*shlex.split(guard.worker_arguments[-1])).parent


@pytest.mark.parametrize(
    "configuration, scheduler, arguments, expected, warns",
    [
        ({"distributed.comm.tls.ca-file": "site.pem"}, {}, [], Protection("tls"), False),
        ({}, {"security": {"tls_ca_file": "site.pem"}}, [], Protection(), False),
        ({}, {}, ["--tls-ca-file", "site.pem"], Protection("tls"), False),
        ({"distributed.comm.require-encryption": False}, {}, [], Protection(), True),
        ({}, {"protocol": "tcp://"}, [], Protection(), True),
    ],
)
def test_a_sites_own_configuration_wins(tmp_path, caplog, configuration, scheduler, arguments, expected, warns):
    with dask.config.set(configuration), protection(scheduler, arguments, None, tmp_path / "out.zarr") as guard:
        assert guard == expected and not any(tmp_path.iterdir())
    assert ("TLS off" in caplog.text) == warns


def test_a_site_that_asks_for_encryption_but_has_no_keys_gets_ours(tmp_path):
    required = dask.config.set({"distributed.comm.require-encryption": True})
    with required, protection({}, [], None, tmp_path / "not" / "yet" / "out.zarr") as guard:
        assert keys_of(guard).parent == tmp_path


def test_the_configured_folder_holds_the_keys_and_its_name_stays_text(tmp_path):
    shared = tmp_path / "it's $(a) folder"
    shared.mkdir()
    with pytest.raises(KeyboardInterrupt), protection({}, [], str(shared), tmp_path / "out.zarr") as guard:
        assert keys_of(guard).parent == shared and len(list(keys_of(guard).iterdir())) == 3
        raise KeyboardInterrupt
    assert not any(shared.iterdir())


def test_keys_are_not_put_where_others_could_replace_them(tmp_path, monkeypatch):
    home, common = tmp_path / "home", tmp_path / "common"
    home.mkdir(mode=0o700)
    common.mkdir()
    common.chmod(0o777)
    monkeypatch.setenv("HOME", str(home))
    with protection({}, [], None, common / "out.zarr") as guard:
        assert keys_of(guard).parent == home and not any(common.iterdir())
    home.chmod(0o777)
    with pytest.raises(OSError, match="shared-temp-directory"), protection({}, [], None, common / "out.zarr"):
        pass

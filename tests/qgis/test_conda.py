"""Install's own environment, made by the real pip and py-rattler from a tiny channel."""

import subprocess

import pytest

from tests.qgis import channel


@pytest.fixture(scope="module")
def facts(new_desktop, plugin_zip, tmp_path_factory):
    folder, desktop = tmp_path_factory.mktemp("served"), new_desktop()
    desktop.play("setting_up.install_zip", path=plugin_zip)
    channel.pack_rattler(folder / "index")
    channel.pack_channel(folder / "channel")
    server, prefix = channel.Server(folder), desktop.profile / "geoiaspa-environment"
    variables = {"PIP_NO_INDEX": "0", "PIP_INDEX_URL": f"{server.url}/index", "PIP_RETRIES": "0"}
    variables |= {"PIP_CONFIG_FILE": "/dev/null", "PIP_IGNORE_INSTALLED": "1", "PIP_COMPILE": "0"}
    variables |= {"GEOIASPA_CHANNEL": f"{server.url}/channel", "SOURCE": channel.tiny_wheel(folder)}

    def install(**arguments):
        server.requests.clear()
        run = desktop.play("setting_up.install", None, variables=variables, **arguments)
        files = sorted(path.name for path in prefix.glob("conda-meta/*.json"))
        return run | {"requests": list(server.requests), "packages": files}

    try:
        facts = {"prefix": prefix, "cancelled": install(cancel_when=server.stalled)}
        server.flowing.set()
        facts["proxied"] = install(proxy_port=server.server_port)
        facts["again"] = install()
        (prefix / "passed-doctor.txt").unlink()
        variables["PIP_NO_INDEX"] = "1"
        facts["offline"] = install()
        facts["litter"] = list((desktop.folder / "tmp").glob("geoiaspa-*"))
        return facts
    finally:
        server.flowing.set()
        server.shutdown()
        server.server_close()
        desktop.close()


def test_cancel_ends_a_download_that_hangs_and_leaves_no_litter(facts):
    assert not facts["cancelled"]["results"] and "Downloading 3" in facts["cancelled"]["log"]
    assert "Trying a Python" not in facts["cancelled"]["log"] and facts["litter"] == []


def test_the_next_try_gives_python_llvm_and_the_command(facts):
    run, prefix = facts["proxied"], facts["prefix"]
    assert run["results"] == {"COMMAND": str(prefix / "bin/geoiaspa"), "READY": True}, run["log"]
    assert run["packages"] == ["libllvm19-19.1.0-0.json", "pip-1-0.json", "python-3.12.0-0.json"]
    assert len({percent for percent in run["progress"] if 0 < percent < 100}) >= 4


def test_both_downloaders_log_in_to_the_proxy_of_qgis_whose_password_is_not_shown(facts):
    paths, logins = zip(*facts["proxied"]["requests"], strict=True)
    assert {path.split("/")[1] for path in paths} == {"index", "channel"}
    assert set(logins) == {"ann:p@ss:/word"} and "word" not in facts["proxied"]["log"]
    assert {login for _, login in facts["cancelled"]["requests"]} == {""}


def test_a_working_environment_is_upgraded_in_place(facts):
    assert facts["again"]["results"]["READY"] and facts["again"]["requests"] == []


def test_a_try_with_no_network_leaves_the_environment_working(facts):
    assert "Fetching the installer failed" in facts["offline"]["log"]
    assert facts["offline"]["packages"] == facts["proxied"]["packages"]
    assert subprocess.check_output([facts["prefix"] / "bin/geoiaspa"]) == b"geoiaspa 9.9\n"


def test_machines_that_mitsuba_has_no_wheels_for_are_told_before_any_download(desktop):
    unames = [("Windows", "AMD64", "10"), ("Darwin", "x86_64", "xnu-10063/RELEASE_ARM64_T8103")]
    unames += [("Windows", "ARM64", "10"), ("Darwin", "x86_64", "xnu-10063/RELEASE_X86_64")]
    found = desktop.play("setting_up.machines", unames=unames)
    assert found[:2] == ["win-64", "osx-arm64"]
    assert ["no wheels for Intel Macs or Windows on ARM" in text for text in found[2:]] == [
        True
    ] * 2

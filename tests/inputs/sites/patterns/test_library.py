import pytest

from geoiaspa import InputError, Settings
from geoiaspa.inputs.sites.patterns.library import Library
from geoiaspa.settings.presets import PRESETS
from tests.inputs.sites.vendor import msi, pafx


def new_mast(**given):
    settings = Settings(**given)
    library = Library(settings)
    pattern = library.new_pattern
    return (
        pattern.name,
        library.sectors_a_mast,
        library.default_tilt_deg(pattern),
        pattern.tilt_deg,
    )


@pytest.mark.parametrize(
    ("given", "mast"),
    [
        ({}, ("isotropic", 1, 0, 0)),
        ({"preset": "paper"}, ("isotropic", 1, 0, 0)),
        ({"sectors": 3}, ("sector", 3, 6, 0)),
        ({"antenna": "Sector"}, ("sector", 1, 6, 0)),
        ({"sectors": 6, "tilt": "0°"}, ("sector", 6, 0, 0)),
        ({"antenna": "omni", "sectors": 1}, ("omni", 1, 0, 0)),
        ({"antenna": "omni", "tilt": 3}, ("omni", 1, 3, 3)),
        ({"antenna": "sector 20dBi 33x9"}, ("sector 20dBi 33x9", 1, 6, 0)),
    ],
)
def test_the_antennas_of_a_new_mast(given, mast):
    assert new_mast(**given) == mast


def test_a_file_brings_its_own_tilt(tmp_path):
    (tmp_path / "a.msi").write_text(msi(tilt=0))
    assert new_mast(antenna=tmp_path / "a.msi") == ("a.msi", 1, 0, 0)
    many = pafx(tmp_path / "b.pafx", [(1800, tilt, 18) for tilt in (0, 5, 10)])
    assert new_mast(antenna=many, sectors=3) == ("b.pafx", 3, 5, 5)
    assert new_mast(antenna=many, tilt=9) == ("b.pafx", 1, 9, 10)


def test_an_omni_overrules_a_presets_sectors_but_not_the_users(monkeypatch):
    monkeypatch.setitem(PRESETS, "paper", {"sectors": 3, "antenna": "sector"})
    assert new_mast(preset="paper", antenna="omni")[:2] == ("omni", 1)
    with pytest.raises(InputError, match="--sectors 3 needs a directional antenna"):
        new_mast(sectors=3, antenna="omni")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"antenna": "sectr"}, "no such file. Give isotropic"),
        ({"antennas": "no"}, "no such folder"),
    ],
)
def test_missing_files(given, message):
    with pytest.raises(InputError, match=message):
        new_mast(**given)


def test_in_toml_a_file_counts_from_its_folder_and_a_name_stays(tmp_path):
    for text, antenna in (("Omni", "omni"), ("a.msi", tmp_path / "a.msi")):
        (tmp_path / "plan.toml").write_text(f'antenna = "{text}"\nantennas = "all"\n')
        settings = Settings.from_toml(tmp_path / "plan.toml")
        assert (settings.antenna, settings.antennas) == (antenna, tmp_path / "all")
        assert Settings(**settings.model_dump(mode="json")).antenna == antenna


def test_names_are_found_in_their_folders_and_nowhere_else(tmp_path):
    files = ["all/acme/A1.msi", "all/twin.msi", "all/twin.pln", "list/b.txt", "c.msi", "secret.msi"]
    for name in files:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(msi())
    (tmp_path / "all/A1.pdf").write_text("a data sheet")
    (tmp_path / "all/link.msi").symlink_to(tmp_path / "secret.msi")
    library = Library(Settings(antenna=tmp_path / "c.msi", antennas=tmp_path / "all"))

    def find(name):
        antenna = library.find(name, tmp_path / "list")
        return antenna and antenna[0].name

    names = ["a1", r"D:\Planet\A1.MSI", "b", "c.msi", "twin.pln"]
    assert list(map(find, names)) == ["A1.msi", "A1.msi", "b.txt", "c.msi", "twin.pln"]
    for name in ("../secret.msi", str(tmp_path / "secret.msi"), "link.msi", "*", "..", "a\0"):
        assert find(name) is None
    with pytest.raises(InputError, match=r"'twin\.msi', 'twin\.pln'"):
        find("twin")

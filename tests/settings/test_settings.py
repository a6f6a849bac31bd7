import pytest

from geoiaspa import InputError, Settings


def test_units_and_lists_can_be_typed_as_on_the_command_line():
    settings = Settings(
        frequency="700 MHz", bandwidth="1.4mhz", rx_heights="1.5, 5", tx_height="30"
    )
    assert (settings.frequency_hz, settings.bandwidth_hz) == (7e8, 1.4e6)
    assert (settings.rx_heights_m, settings.tx_height_m) == ((1.5, 5), 30)


def test_noise_is_thermal_unless_given():
    assert Settings().noise_w == pytest.approx(10 ** ((-173.93 + 70 - 30) / 10), rel=1e-3, abs=0)
    assert Settings(preset="paper").noise_w == pytest.approx(4e-11, rel=1e-4, abs=0)


def test_given_values_win_over_the_preset_whichever_comes_first():
    for settings in (Settings(preset="paper", cell=4), Settings(cell=4).replace(preset="paper")):
        assert (settings.cell_m, settings.refine, settings.flat_receivers) == (4, False, True)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_toml_paths_count_from_the_file_and_flags_win(tmp_path, encoding):
    path = tmp_path / "plan.toml"
    text = 'exclude = "zönes.gpkg"\nsites = 4\ntx-height = 25\nfrequency = "3.5GHz"\n'
    path.write_text(text, encoding=encoding)
    settings = Settings.from_toml(path, target=0.5)
    assert settings.exclude == (tmp_path / "zönes.gpkg",)
    assert (settings.sites, settings.target, settings.tx_height_m) == (None, 0.5, 25)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("site = 3", "Unknown setting 'site'. Did you mean 'sites'"),
        ("cell = 3\ncell_m = 4", "given twice"),
        ("sites = three", "not TOML"),
        ("cell = -1", "--cell -1"),
        ("cell = nan", "--cell nan"),
        ("format_version = 2", "newer geoiaspa"),
    ],
)
def test_bad_toml_is_named(tmp_path, text, message):
    (tmp_path / "plan.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        Settings.from_toml(tmp_path / "plan.toml")


def test_stored_settings_open_again():
    settings = Settings(preset="paper", exclude=["a.gpkg"], operator="244-91", sites=3)
    assert Settings(**settings.model_dump(mode="json")).model_dump() == settings.model_dump()


@pytest.mark.parametrize(
    ("name", "typed", "value"),
    [
        ("evaluation_rays", "1e6", 10**6), ("evaluation_rays", "1,000,000", 10**6),
        ("evaluation_rays", "20 000", 20_000), ("tx_height_m", "25m", 25), ("cell_m", "2,5", 2.5),
        ("tx_height_m", "100 ft", 30.48), ("range_m", "1.5km", 1500), ("power_dbm", "20W", 43.0103),
        ("power_dbm", "13 dBW", 43), ("noise_dbm", "\u221292 dBm", -92),
        ("frequency_hz", "3,5 GHz", 3.5e9), ("rx_heights_m", "1.5m, 5m", (1.5, 5)),
        ("site_power_unit", "dbm", "dBm"), ("spacing_m", "1.250", 1.25),
        ("quality", "DRAFT", "draft"),
    ],
)  # fmt: skip
def test_values_as_people_type_them(name, typed, value):
    assert getattr(Settings(**{name: typed}), name) == pytest.approx(value)


@pytest.mark.parametrize(
    ("name", "typed", "form"),
    [
        ("sites", "2.5", "give a whole number from 1 up to 1,000,000."),
        ("range", "1,500", "give a number from 50 up to 1,000,000 m, such as 1500."),
        ("tx_height", "20W", "give a number above 0 up to 1,000 m, such as 20."),
        ("power", "0W", "give a number from -30 up to 90 dBm, such as 40."),
        ("quality", "best", "give draft, standard or fine."),
        ("frequency", "1.8G", "give a number, such as 1.8GHz."),
        ("bbox", "1,2,3", "give numbers between commas, such as 24.93,60.16,24.95,60.17."),
        ("refine", "perhaps", "give true or false."),
        ("dem", 3, "give auto or a file's path."),
    ],
)
def test_a_refusal_shows_a_valid_form(name, typed, form):
    with pytest.raises(InputError) as refused:
        Settings(**{name: typed})
    assert str(refused.value) == f"--{name.replace('_', '-')} {typed}: {form}"


def test_every_number_is_bounded():
    numeric = [
        name
        for name, field in Settings.model_fields.items()
        if "float" in str(field.annotation) or "int" in str(field.annotation).replace("point", "")
    ]
    assert len(numeric) > 25
    for name in numeric:
        for value in ("1e30", "-1e30"):
            with pytest.raises(InputError):
                Settings(**{name: value})


def test_a_presets_values_go_with_it():
    assert Settings(preset="paper", sites=3).replace(preset=None) == Settings(preset=None, sites=3)

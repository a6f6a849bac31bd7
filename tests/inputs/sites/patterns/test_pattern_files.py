import logging
import math
import zipfile

import numpy as np
import pytest

from geoiaspa.errors import InputError
from geoiaspa.inputs.sites.frequencies import parse_frequencies_hz
from geoiaspa.inputs.sites.patterns.files import read_patterns
from geoiaspa.inputs.sites.patterns.parametric import from_figures, named_pattern
from geoiaspa.network.pattern import ISOTROPIC, OMNI, SECTOR, AntennaPattern
from tests.inputs.sites import vendor
from tests.inputs.sites.vendor import msi, nsma, nsma_cuts, pafx, pap
from tests.inputs.town import SHARED, needs_shared

NAN = math.nan


@pytest.fixture
def read(tmp_path, caplog):
    caplog.set_level(logging.INFO)

    def read(text, encoding="utf-8", frequency_hz=1.8e9):
        path = tmp_path / "antenna.dat"
        path.write_bytes(text.encode(encoding))
        return read_patterns(path, frequency_hz)[0]

    return read


def warnings(caplog):
    return [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]


def assert_is_the_antenna(pattern):
    assert (pattern.gain_dbi, pattern.tilt_deg) == (18, 4)
    around = [vendor.around_db(angle) for angle in range(360)]
    np.testing.assert_allclose(pattern.horizontal_db, around, atol=0.01)
    down = [vendor.down_db(angle) for angle in range(-90, 91)]
    np.testing.assert_allclose(pattern.vertical_db[::2], down, atol=0.01)


@needs_shared
@pytest.mark.parametrize(
    ("name", "mhz", "gain_dbi", "widths_deg", "tilt_deg", "said"),
    [
        ("kathrein_80010465_0791.msi", 791, 5.25, (87.6, 110.8), 0, "5.25 dBi"),
        ("huawei_AMB4520R8v06_1845_04T_y1.msi", 1845, 19.02, (39.8, 7.2), 4, "32° right"),
        ("amphenol_B800A065-18-4E.pln", 851, 15.75, (66.5, 12.1), 4, "tilt 4°"),
        ("galtronics_LTE-L_1960.txt", 1960, 3.43, (151.2, 61.9), 20, "1960 MHz"),
        ("anonymous_omni_2450.msi", 2450, 9.84, (360, 28.7), 0, "4.4 dB more"),
        ("sinclair_SV460-SF2SNM.pafx", 920, 17.15, (13.8, 27.6), 0, "at 920 MHz"),
    ],
)
def test_vendors_files(caplog, name, mhz, gain_dbi, widths_deg, tilt_deg, said):
    caplog.set_level(logging.INFO)
    (pattern,) = read_patterns(SHARED / "antennas" / name, mhz * 1e6)
    assert (pattern.name, pattern.gain_dbi, pattern.tilt_deg) == (name, gain_dbi, tilt_deg)
    assert pattern.widths_deg == pytest.approx(widths_deg, abs=0.1)
    assert max(pattern.horizontal_db) == max(pattern.vertical_db) == 0
    assert pattern.is_directional == ("omni" not in name)
    assert said in caplog.text
    assert len(warnings(caplog)) == ("omni" in name)


@pytest.mark.parametrize(
    "text",
    [
        msi(),
        msi("GAIN 15.85"),
        msi("\n# made up\nTILT ELECTRICAL\ngain\t15,85dBd\nCOMMENT vertical 2 ports\nNAME x"),
        msi("GAIN (dBi) 18\nELECTRICAL_TILT -4"),
        msi("GAIN 18 dBi\nTILT MECHANICAL 0"),
        msi("GAIN 18 dBi\nELECTRICAL_TILT 0"),  # the samples know better
        msi(line="{}.0\t{:.3f}").replace(".", ",").replace("\n", "\r\n"),
        msi(line="{},{:.3f}"),
        msi(line="{};{:.3f};").replace(".", ","),
        msi(sign=1),
        msi().replace("VERTICAL", "360 0.333\nVERTICAL") + "COMMENT the end\n\x1a",
        nsma(),
        nsma().replace("PATCUT:,H", "PATCUT:,AZ").replace("PATCUT:,V", "PATCUT:,EL ! upright"),
        nsma(nsma_cuts(level=lambda db: db + 18), "DBD/DBI"),
        nsma(nsma_cuts(level=lambda db: 10 ** (db / 20)), "DBD/LIN"),
        nsma(nsma_cuts(tilt=20, polarisation="V/H") + nsma_cuts()),
        nsma(nsma_cuts(900, tilt=9) + nsma_cuts(1850) + nsma_cuts(2600, tilt=2)),
    ],
    ids=range(17),
)
def test_every_form_gives_the_same_antenna(read, caplog, text):
    assert_is_the_antenna(read(text))
    assert not warnings(caplog)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(read, encoding):
    assert_is_the_antenna(read(msi("GAIN 18 dBi\nCOMMENT ±45° Höhe"), encoding))


def test_a_beam_that_contradicts_its_stated_tilt_is_turned_over(read, caplog):
    assert_is_the_antenna(read(msi("GAIN 18 dBi\nELECTRICAL_TILT 4", tilt=-4)))
    assert "the other way round" in caplog.text
    assert read(msi(tilt=-4)).tilt_deg == -4
    assert "4° above the horizon" in caplog.text


@pytest.mark.parametrize(
    ("head", "warning"),
    [
        ("FREQUENCY 806-960\nGAIN 18 dBi", "for 806 to 960 MHz, but --frequency is 1800 MHz"),
        ("FREQUENCY 3.5 GHz\nGAIN 18 dBi", "for 3500 MHz"),
        ("GAIN 24 dBi", "dB more than its shape"),
        ("GAIN 0 dBi", "dB less than its shape"),
    ],
)
def test_what_does_not_fit_gets_a_warning(read, caplog, head, warning):
    read(msi(head))
    assert [warning in text for text in warnings(caplog)] == [True]


def without(text, start, stop):
    lines = text.splitlines()
    return "\n".join(lines[:start] + lines[stop:])


BROKEN = {
    "line 365: this cut has 135 samples, not the 360": without(msi(), 500, 999),
    "line 4: this cut has 359 samples": without(msi(), 20, 21),
    "line 364: the file ends with no VERTICAL": without(msi(), 364, 999),
    "line 15: the loss is 'O.0'": msi().replace("\n10 0.000", "\n10 O.0"),
    "line 15: '10 0 0' is not an angle": msi().replace("\n10 0.000", "\n10 0 0"),
    "line 15: a loss of -9 dB": msi().replace("\n10 0.000", "\n10 -9"),
    "line 729: a second HORIZONTAL": msi() + msi(),
    "line 1: GAIN is 'high'": msi("GAIN high"),
    "line 1: no antenna has a gain of 180": msi("GAIN 180 dBi"),
    "states no gain": msi("NAME x"),
    "line 4: this cut has no samples over 181°": without(msi(), 184, 364).replace("L 360", "L", 1),
    "line 372: this cut has 25 samples": without(nsma(), 400, 999),
    "line 12: the level is 'x'": nsma().replace("-179,-30.00000", "-179,x", 1),
    "line 4: the samples' unit is 'V'": nsma(units="DBI/V"),
    "line 8: no co-polar cut": nsma(nsma_cuts(polarisation="H/V")),
    "no MDGAIN": nsma().replace("MDGAIN", "LWGAIN"),
    "not an MSI, PAFX or NSMA": "name,latitude\nA,60\n",
}


@pytest.mark.parametrize("message", BROKEN)
def test_a_broken_file_is_refused_with_its_line(read, message):
    with pytest.raises(InputError, match=message):
        read(BROKEN[message])


def test_pafx_gives_every_tilt_of_the_nearest_frequency(tmp_path):
    held = [(900, 4, 15), (1830, 8, 17.5), (1830, 4, 18), (2600, 4, 19)]
    low, high = read_patterns(pafx(tmp_path / "a.zip", held), 1.8e9)
    assert_is_the_antenna(low)
    assert (high.gain_dbi, high.tilt_deg) == (17.5, 8)


def test_pafx_follows_its_step_and_its_stated_tilt(tmp_path):
    (pattern,) = read_patterns(pafx(tmp_path / "a", cuts=lambda tilt: pap(-tilt, step=2)), 1.8e9)
    assert (pattern.tilt_deg, np.argmax(pattern.vertical_db)) == (4, 188)
    assert pattern.widths_deg == pytest.approx((60, 8), abs=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cuts": lambda _: '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'}, "entities are not"),
        ({"cuts": lambda _: '<!DOCTYPE a [<!ENTITY b "c">]><a/>'.encode("utf-16")}, "entities"),
        ({"cuts": lambda _: " " * 3_000_000}, "over the limit of 2 MB"),
        ({"method": zipfile.ZIP_BZIP2}, "with deflate"),
        ({"cuts": lambda _: pap()[:-30]}, "not XML.*line 4"),
        (
            {"cuts": lambda _: pap().replace("-30.000;", "", 1)},
            r"4\.pap, HorizontalPattern: .* 359 samples",
        ),
        (
            {"cuts": lambda _: pap().replace("-30.000;", "x;", 1)},
            "HorizontalPattern: a gain is 'x'",
        ),
        ({"patterns": []}, "lists no co-polar pattern"),
    ],
)
def test_a_broken_or_hostile_pafx_is_refused(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        read_patterns(pafx(tmp_path / "a.pafx", **options), 1.8e9)


def test_a_pafx_that_is_cut_short(tmp_path):
    path = pafx(tmp_path / "a.pafx")
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="damaged"):
        read_patterns(path, 1.8e9)


def test_a_dipole_has_the_textbooks_directivity_and_width():
    off_axis = np.radians(np.linspace(0.01, 179.99, 361))
    field = np.cos(np.pi / 2 * np.cos(off_axis)) / np.sin(off_axis)
    dipole = AntennaPattern("dipole", 2.15, (0.0,) * 360, tuple(20 * np.log10(field)), -100)
    assert dipole.directivity_dbi == pytest.approx(2.15, abs=0.01)
    assert dipole.widths_deg == pytest.approx((360, 78), abs=0.1)
    assert ISOTROPIC.directivity_dbi == pytest.approx(0)


@pytest.mark.parametrize(
    ("figures", "name"),
    [
        ((18, 65, 7), "sector 18dBi 65x7"),
        ((20, NAN, NAN), "sector 20dBi 65x5"),  # twice the gain is half the width
        ((NAN, 32.5, NAN), "sector 20dBi 32.5x10"),
        ((8, 360, NAN), "omni 8dBi 360x18"),
        ((6.234, 90.126, 170), "sector 6.23dBi 90.13x170"),
        ((17, 65, NAN), SECTOR.name),
        ((NAN, 360, NAN), OMNI.name),
    ],
)
def test_a_made_patterns_name_gives_it_again(figures, name):
    pattern = from_figures(*figures)
    assert pattern.name == name
    assert named_pattern(name) == pattern
    assert pattern.directivity_dbi == pytest.approx(pattern.gain_dbi, abs=1.5)


@pytest.mark.parametrize(
    ("cell", "header", "mhz"),
    [
        ("1845", "", [1845]), ("3,5", "", [3500]), (1842500000, "", [1842.5]),
        ("1,800", "freq mhz", [1800]), ("806000", "", [806]), ("LTE1800", "band", [1800]),
        ("700, 1900", "", [700, 1900]), ("3.4-3.8 GHz", "", [3400, 3800]), (3, "band", []),
        ("n258", "band", []), ("0", "", []), ("wide", "", []),
    ],
)  # fmt: skip
def test_frequencies(cell, header, mhz):
    assert parse_frequencies_hz(cell, header) == [each * 1e6 for each in mhz]

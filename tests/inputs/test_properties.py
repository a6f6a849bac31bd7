"""However a table or a pattern is saved, it reads the same. However damaged, it is refused."""

import csv
import gzip
import io
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geoiaspa import InputError, Settings
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.inspection import inspect
from geoiaspa.inputs.sites.networks import read_points
from geoiaspa.inputs.sites.patterns.files import read_patterns
from geoiaspa.inputs.tables.quantities import read_quantities
from geoiaspa.inputs.tables.sources import locate
from tests.inputs.sites.vendor import msi, nsma

ENCODINGS = st.sampled_from(["utf-8", "utf-8-sig", "utf-16"])
LINE_ENDS = st.sampled_from(["\n", "\r\n", "\r"])
ROWS = st.lists(
    st.tuples(
        st.text('abÄé站 ,;|"-', max_size=6).map(lambda name: f"s{name}s"),
        st.integers(600_001, 609_999).map(lambda n: n / 10_000),
        st.integers(240_001, 249_999).map(lambda n: n / 10_000),
        st.integers(30, 900).map(lambda n: n / 10),
    ),
    min_size=1,
    max_size=6,
)
TABLE = b"name,lat,lon,height,azimuth,earfcn,active\na,60.17,24.94,30,10,1300,yes\n"
TABLE += b"b,60.18,24.95,25.5,200,6300,no\nc,60.19,24.93,12,,1300,yes\n"
LOG = b"lat,lon,tech,pci,rsrp,serving\n60.17,24.94,LTE,7,-90,true\n60.18,24.95,GSM,8,-80,false\n"
# Where, how many bytes go, and what takes their place.
DAMAGE = st.lists(
    st.tuples(
        st.floats(0, 1),
        st.integers(0, 12),
        st.binary(max_size=3) | st.sampled_from([b",", b'"', b"\n", b"-", b"1e999", b"nan"]),
    ),
    min_size=1,
    max_size=3,
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


def damaged(data, damage):
    for share, length, new in damage:
        at = int(share**3 * len(data))  # mostly near the header
        data = data[:at] + new + data[at + length :]
    return data


@settings(max_examples=60)
@given(
    rows=ROWS,
    order=st.permutations(range(4)),
    separator=st.sampled_from(",;\t|"),
    mark=st.sampled_from(".,"),
    title=st.sampled_from(["", "Sites of 2024", "# exported, by hand"]),
    ending=st.sampled_from(["csv", "cel", "dat", "xls", "csv.gz", "zip"]),
    encoding=ENCODINGS,
    line_end=LINE_ENDS,
)
def test_a_table_reads_as_it_was_written(
    folder, rows, order, separator, mark, title, ending, encoding, line_end
):
    text = io.StringIO(title and title + line_end, newline="")
    text.seek(0, 2)
    cells = [[name, *(f"{n:.4f}".replace(".", mark) for n in rest)] for name, *rest in rows]
    lines = [["Name", "Latitude", "Longitude", "Height"], *cells]
    writer = csv.writer(text, delimiter=separator, lineterminator=line_end)
    writer.writerows([line[at] for at in order] for line in lines)
    data, path = text.getvalue().encode(encoding), folder / f"sites.{ending}"
    path.write_bytes(gzip.compress(data) if ending.endswith("gz") else data)
    if ending == "zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("cells.nbf", data)

    file = InputFile(locate("existing", path), Settings())
    found = read_points(file, None, is_sectored=False).to_crs(4326)
    heights = read_quantities(found, file.find("height", found), decimal=None, source=file).values
    assert list(found["Name"]) == [row[0] for row in rows]
    np.testing.assert_allclose(
        np.column_stack([found.geometry.y, found.geometry.x, heights]), [row[1:] for row in rows]
    )


@settings(max_examples=80)
@given(st.sampled_from([TABLE, LOG]), DAMAGE)
def test_a_damaged_table_is_refused_or_every_row_is_counted(folder, table, damage):
    (path := folder / "damaged.csv").write_bytes(data := damaged(table, damage))
    with suppress(InputError):
        account = inspect(path).account
        assert 0 < account.kept + sum(account.dropped.values()) <= len(data.splitlines())


@settings(max_examples=25)
@given(
    gain=st.integers(150, 200).map(lambda n: n / 10),
    unit=st.sampled_from([("dBi", 0), ("dBd", 2.15)]),
    tilt=st.integers(0, 12),
    line=st.sampled_from(["{} {:.2f}", "{}.0\t{:.2f}", "  {}   {:.3f} "]),
    encoding=ENCODINGS,
    line_end=LINE_ENDS,
)
def test_a_pattern_reads_as_it_was_written(folder, gain, unit, tilt, line, encoding, line_end):
    text = msi(f"NAME a\nFREQUENCY 1800\nGAIN {gain - unit[1]:.2f} {unit[0]}", tilt, line)
    (path := folder / "a.msi").write_bytes(text.replace("\n", line_end).encode(encoding))
    (pattern,) = read_patterns(path, 1.8e9)
    assert (pattern.gain_dbi, pattern.tilt_deg) == pytest.approx((gain, tilt), abs=0.05)


@settings(max_examples=60)
@given(st.sampled_from([msi, nsma]), DAMAGE)
def test_a_damaged_pattern_is_refused_or_finite(folder, form, damage):
    (path := folder / "damaged.txt").write_bytes(damaged(form().encode(), damage))
    with suppress(InputError):
        for pattern in read_patterns(path, 1.8e9):
            assert np.isfinite([pattern.gain_dbi, pattern.tilt_deg]).all()

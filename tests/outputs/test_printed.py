"""The report as Chromium prints it."""

import re
import shutil
import subprocess

import pytest

from geoiaspa.outputs.legends import legends_for
from geoiaspa.outputs.report.opening import in_plain_words
from geoiaspa.outputs.report.page import report_html
from tests.outputs.browser import chromium
from tests.outputs.handmade import make_result


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="Poppler is not installed")
def test_the_first_page_stands_alone_and_every_page_is_numbered(tmp_path):
    """A tall area takes the most room."""
    result = make_result(size_m=(200, 600), title="Phase 2", quality="draft", budget=900)
    result.report.total_cost, result.report.leads[2].shared = 750, 0.9
    page, pdf = tmp_path / "report.html", tmp_path / "report.pdf"
    page.write_text(report_html(result, legends_for(result)), encoding="utf-8")
    flags = chromium(tmp_path / "profile")
    flags += ["--no-pdf-header-footer", f"--print-to-pdf={pdf}"]
    subprocess.run([*flags, page.as_uri()], check=True, capture_output=True)
    text = subprocess.check_output(["pdftotext", "-raw", pdf, "-"], encoding="utf-8")
    pages = [" ".join(each.split()) for each in text.split("\f")[:-1]]
    for number, each in enumerate(pages, 1):
        assert f"Draft · Page {number} of {len(pages)}" in each
    first = pages[0]
    assert "Phase 2" in first and "Warnings" not in first and "Warnings" in pages[1]
    for part in (*in_plain_words(result), "Draft.", "Cost 750 budget 900", "service area"):
        assert part.replace(" ", "") in first.replace(" ", "")
    assert not re.search(r"--|\bdB|RSRP|SINR|hybrid|3GPP|quality=", first)

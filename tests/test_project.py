"""The examples run, the API reference is current, and no two classes share a name."""

import ast
import inspect
import runpy
import sys
from collections import Counter
from pathlib import Path

import pytest
from docstring_parser import parse

import geoiaspa

ROOT = Path(__file__).parent.parent
PRINTED = {
    "every_candidate": "on pixels of 1 m",
    "own_maps": "of the best possible",
    "own_model": "edge_rate_mbps",
    "plan_a_district": "of the users are covered",
    "what_if": "Without mast 3",
}


@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_an_example_runs(example, city, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(example), str(city)])
    runpy.run_path(str(example))
    assert PRINTED[example.stem] in capsys.readouterr().out


def test_the_api_reference_is_current():
    script = runpy.run_path(str(ROOT / "scripts/api_reference.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"]()


def test_every_public_parameter_is_documented():
    public = [getattr(geoiaspa, name) for name in geoiaspa.__all__]
    classes = (geoiaspa.Scenario, geoiaspa.Network, geoiaspa.Result)
    public += [getattr(kind, name) for kind in classes for name in vars(kind) if name[0] != "_"]
    for function in filter(inspect.isroutine, public):
        listed = (each.arg_name.split(", ") for each in parse(function.__doc__).params)
        documented = {name.lstrip("*") for names in listed for name in names}
        assert documented == set(inspect.signature(function).parameters) - {"self"}, function


def test_no_two_classes_share_a_name():
    files = [*ROOT.glob("geoiaspa/**/*.py"), *ROOT.glob("scene_builder/**/*.py")]
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in files)
    names = Counter(n.name for tree in trees for n in tree.body if isinstance(n, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []

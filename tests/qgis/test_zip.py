import ast
import configparser
import sys
import zipfile
from importlib.metadata import version


def test_zip_has_one_folder_and_the_projects_version(plugin_zip):
    with zipfile.ZipFile(plugin_zip) as archive:
        assert {name.split("/")[0] for name in archive.namelist()} == {"geoiaspa_qgis"}
        metadata = configparser.ConfigParser()
        metadata.read_string(archive.read("geoiaspa_qgis/metadata.txt").decode())
    assert metadata["general"]["version"] == version("geoiaspa")
    assert plugin_zip.name == f"geoiaspa-qgis-{version('geoiaspa')}.zip"


def test_code_is_python_3_7_and_imports_only_qgis_and_the_standard_library(plugin_zip):
    with zipfile.ZipFile(plugin_zip) as archive:
        sources = [archive.read(name) for name in archive.namelist() if name.endswith(".py")]
    imported = set()
    for source in sources:
        for node in ast.walk(ast.parse(source, feature_version=(3, 7))):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.level == 0:
                imported.add(node.module.split(".")[0])
    assert imported - sys.stdlib_module_names == {"qgis"}

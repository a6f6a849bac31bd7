"""Scenarios of installing the plugin and the command."""

import os
from pathlib import Path
from unittest import mock

import user
from qgis import processing, utils
from qgis.core import QgsApplication, QgsNetworkAccessManager, QgsSettings
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QApplication, QProgressBar


def install_zip(path):
    import pyplugin_installer

    pyplugin_installer.instance().installFromZipFile(path)
    assert utils.unloadPlugin("geoiaspa_qgis")
    assert QgsApplication.processingRegistry().providerById("geoiaspa") is None
    assert utils.loadPlugin("geoiaspa_qgis") and utils.startPlugin("geoiaspa_qgis")
    provider = QgsApplication.processingRegistry().providerById("geoiaspa")
    return sorted(algorithm.name() for algorithm in provider.algorithms())


def first_use(town, python, wheel):
    """Without a command: run, press the button, accept its offer, then install another wheel."""
    # The environment borrows its libraries, so pip has nothing to download.
    os.environ.update(PIP_NO_DEPS="1", PIP_IGNORE_INSTALLED="1", PIP_COMPILE="0")
    os.environ["PATH"] = f"{Path(python).resolve().parent}:{os.environ['PATH']}"
    facts = {"error": user.error_of("geoiaspa:plan", BUILDINGS=town, OUT="TEMPORARY_OUTPUT")}
    facts["bare_name"] = user.error_of("geoiaspa:install", SOURCE="geoiaspa")

    def accept_offer():
        box = QApplication.activeModalWidget()
        facts["offer"] = box.text()
        next(button for button in box.buttons() if "Install" in button.text()).click()

    def finished(ok, results):
        facts["install"] = {"results": results, "log": user.log(dialog)}

    QTimer.singleShot(0, accept_offer)
    dialog = user.press_button()
    dialog.algorithmFinished.connect(finished)
    user.wait_for(lambda: "install" in facts)
    assert facts["install"]["results"].get("READY"), facts["install"]["log"]
    user.wait_for(lambda: dialog not in user.open_dialogs() and user.open_dialogs())
    facts["then"] = [each.algorithm().id() for each in user.open_dialogs()]

    user.start_afresh()
    facts["warnings"] = [user.offered() and user.messages()]
    (carried,) = Path(utils.pluginDirectory("geoiaspa_qgis")).glob("*.whl")
    carried.write_bytes(Path(wheel).read_bytes())  # as an upgrade of the plugin would
    facts["warnings"].append(user.offered() and user.messages())

    dialog = processing.createAlgorithmDialog("geoiaspa:install")
    facts["other"] = user.run(dialog, SOURCE=wheel, PYTHON=python)
    return facts


def processing_interface():
    """All that a model or a script relies on, as "algorithm parameter fact" lines."""
    facts = []
    for algorithm in QgsApplication.processingRegistry().providerById("geoiaspa").algorithms():
        name = algorithm.name()
        for each in algorithm.parameterDefinitions():
            need = "optional" if each.flags() & each.FlagOptional else "required"
            facts.append(f"{name} {each.name()} {each.type()} {need} {each.defaultValue()}")
            choices = each.options() if each.type() == "enum" else []
            facts += [f"{name} {each.name()} {n}={text}" for n, text in enumerate(choices)]
        facts += [f"{name} gives {o.name()} {o.type()}" for o in algorithm.outputDefinitions()]
    return facts


def install(variables, proxy_port=None, cancel_when=None):
    """``cancel_when`` is a file whose coming is the moment to press Cancel."""
    os.environ.update(variables)
    options = {"proxyEnabled": bool(proxy_port), "proxyType": "HttpProxy", "proxyPort": proxy_port}
    options.update(proxyHost="127.0.0.1", proxyUser="ann", proxyPassword="p@ss:/word")
    for name, value in options.items():
        QgsSettings().setValue(f"proxy/{name}", value)
    QgsNetworkAccessManager.instance().setupDefaultProxyAndCache()  # as the options dialog does
    dialog, progress = processing.createAlgorithmDialog("geoiaspa:install"), []
    dialog.findChild(QProgressBar, "progressBar").valueChanged.connect(progress.append)
    outcome = user.start(dialog, SOURCE=variables["SOURCE"])
    if cancel_when:
        user.wait_for(lambda: outcome or Path(cancel_when).exists())
        dialog.cancelButton().click()
    user.wait_for(lambda: outcome)
    return {"results": outcome[0][1], "log": user.log(dialog), "progress": progress}


def machines(unames):
    from geoiaspa_qgis.program import environment

    found = []
    for system, machine, version in unames:
        names = {"system": system, "machine": machine, "version": version}
        with mock.patch.multiple("platform", **{k: lambda v=v: v for k, v in names.items()}):
            subdir = environment.subdir()
            found.append(
                subdir if subdir in ("win-64", "osx-arm64") else user.error_of("geoiaspa:install")
            )
    return found

"""Ask where the command is, or offer to install it."""

from __future__ import annotations

from qgis.core import QgsProcessingException
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QFileDialog, QMessageBox, QWidget

from ..algorithms import install
from ..program import command


def ask(parent: QWidget) -> str | None:
    """Gives "install", "located", or None if the user gave up."""
    found = command.find()
    box = QMessageBox(parent)
    box.setWindowTitle("Set up geoiaspa")
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(
        f"The plugin runs this command:\n{found}"
        if found
        else "The plugin needs the geoiaspa command, which does the ray tracing."
    )
    box.setInformativeText(
        "It came with another version of the plugin. Install replaces it with this one's."
        if install.is_outdated()
        else "Install puts it in your QGIS profile with a Python of its own, and needs no admin "
        "rights. That takes a few minutes and about 2 GB of disk. Locate uses a copy that you "
        "already have."
    )
    accept = box.addButton("Install", QMessageBox.ButtonRole.AcceptRole)
    locate = box.addButton("Locate…", QMessageBox.ButtonRole.ActionRole)
    box.addButton(QMessageBox.StandardButton.Cancel)
    box.exec()
    if box.clickedButton() == accept:
        return "install"
    return "located" if box.clickedButton() == locate and _locate(parent) else None


def _locate(parent: QWidget) -> bool:
    path, _ = QFileDialog.getOpenFileName(parent, "Choose the geoiaspa command, in bin or Scripts")
    if not path:
        return False
    try:
        command.remember(path)
    except QgsProcessingException as error:
        QMessageBox.warning(parent, "Set up geoiaspa", str(error))
        return False
    return True

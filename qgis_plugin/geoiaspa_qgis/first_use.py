"""Ask where the command is, or offer to install it."""

from __future__ import annotations

from qgis.core import QgsProcessingException
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QFileDialog, QMessageBox, QWidget

from . import command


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
        "Install it in a private environment, or locate a copy that is already installed."
    )
    install = box.addButton("Install…", QMessageBox.ButtonRole.AcceptRole)
    locate = box.addButton("Locate…", QMessageBox.ButtonRole.ActionRole)
    box.addButton(QMessageBox.StandardButton.Cancel)
    box.exec()
    if box.clickedButton() == install:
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

"""The selected mast's part of the panel."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QDoubleSpinBox,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

_ADVICE = {
    "aim": ("Aim this mast for me", "Turn and tilt its sectors, if that raises the shared rate"),
    "place": ("Best place near here", "Try the plan's candidates nearby, with new aims"),
    "refuse": ("Refuse this building", "Move its masts to the best other places. The rest stay"),
}


def plain_label(text: str = "") -> QLabel:
    """For text that may hold the user's own."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    return label


class MastForm(QWidget):
    edited = pyqtSignal(dict, object)  # with its gesture
    asked = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__()
        self._mast: dict[str, Any] = {}
        self.title, self.roof, self.on_air = plain_label(), plain_label(), QCheckBox("On air")
        self.title.setStyleSheet("font-weight: bold")
        self.title.setWordWrap(False)
        self.title.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.on_air.clicked.connect(self._switch)
        self.height_box = self._box(0.1, 1000, " m", "height_m", None)
        self.sectors: list[tuple[QLabel, QDoubleSpinBox, QDoubleSpinBox]] = []
        self.buttons = {name: QPushButton(text) for name, (text, _) in _ADVICE.items()}
        for name, button in self.buttons.items():
            button.setToolTip(_ADVICE[name][1])
            button.clicked.connect(lambda _, name=name: self.asked.emit(name))

        top, self._grid, advice, column = (
            QHBoxLayout(),
            QGridLayout(),
            QGridLayout(),
            QVBoxLayout(self),
        )
        top.addWidget(self.title, 1)
        top.addWidget(self.on_air)
        for place, widget in enumerate((QLabel("Height"), self.height_box, self.roof)):
            self._grid.addWidget(widget, 0, place)
            self._grid.setColumnStretch(place, min(place, 1))
        advice.addWidget(self.buttons["aim"], 0, 0, 1, 2)
        advice.addWidget(self.buttons["place"], 1, 0)
        advice.addWidget(self.buttons["refuse"], 1, 1)
        for part in (top, self._grid, advice):
            part.setSpacing(3)
            column.addLayout(part)
        column.setContentsMargins(0, 0, 0, 0)

    def show_mast(self, mast: dict[str, Any]) -> None:
        self._mast, sectors = mast, [each for each in mast["sectors"] if each["directional"]]
        self.title.setText(f"Mast {mast['site_id']}: {mast['name']}")
        self.on_air.setChecked(mast["on"])
        over_m = mast["height_m"] - (mast["roof_m"] or 0)
        is_on_roof = mast["roof_m"] and over_m >= 0
        self.roof.setText(f"{over_m:.1f} m over roof" if is_on_roof else "on the ground")
        self.height_box.blockSignals(True)
        self.height_box.setMinimum(
            min(mast["roof_m"] + 0.5, mast["height_m"]) if is_on_roof else 0.1
        )
        _set(self.height_box, mast["height_m"])
        while len(self.sectors) < len(sectors):
            self._add_row(len(self.sectors))
        for number, row in enumerate(self.sectors):
            for widget in row:
                widget.setVisible(number < len(sectors))
        for (label, azimuth, tilt), sector in zip(self.sectors, sectors):
            number = sector["sector_id"]
            label.setText(f"{number}: {sector['band']}" if sector["band"] else f"Sector {number}")
            _set(azimuth, sector["azimuth_deg"])
            _set(tilt, sector["tilt_deg"])
        usable = {"aim": bool(sectors), "place": True, "refuse": bool(is_on_roof)}
        for name, button in self.buttons.items():
            button.setEnabled(mast["on"] and usable[name])

    def _add_row(self, number: int) -> None:
        azimuth = self._box(0, 360, "° azimuth", "azimuth_deg", number)
        azimuth.setWrapping(True)
        azimuth.setSingleStep(10)
        self.sectors.append((QLabel(), azimuth, self._box(-90, 90, "° down", "tilt_deg", number)))
        for place, widget in enumerate(self.sectors[-1]):
            self._grid.addWidget(widget, 1 + number, place)

    def _box(
        self, low: float, high: float, unit: str, name: str, row: int | None
    ) -> QDoubleSpinBox:
        box = QDoubleSpinBox()
        box.setDecimals(1)
        box.setRange(low, high)
        box.setSuffix(unit)
        box.setKeyboardTracking(False)  # the 2 of a typed 25 is no edit
        box.valueChanged.connect(lambda value: self._change(name, row, value))
        return box

    def _change(self, name: str, row: int | None, value: float) -> None:
        whose = {"kind": "move", "site_id": self._mast["site_id"]}
        if row is not None:
            sector = [each for each in self._mast["sectors"] if each["directional"]][row]
            whose = {"kind": "aim", "sector_id": sector["sector_id"]}
        self.edited.emit({**whose, name: value}, (name, *whose.values()))

    def _switch(self, is_on: bool) -> None:
        self.edited.emit({"kind": "switch", "site_id": self._mast["site_id"], "on": is_on}, None)


def _set(box: QDoubleSpinBox, value: float) -> None:
    box.blockSignals(True)
    if round(value, 1) != box.value():  # or it would wipe what is being typed
        box.setValue(value)
    box.blockSignals(False)

"""Lay a Processing form out by subject: QGIS gives it one column, and one box for all the rest."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProject
from qgis.gui import QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtCore import QEvent, QObject, Qt
from qgis.PyQt.QtWidgets import QCheckBox, QFormLayout, QLabel, QLineEdit, QWidget

from ..algorithms.parameters import is_given, layer_names, subject_of, title_of
from ..project.layers import by_id
from ..project.zones import ROLES

_LABEL_CHARACTERS = 33


class Form(QObject):
    """The first page also says what is set out of sight, and gives no layer two roles."""

    def __init__(self, dialog: Any) -> None:
        super().__init__(dialog)
        self._dialog, self._wrappers = dialog, dialog.mainWidget().wrappers
        parameters = dialog.algorithm().parameterDefinitions()
        self._advanced = [each for each in parameters if subject_of(each)]
        self._also_set = QLabel()
        self._also_set.setObjectName("geoiaspaAlsoSet")
        self._also_set.setTextFormat(Qt.TextFormat.PlainText)
        self._also_set.setWordWrap(True)
        rows: dict[str, QFormLayout] = {}
        for parameter in parameters:
            subject, wrapper = subject_of(parameter), self._wrappers[parameter.name()]
            if subject not in rows:
                rows[subject] = _rows_in_place_of(wrapper.wrappedWidget(), subject)
            _add_row(rows[subject], wrapper, parameter.description())
            if parameter.type() == "source":
                self._hide_while_unusable(wrapper.wrappedWidget().findChild(QCheckBox))
            if subject:
                wrapper.widgetValueHasChanged.connect(self._say_what_is_set)
        rows[""].addRow(self._also_set)
        self._say_what_is_set()
        if self._wrappers.keys() >= {"AREA", *ROLES}:
            self._wrappers["AREA"].widgetValueHasChanged.connect(self._take_area_out_of_zones)
            self._wrappers[ROLES[1]].widgetValueHasChanged.connect(self._name_more_zones)
            self._name_more_zones()

    def _hide_while_unusable(self, box: QCheckBox) -> None:
        """“Selected features only” takes a line under each layer, though few have a selection."""
        box.setVisible(box.isEnabled())
        box.installEventFilter(self)

    def eventFilter(self, box: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.EnabledChange:
            box.setVisible(box.isEnabled())
        return False

    def _name_more_zones(self, *_: object) -> None:
        """List the further zones by name, where QGIS would only count them."""
        wrapper, known = self._wrappers[ROLES[1]], QgsProject.instance().mapLayers()
        chosen = layer_names(by_id(wrapper.parameterValue()))
        names = [known[each].name() if each in known else each for each in chosen]
        wrapper.wrappedWidget().findChild(QLineEdit).setText(", ".join(names))

    def _say_what_is_set(self, *_: object) -> None:
        titles = []
        for parameter in self._advanced:
            value = self._wrappers[parameter.name()].parameterValue()
            if is_given(value) and value not in ([], parameter.defaultValue()):
                titles.append(title_of(parameter))
        self._also_set.setText(f"Set under Advanced: {', '.join(titles)}")
        self._also_set.setVisible(bool(titles))

    def _take_area_out_of_zones(self, *_: object) -> None:
        """The layer may be a zone only by a guess. The user can choose it as one again."""
        area = layer_names(self._wrappers["AREA"].parameterValue())
        first, more = (by_id(self._wrappers[name].parameterValue()) for name in ROLES)
        if set(area) & set(layer_names(first)):
            self._dialog.setParameters({ROLES[0]: None})
        if set(area) & set(layer_names(more)):
            self._dialog.setParameters({ROLES[1]: [x for x in layer_names(more) if x not in area]})


def _rows_in_place_of(first: QWidget, subject: str) -> QFormLayout:
    """The rows of a subject stand in a box that folds up, and those of the first page in none."""
    page = first.parentWidget()
    box = QgsCollapsibleGroupBoxBasic(subject, page) if subject else QWidget(page)
    rows, column = QFormLayout(box), page.layout()
    rows.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    column.insertWidget(column.indexOf(first), box)
    if subject:
        box.setCollapsed(True)
    else:
        rows.setContentsMargins(0, 0, 0, 0)
    return rows


def _add_row(rows: QFormLayout, wrapper: Any, text: str) -> None:
    label = wrapper.wrappedLabel()
    if label is None:  # a tick box has its own
        rows.addRow(wrapper.wrappedWidget())
        return
    label.setText(text)  # without "[optional]", which nearly all are
    label.setWordWrap(True)
    label.setFixedWidth(_LABEL_CHARACTERS * label.fontMetrics().averageCharWidth())
    rows.addRow(label, wrapper.wrappedWidget())

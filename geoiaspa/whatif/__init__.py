"""A results folder edited live, for the panel of the QGIS plugin."""

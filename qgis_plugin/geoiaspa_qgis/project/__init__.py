"""What the plugin puts in a QGIS project, and how that is kept."""

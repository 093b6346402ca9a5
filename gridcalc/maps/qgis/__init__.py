"""map.qgz: a styled QGIS project over a result's files, by relative paths."""

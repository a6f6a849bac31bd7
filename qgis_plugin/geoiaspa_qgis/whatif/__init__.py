"""The what-if panel: a result's network, edited on the map."""

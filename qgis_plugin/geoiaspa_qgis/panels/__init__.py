"""The panels that answer a click on the map."""

"""The geoiaspa command: finding, installing and running it."""

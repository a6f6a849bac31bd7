"""Choosing sites, azimuths and tilts."""

"""The steps of each command. Here settings become the values that inner code takes."""

"""The contents of report.json, as typed records."""

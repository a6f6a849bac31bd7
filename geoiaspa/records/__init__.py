"""What report.json, link.json and `explain` hold, as typed records."""

"""report.html and overview.png."""

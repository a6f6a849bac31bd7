"""What a run returns, and how two such results differ."""

"""The only folder that imports Sionna, Mitsuba or Dr.Jit."""

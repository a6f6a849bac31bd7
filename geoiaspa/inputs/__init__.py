"""Sites, zones, demand, candidates and receivers. ``study.load_study`` reads them all."""

"""IA-SPA (Taus, Tsai, Andrews, arXiv:2604.28153), on arrays alone."""

"""The Processing algorithms, which turn their parameters into a call of the command."""

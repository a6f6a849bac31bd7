"""The public functions, and the Scenario that each of them opens."""

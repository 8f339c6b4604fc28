"""The keys of a scenario, and a checked one."""

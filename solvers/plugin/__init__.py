"""The embedded Ipopt as a Pyomo solver, for models that users have changed or written."""

NAME = "beacontrade_ipopt"

"""Where to put the beacons: a search over the choices, around the search on the price."""

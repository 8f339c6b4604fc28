"""Plans that hold in random channels, by solving the ordinary problem at margins."""

"""A proven lower bound on the deviation, from relaxations that hold for every order of nodes."""

"""Problem in, result out: an ant colony over orders of time nodes, with an LP for each order."""

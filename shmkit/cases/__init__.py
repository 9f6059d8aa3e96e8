"""Cases: the building, its channels and the method, from TOML or from Python."""

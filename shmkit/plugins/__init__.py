"""Finding plugins: the hooks they implement, and the registry that calls them."""

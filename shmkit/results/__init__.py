"""Results: gathering them, labelling them, storing them and saying what they mean."""

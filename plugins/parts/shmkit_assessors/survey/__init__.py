"""What ``refit`` makes of a record of wind or traffic."""

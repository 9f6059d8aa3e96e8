"""Records: from files, tables and streams to channels in SI units on one time axis."""

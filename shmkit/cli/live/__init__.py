"""The parts of ``shmkit monitor``."""

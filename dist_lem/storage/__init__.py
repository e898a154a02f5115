"""Finding a run folder and checking its files. Warm starts need this as well as `results`."""

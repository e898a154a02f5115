"""The run folder: writing it safely, resuming it and reading it."""

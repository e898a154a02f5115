"""The loop of one trial, islands and migration. Nothing here knows of Ray."""

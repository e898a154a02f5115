"""From a job file to its trials."""

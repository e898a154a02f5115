"""`dist-lem serve`: the coalition API, and pages for runs."""

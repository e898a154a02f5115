"""Scenarios that are the days before the job's."""

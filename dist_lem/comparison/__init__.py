"""Which of two results is better, and whether a difference between solvers is more than chance."""

"""One trial on a problem with several objectives. It ends with a front, and is ranked by that front's hypervolume.

A search is an `island`, whose `record` keeps the best points that it has seen. A problem's own solvers go by `tracing`
instead. Either way the trial's `objective` is the hypervolume's negative, so that lower is better as in any other run.
"""

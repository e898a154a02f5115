"""`auto`: islands of unlike searches, which share one budget and need no tuning.

`roster` chooses the members from a problem's declared shape. Each lives on an `island` as one run after another, and
`starts` says where each run begins. The `portfolio` advances the islands in epochs. After each it tells them what
the others have found, and `shares` gives more of the next epoch's evaluations to those that are gaining.

The constants in this package were chosen by trial. benchmarks/auto.py says on what, and measures them on other cases.
"""

"""How one trial searches. Nothing here knows of Ray.

A `Trial` advances either one `Island`, which is a population with its algorithm, or an `Archipelago` of islands that
trade migrants. Each island keeps a `Record` of the best that it has seen, and the trial ends with an `Outcome`.
"""

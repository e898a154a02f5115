"""The algorithms for several objectives, and the steps that they share.

Each keeps its members and its candidates in one `pool`. After a generation it sorts them into layers by `dominance`,
keeps whole layers for as long as they fit, and cuts the next one down by `crowding` or by `contribution`. Start with
`nsga2.py`.
"""

# The class of each kind. It is imported only when a job names it.
FRONT_ALGORITHMS = {
    "nsga-ii": "dist_lem.algorithms.fronts.nsga2:Nsga2",
    "gde3": "dist_lem.algorithms.fronts.gde3:Gde3",
}

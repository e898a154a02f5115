"""From a run's stored trials to its summary, its report and its audit.

`standings.py` ranks and names the configurations. From those, `report.py` gathers the answer, the tables and the
charts, and `writing.py` stores them. Charts are plain data until `drawing/` hands them to matplotlib. A run that sweeps
`day` is also summed up over its days, by `days.py`, `day_answer.py` and `day_figures.py`.
"""

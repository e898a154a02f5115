"""The charts of how well a run used its cores."""

import numpy as np

from dist_lem.contract.charts import Chart, Plot, Series
from dist_lem.results.activity import read_sittings
from dist_lem.results.folder import RunFolder
from dist_lem.results.speed_up import read_speed_up

LEAST_CHARTED_S = 2.0  # a quicker run has nothing to tune
MOST_SECONDS = 600  # on the axis; a longer run is shown in minutes
MOST_LINEAR_CORES = 16  # more are shown on logarithmic axes


def activity_charts(folder: RunFolder) -> list[Chart]:
    """Return the chart of the busy cores over time, or no chart for a run that was over in a moment."""
    sittings = read_sittings(folder)
    steps_s = np.array([sitting.step_s for sitting in sittings for _ in sitting.busy])
    busy = np.array([cores for sitting in sittings for cores in sitting.busy])
    available = np.array([cores for sitting in sittings for cores in sitting.available])
    if steps_s.sum() < LEAST_CHARTED_S or available.max() <= 1:
        return []

    times = np.cumsum(steps_s)
    time_label = "Time (s)"
    if times[-1] > MOST_SECONDS:
        times /= 60
        time_label = "Time (minutes)"
    series = [Series("busy", times, busy, "layer"), Series("available", times, available, "reference")]
    plot = Plot(time_label, "Cores", series, y_range=(0, 1.1 * available.max()))

    caption = (
        f"The cores that ran trials or sought bounds: {busy @ steps_s / (available @ steps_s):.0%} of those available. "
        "Starting workers and compiling kernels count as idle."
    )
    if len(sittings) > 1:
        caption += f" The {len(sittings)} commands that worked on the run follow each other without their pauses."
    return [Chart("cores", caption, [plot])]


def speed_up_charts(folder: RunFolder) -> list[Chart]:
    """Return the chart of the speed-up against the cores, if the job has asked for that measurement."""
    measured = read_speed_up(folder)
    if measured is None:
        return []
    cores = np.array(measured.cores)
    speed_up = np.array(measured.evaluations_per_s) / measured.evaluations_per_s[0]
    series = [Series("measured", cores, speed_up, "marked"), Series("ideal", cores, cores, "reference")]
    is_wide = bool(cores[-1] > MOST_LINEAR_CORES)
    plot = Plot("Cores", "Speed-up", series, log_x=is_wide, log_y=is_wide)
    caption = (
        f"Evaluations a second, against those of one core without Ray: {speed_up[-1]:.1f} times as many on "
        f"{cores[-1]:,} cores. Every core got the same amount of work, from the job's median search."
    )
    return [Chart("speed-up", caption, [plot])]

"""Vortex search. Doğan and Ölmez, Information Sciences 293, 2015."""

from pydantic import Field

from dist_lem.algorithms.maths import to_normal, vortex_radius
from dist_lem.algorithms.population import MAX_POPULATION, Population, PopulationAlgorithm, SearchBox, best_member
from dist_lem.algorithms.stream import RandomSource, fraction, new_random_source, refill
from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel
from dist_lem.compiled.calls import Call
from dist_lem.compiled.lanes import WIDTH, load, store, where
from dist_lem.contract.algorithm import Setting
from dist_lem.options import Options


class VortexOptions(Options):
    """The options of `vortex`."""

    population: int = Field(50, ge=1, le=MAX_POPULATION, description="Points sampled in each iteration")


class Vortex(PopulationAlgorithm):
    """Sampling around the best point within a shrinking radius.

    Its members are the best sample that each place has had. They only give it migrants to send; the best of
    them is the centre.
    """

    options_model = VortexOptions

    def __init__(self, setting: Setting, options: VortexOptions) -> None:
        super().__init__(setting, options.population)
        all_genes = self.candidates.size
        self.rng = new_random_source(self.stream, draws=2 * all_genes, normals=all_genes)

        # The first population is not uniform, but a sample around the middle of the box.
        self.population.x[:] = (setting.lower + setting.upper) / 2
        vary = self.vary_call()
        vary.kernel(0, *vary.arguments)
        self.place_warm_start(setting)

    def vary_call(self) -> Call:
        """Return the kernel that samples around the best member."""
        return Call(_vary, (self.population, self.box, self.rng, self.generations))


@inline
def sample_vortex(samples: Array, centre: Array, left: float, box: SearchBox, rng: RandomSource) -> None:
    """Fill `samples` with normal points around the centre, within the radius for that share of the run left.

    A gene out of bounds is drawn anew from its whole range. `rng` must be filled: with a normal for every gene of
    every sample, and after their draws with as many again.
    """
    size, genes = samples.shape
    radius = vortex_radius(left) / 2  # in whole ranges
    for i in range(size):
        for j in range(0, genes, WIDTH):
            at = i * genes + j
            low = load(box.lower, j)
            high = load(box.upper, j)
            point = load(centre, j) + radius * (high - low) * load(rng.normals, at)
            redrawn = low + fraction(load(rng.draws, samples.size + at)) * (high - low)
            store(samples, (i, j), where((point < low) | (point > high), redrawn, point))


@kernel
def _vary(generation: int, population: Population, box: SearchBox, rng: RandomSource, generations: int) -> int:
    """Sample the candidates around the best member, and return their number."""
    refill(rng.stream, rng.draws)
    to_normal(rng.draws, rng.normals)
    centre = population.x[best_member(population.fitness)]
    sample_vortex(population.candidates, centre, 1 - generation / generations, box, rng)
    return len(population.candidates)

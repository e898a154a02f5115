import pytest


@pytest.fixture(scope="module")
def _ray():
    """One Ray on two CPUs for a module's tests, as a user's own program might have."""
    from dist_lem.cluster.local import local_ray

    with local_ray(2):
        yield

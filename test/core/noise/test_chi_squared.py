import pytest
from scipy.special import chdtri

from adamhe_ros.core.noise.chi_squared import exceeded_with


@pytest.mark.parametrize("freedom", [1, 2, 3, 6, 7, 200])
def test_the_quantiles_are_scipys(freedom):
    for probability in (0.0, 1e-16, 1e-6, 0.01, 0.5, 0.999):
        expected = chdtri(freedom, probability)
        assert exceeded_with(probability, freedom) == pytest.approx(expected, rel=1e-8)

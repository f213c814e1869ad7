import numpy as np
import pytest

import lifepivot as lp


@pytest.mark.parametrize(("p", "is_near_zero"), [([0.5, 0.9], True), ([0.01, 0.99], False)])
def test_the_error_axis_says_what_it_is_a_share_of(p, is_near_zero):
    curve = lp.quantile("ml-life", lp.Scheme(n=4, k=4), share=0.5, p=p)
    errors = lp.plot_quantiles(curve).axes[1]
    sizes = np.maximum(np.abs(curve.quantile), 0.5) if is_near_zero else np.abs(curve.quantile)
    assert errors.lines[0].get_ydata() == pytest.approx(100 * curve.se / sizes)
    assert ("1/√k" in errors.get_ylabel()) == is_near_zero

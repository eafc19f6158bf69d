import eigenstep
import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der, rosen_hess_prod

START = [-1.2, 1, -0.5, 0.8]


@pytest.mark.parametrize("method", ["L-BFGS-B", "BFGS", "CG", "Newton-CG", "newton"])
def test_rosenbrocks_minimum_is_at_ones(method):
    x, result = eigenstep.minimize(rosen, START[:2], method=method, jac=rosen_der, hessp=rosen_hess_prod)
    np.testing.assert_allclose(x, 1, atol=1e-4)
    assert result.value == pytest.approx(rosen(x))


@pytest.mark.parametrize("jac", [None, True])
def test_the_gradient_may_come_with_the_value_or_from_differences(jac):
    def fun(x, centre):
        value = np.cosh(x - centre).sum()
        return (value, np.sinh(x - centre)) if jac else value

    x, _ = eigenstep.minimize(fun, START, args=(0.5,), jac=jac, line_search="cubic")
    np.testing.assert_allclose(x, 0.5, atol=1e-5)


def test_callback_sees_each_iterate_and_a_limit_warns():
    seen = []
    with pytest.warns(eigenstep.ConvergenceWarning):
        x, result = eigenstep.minimize(rosen, START, jac=rosen_der, maxiter=4, callback=seen.append)
    values = [rosen(point) for point in [START, *seen]]
    assert len(seen) == 4 and (np.diff(values) < 0).all() and np.array_equal(seen[-1], x)


def test_bad_input_and_the_users_own_errors_are_raised():
    with pytest.raises(ValueError, match="the gradient has the shape"):
        eigenstep.minimize(rosen, START, jac=lambda x: x[1:])
    with pytest.raises(ValueError, match="powell"):
        eigenstep.minimize(rosen, START, method="Powell")
    with pytest.raises(KeyError):
        eigenstep.minimize(lambda x: {}["missing"], START)

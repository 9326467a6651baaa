import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

from adamhe_ros import ArrivalCost, Estimator, LinearModel


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_a_solve_uses_one_blas_thread_and_gives_the_others_back():
    seen = []

    class Watching(ArrivalCost):
        def update(self, prior, slide):
            seen.append(blas_threads())
            return slide.moment_matched

    estimator = Estimator(
        LinearModel(np.eye(30), np.eye(30)),
        process_covariance=1.0,
        measurement_covariance=1.0,
        arrival_cost=Watching(),
    )
    with threadpool_limits(2):
        before = blas_threads()
        for _ in range(11):
            estimator.update(np.ones(30))
        assert seen == [{1}]
        assert blas_threads() == before

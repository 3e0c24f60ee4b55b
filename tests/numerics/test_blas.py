from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import threadpool_info, threadpool_limits

from jaxsun.numerics import blas


def threads():
    return {x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas"}


def inside():
    with blas.one_thread():
        return threads()


def test_the_limit_holds_on_any_thread_and_the_users_setting_returns():
    inside()
    with threadpool_limits(2, "blas"):
        before = threads()
        with blas.one_thread(), ThreadPoolExecutor(1) as pool:
            assert pool.submit(inside).result() == threads() == {1} != before
        assert threads() == before

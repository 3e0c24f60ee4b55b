from threadpoolctl import threadpool_info, threadpool_limits

from jaxsun.numerics import blas


def threads():
    return {x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas"}


def test_the_users_setting_returns_when_the_last_caller_leaves():
    with blas.one_thread():
        pass
    with threadpool_limits(2, "blas"):
        before, first, second = threads(), blas.one_thread(), blas.one_thread()
        first.__enter__(), second.__enter__()
        first.__exit__(None, None, None)
        assert threads() == {1} != before
        second.__exit__(None, None, None)
        assert threads() == before

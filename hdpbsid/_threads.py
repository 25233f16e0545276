"""BLAS threads, which only get in each other's way on matrices as small as the estimators'."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)  # finding the libraries takes milliseconds


@contextmanager
def one_thread() -> Iterator[None]:
    """Run BLAS on one thread, within a `with` block or a decorated function."""
    with _controller().limit(limits=1, user_api="blas"):
        yield

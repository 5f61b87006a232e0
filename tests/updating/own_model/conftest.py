import pytest


@pytest.fixture(autouse=True)
def uncompiled():
    """Run the graphs in Python. Compiling each would take far longer than the few calls that a test makes."""
    from bayesmaint.updating.stack import pytensor

    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield

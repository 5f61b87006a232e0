from bayesmaint.updating.stack import pytensor


def as_written(inputs, outputs):
    """Return a graph as a function, with no rewriting: that takes seconds, and might hide an unstable formula."""
    mode = pytensor.compile.mode.Mode(linker="py", optimizer=None)
    return pytensor.function(list(inputs), outputs, mode=mode, on_unused_input="ignore")

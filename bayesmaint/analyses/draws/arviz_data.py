"""The one reader of ArviZ data.

It takes the ``InferenceData`` of ArviZ 0.x, the ``DataTree`` of ArviZ 1.x, one group of either, what ``az.extract``
returns, and a NetCDF file of any of these. It needs only xarray, which is far quicker to import than ArviZ.
"""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bayesmaint.core.arrays import Ints
from bayesmaint.core.errors import InputError, shortened, system_cause
from bayesmaint.core.files import PathLike

_SUFFIXES = (".nc", ".nc4", ".netcdf", ".h5")
_HDF_SIGNATURE = b"\x89HDF"


@dataclass(frozen=True)
class ArvizVariable:
    """One variable's values as ``[draw, ...]``, and the labels along each of its own axes."""

    values: Any
    labels: list[list[Any]]


@dataclass(frozen=True)
class ArvizDraws:
    """The posterior of some ArviZ data, or else its prior. The draws stay in the order in which they were given."""

    source: str
    """The file, or else the argument's name, for messages."""
    group: str
    """Which group was taken: "posterior" or "prior". A lone dataset counts as a posterior."""
    variables: dict[str, ArvizVariable]
    predictions: dict[str, ArvizVariable]
    """The variables of the predictive groups that have a value for each of these draws."""
    chain: Ints
    """Each draw's chain, counted from 0."""
    step: Ints
    """Each draw's number within its chain."""
    groups: dict[str, Any]
    """Every group as it was given, each an ``xarray.Dataset``."""
    attributes: dict[str, Any]
    """The attributes of the root."""

    def by_chain(self, name: str) -> Any:
        """Return a variable as ``[chain, draw, ...]``, in the order of sampling.

        A random part of the draws has chains of unequal length. Those are joined end to end, as one chain.
        """
        ordered = self.variables[name].values[np.lexsort((self.step, self.chain))]
        lengths = np.bincount(self.chain)
        chains = len(lengths) if lengths.min() == lengths.max() else 1
        return ordered.reshape(chains, -1, *ordered.shape[1:])


def is_arviz(source: Any) -> bool:
    """Tell whether ``read_arviz`` is the reader for an object or a path."""
    if not isinstance(source, str | os.PathLike):
        return hasattr(source, "to_netcdf")
    if Path(source).suffix.lower() in _SUFFIXES:
        return True
    if not Path(source).is_file():  # to look into a pipe would use up its first bytes
        return False
    try:
        with open(source, "rb") as file:
            return file.read(len(_HDF_SIGNATURE)) == _HDF_SIGNATURE
    except OSError:
        return False


def groups_of(data: Any) -> dict[str, Any]:
    """Return each group of an ``InferenceData`` or a ``DataTree`` as an ``xarray.Dataset``."""
    if hasattr(data, "children"):
        return {name: child.to_dataset() for name, child in data.children.items()}
    return {name: data[name] for name in data.groups()}


def open_netcdf(path: PathLike) -> Any:
    """Return the whole of a NetCDF file as a ``DataTree`` in memory."""
    import xarray as xr

    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            return tree.load()
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"{path}: cannot read the file: {system_cause(error)}.") from None
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{path}: cannot read this as ArviZ data in NetCDF: {shortened(str(error), 200)}") from None


def read_arviz(data: Any, argument: str = "draws") -> ArvizDraws:
    """Return the draws in ArviZ data or in its file. Messages name the file, or else the caller's ``argument``."""
    source = argument
    if isinstance(data, str | os.PathLike):
        source = str(data)
        data = open_netcdf(data)
    groups = _as_groups(data, source)
    group = "posterior" if "posterior" in groups else "prior"
    shape = _sample_shape(groups[group]) if group in groups else {}
    if not shape:
        raise InputError(f"{source}: there is no posterior and no prior with a dimension called 'draw' or 'sample'.")
    if 0 in shape.values():
        raise InputError(f"{source}: its {group} holds no draws.")

    variables = _variables(groups[group], shape)
    predictions: dict[str, ArvizVariable] = {}
    for name in (f"{group}_predictive", "predictions"):
        if name in groups:
            predictions |= _variables(groups[name], shape)
    predictions = {name: variable for name, variable in predictions.items() if name not in variables}
    chain, step = _positions(groups[group], shape)
    return ArvizDraws(source, group, variables, predictions, chain, step, groups, dict(getattr(data, "attrs", {})))


def _as_groups(data: Any, source: str) -> dict[str, Any]:
    """Return the groups of any form of ArviZ data. What has no groups is taken for the posterior."""
    import xarray as xr

    if isinstance(data, xr.DataArray):  # az.extract returns this where there is only one variable
        if data.name is None:
            raise InputError(f"{source}: the array has no name. Give it one, as in array.rename('gain').")
        return {"posterior": data.to_dataset()}
    if isinstance(data, xr.Dataset):
        return {"posterior": data}
    if isinstance(data, xr.DataTree) and not data.children:
        return {"posterior": data.to_dataset()}
    return groups_of(data)


def _sample_shape(dataset: Any) -> dict[str, int]:
    """Return the size of each dimension along which the draws lie; nothing if there is none."""
    if "draw" in dataset.dims:
        axes = [axis for axis in ("chain", "draw") if axis in dataset.dims]
    elif "draw" in dataset.coords:  # chains and draws are stacked into one dimension, of any name
        axes = list(dataset["draw"].dims)
    else:
        axes = [axis for axis in ("chain", "sample") if axis in dataset.dims and "sample" in dataset.dims]
    return {axis: dataset.sizes[axis] for axis in axes}


def _variables(dataset: Any, shape: dict[str, int]) -> dict[str, ArvizVariable]:
    """Return the variables that have a value in every draw."""
    found = {}
    for name, array in dataset.data_vars.items():
        if any(array.sizes.get(axis) != size for axis, size in shape.items()):
            continue
        own_axes = [axis for axis in array.dims if axis not in shape]
        values = array.transpose(*shape, *own_axes).values
        values = values.reshape(math.prod(shape.values()), *values.shape[len(shape) :])
        found[str(name)] = ArvizVariable(values, [array[axis].values.tolist() for axis in own_axes])
    return found


def _positions(dataset: Any, shape: dict[str, int]) -> tuple[Ints, Ints]:
    """Return each draw's chain, and its number within that chain."""
    sizes = list(shape.values())
    if len(sizes) == 2:
        chain, step = np.indices(sizes)
        return chain.ravel(), step.ravel()

    def ranks(coordinate: str, default: Ints) -> Ints:
        if coordinate not in dataset.coords or dataset[coordinate].dims != tuple(shape):
            return default
        return np.unique(dataset[coordinate].values, return_inverse=True)[1]

    return ranks("chain", np.zeros(sizes[0], np.intp)), ranks("draw", np.arange(sizes[0]))

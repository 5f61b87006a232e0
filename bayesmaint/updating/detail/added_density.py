"""The terms that a user has added to a detail's PyMC model, cut from its graph and compiled for many histories."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError
from bayesmaint.updating import stack
from bayesmaint.updating.detail.evidence import Evidence
from bayesmaint.updating.detail.pymc_model import additions_to, named_inputs, state, state_names
from bayesmaint.updating.estimates import SCORES
from bayesmaint.updating.stack import pt, pytensor


class AddedDensity:
    """The log density of the added terms, as a function of the detail's named values and of the user's free variables.

    ``names`` are the quantities and states that it uses, and ``free`` holds PyMC's value of each free variable.
    """

    def __init__(self, evidence: Evidence, model: Any) -> None:
        additions = additions_to(model, evidence)
        if not additions.evidence:
            raise InputError("model: no evidence was added. Add an observed variable, or a pm.Potential.")
        for variable in additions.free:
            if not variable.dtype.startswith("float"):
                raise InputError(f"model: {variable.name} is discrete and unobserved. Sum it out, as pm.Mixture does.")
        self._evidence = evidence
        self.free = [model.rvs_to_values[variable] for variable in additions.free]
        with stack.quietly(compiled=False):
            total = _without_checks(model.logp([*additions.free, *additions.evidence]))
            used = named_inputs(total)
            self.names = list(dict.fromkeys(used.values()))
            self._function = self._compile(total, used)

    def _compile(self, total: Any, used: dict[Any, str]) -> Any:
        """Return the function of a vector for each of ``names``, and of a batch of each free variable."""
        columns = {name: pt.vector(name) for name in self.names}
        batches = {each: pt.tensor(dtype=each.dtype, shape=(None, *each.type.shape)) for each in self.free}
        replacements = {variable: columns[name] for variable, name in used.items()}
        total = pytensor.graph.vectorize_graph(total, replacements | batches)

        allowed = {*self._evidence.study.uncertain, *state_names(self._evidence)}
        uses_scores = any(variable.name == SCORES for variable in stack.ancestors(total))
        if not used or not allowed.issuperset(self.names) or uses_scores:
            raise InputError(
                "model: the added evidence must bear on today's weld, through its named variables alone: "
                f"{', '.join(sorted(allowed))}. For draws given any other evidence, use sample(model)."
            )
        return pytensor.function([*columns.values(), *batches.values()], total, on_unused_input="ignore")

    def inputs(self, quantities: Mapping[str, Any]) -> Floats:
        """Return the named values as ``[..., name]``, from the quantities of today's weld."""
        values = dict(quantities)
        if states := [name for name in self.names if name not in quantities]:
            law = self._evidence.deterioration
            histories = law.histories({**quantities, **law.birth(self._evidence.welds[-1].life.born)})
            values |= {name: state(self._evidence, histories, name) for name in states}
        return np.stack(np.broadcast_arrays(*(values[name] for name in self.names)), axis=-1).astype(float)

    def __call__(self, inputs: Floats, *free: Floats) -> Floats:
        with np.errstate(all="ignore"):
            found = np.asarray(self._function(*inputs.T, *free), float)
        return np.where(np.isnan(found), -np.inf, found)


def _without_checks(total: Any) -> Any:
    """Turn PyMC's checks of parameters into a density of 0, as its own compiler does, and drop its other checks."""
    while check := _first_check(total):
        (checked,) = check.outputs
        value, *conditions = check.inputs
        if "Parameter" in type(check.op).__name__:
            for condition in conditions:
                value = pt.switch(condition, value, -np.inf)
        total = value if checked is total else pytensor.graph.graph_replace(total, {checked: value})
    return total


def _first_check(total: Any) -> Any:
    """Return a node of the graph that would raise an error, or None."""
    for variable in stack.ancestors(total):
        if variable.owner and isinstance(variable.owner.op, pytensor.raise_op.CheckAndRaise):
            return variable.owner
    return None

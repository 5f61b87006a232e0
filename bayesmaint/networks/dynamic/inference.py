"""Exact forward and backward passes over the joint table of a slice's hidden states.

The forward pass predicts each slice from the one before, and conditions it on its findings. The backward pass carries
the likelihood of later findings back, and multiplies it in. Both run on plain probabilities, and start again in
logarithms only if the evidence proves so unlikely that underflow could have mattered.
"""

import math
from collections.abc import Sequence

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError
from bayesmaint.networks.dynamic.evidence import SliceFindings
from bayesmaint.networks.dynamic.slices import TwoSlices, before, shifted
from bayesmaint.networks.factors import FAINT, Factor, contract, log, log_contract, log_sum, require_room


class _MayUnderflow(Exception):
    """The evidence is so unlikely that a state lost to underflow could have been the one to explain it."""


class _Passes:
    """Tables here have an axis for each hidden state, in the order in which these were added.

    With ``in_logs`` they hold logarithms, which is several times slower.
    """

    def __init__(self, slices: TwoSlices, findings: SliceFindings, *, in_logs: bool) -> None:
        self._slices = slices
        self._findings = findings
        self._in_logs = in_logs
        self._log_magnification = 0.0
        """The logarithm of the most by which the findings so far can have raised any state's probability."""
        self.times: np.ufunc = np.add if in_logs else np.multiply
        self._over: np.ufunc = np.subtract if in_logs else np.divide
        self.hidden = tuple(slices.initial)
        self.shape = tuple(len(node.states) for node in slices.initial.values())

    def _moves(self, index: int) -> list[Factor]:
        """Return the tables that lead away from a slice, under its actions."""
        taken = {before(name): self._findings.actions[index].get(name, 0) for name in self._slices.actions}
        return [factor.at(taken) for factor in self._slices.moves()]

    def _seen(self, index: int) -> dict[str, Floats]:
        """Return the likelihood of each finding in a slice, by hidden state."""
        found = {}
        for name, weights in self._findings.likelihoods[index].items():
            node = self._slices.nodes[name]
            own = Factor((name,), weights) if name in self.hidden else Factor(node.parents, node.table @ weights)
            found[name] = own.spread(self.hidden)
        return found

    def held(self, values: Floats) -> Floats:
        """Return numbers as this pass holds them."""
        return log(values) if self._in_logs else values

    def _through(self, held: Sequence[Factor], tables: Sequence[Factor], keep: Sequence[str]) -> Floats:
        """Multiply factors that this pass holds by the network's ``tables``, and sum out all but ``keep``."""
        factors = [*held, *(Factor(table.variables, self.held(table.values)) for table in tables)]
        return (log_contract if self._in_logs else contract)(factors, keep).spread(keep)

    def forward(self, index: int, previous: Floats | None) -> tuple[Floats, float]:
        """Return the belief in a slice given the evidence so far, and the log probability of its own findings."""
        belief = self._predict(index, previous)
        log_probability = 0.0
        for name, likelihood in self._seen(index).items():
            belief, log_total = self._condition(belief, likelihood)
            if not math.isfinite(log_total):
                raise InputError(
                    f"impossible evidence, at year {index * self._findings.step:g}: {name} = "
                    f"{self._findings.words[index][name]} has probability zero, given the evidence before it. Check "
                    f"the evidence and the table of {name!r}."
                )
            log_probability += log_total
        return belief, log_probability

    def _predict(self, index: int, previous: Floats | None) -> Floats:
        if previous is None:
            return self._through([], [node.factor() for node in self._slices.initial.values()], self.hidden)
        return self._through([shifted(Factor(self.hidden, previous))], self._moves(index - 1), self.hidden)

    def _condition(self, belief: Floats, likelihood: Floats) -> tuple[Floats, float]:
        """Return the belief given one finding, and that finding's log probability."""
        if self._in_logs:
            belief = belief + log(likelihood)
            log_total = float(log_sum(belief.ravel(), 0))
            return belief - log_total if math.isfinite(log_total) else belief, log_total
        belief = belief * likelihood
        total = belief.sum()
        log_total = float(log(total))
        self._log_magnification += float(log(likelihood.max())) - log_total
        if not self._log_magnification < -math.log(FAINT):
            raise _MayUnderflow
        return belief / total, log_total

    def backward(self, index: int, later: Floats, belief: Floats) -> Floats:
        """Return a multiple of the likelihood of all evidence from a slice on, by the states of the slice before."""
        possible = (belief > self.held(np.zeros(()))).astype(float)  # what is ruled out must not set the scale
        for likelihood in [possible, *self._seen(index).values()]:
            later = self.times(later, self.held(likelihood))
            later = self._over(later, later.max())
        return self._through([Factor(self.hidden, later)], self._moves(index - 1), tuple(map(before, self.hidden)))

    def marginals(self, index: int, belief: Floats) -> dict[str, Floats]:
        """Return the probabilities of each state and signal, given a slice's joint belief."""
        joint = Factor(self.hidden, np.exp(belief - belief.max()) if self._in_logs else belief)
        found = {name: joint.summed_to([name]).values for name in self.hidden}
        for name in self._slices.signals:
            node = self._slices.nodes[name]
            table = node.table * self._findings.likelihoods[index].get(name, 1.0)
            sums = table.sum(-1, keepdims=True)
            given = Factor((*node.parents, name), table / np.where(sums > 0, sums, 1.0))
            found[name] = contract([joint, given], [name]).values
        return {name: values / values.sum() for name, values in found.items()}


def infer(
    slices: TwoSlices, findings: SliceFindings, wanted: range, *, smoothing: bool
) -> tuple[dict[str, Floats], float]:
    """Return each node's probabilities ``[slice, state]`` in the wanted slices, and the evidence's log probability."""
    try:
        return _infer(_Passes(slices, findings, in_logs=False), findings, wanted, smoothing)
    except _MayUnderflow:
        return _infer(_Passes(slices, findings, in_logs=True), findings, wanted, smoothing)


def _infer(passes: _Passes, findings: SliceFindings, wanted: range, smoothing: bool) -> tuple[dict[str, Floats], float]:
    """Return each node's marginals as ``[wanted slice, state]``, and the log probability of the evidence.

    This is the forward-backward algorithm. Without ``smoothing`` no belief is kept, so the backward pass is empty.
    """
    count = max(wanted[-1], findings.last_seen if smoothing else 0) + 1
    if smoothing:
        require_room([count, *passes.shape], "the beliefs that smoothing keeps", "Use a longer step, or fewer states.")
    rows = {}
    kept = []
    belief = None
    log_evidence = 0.0
    for index in range(count):
        belief, log_probability = passes.forward(index, belief)
        log_evidence += log_probability
        if smoothing:
            kept.append(belief)
        elif index in wanted:
            rows[index] = passes.marginals(index, belief)
    later = passes.held(np.ones(passes.shape))
    for index, belief in reversed(list(enumerate(kept))):
        rows[index] = passes.marginals(index, passes.times(belief, later))
        if 0 < index <= findings.last_seen:
            later = passes.backward(index, later, belief)
    return {name: np.array([rows[index][name] for index in wanted]) for name in rows[wanted[0]]}, log_evidence

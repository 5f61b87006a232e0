"""What every analysis knows of a deterioration: uncertain quantities, and the histories that their values give."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from pydantic import GetCoreSchemaHandler

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError
from bayesmaint.core.kinds import Kind
from bayesmaint.deterioration.changes import ChangeQuantity
from bayesmaint.deterioration.histories import Histories as Histories
from bayesmaint.deterioration.histories import Values as Values
from bayesmaint.deterioration.histories import checked
from bayesmaint.deterioration.histories import selected as selected
from bayesmaint.deterioration.history_values import ROUNDING, refuse_fall
from bayesmaint.deterioration.repair import Repair
from bayesmaint.observation.findings import InForce
from bayesmaint.probability.distributions import Distribution, median
from bayesmaint.probability.products import REACH
from bayesmaint.probability.quantities import BORN
from bayesmaint.probability.quantities import Quantity as CheckedQuantity

# A new deterioration is tried on so many histories at so many ages, to see that it never falls.
_TRIED_HISTORIES = 192
_TRIED_AGES = 240
"""A law is checked at so many ages: several a year over a usual life, and still quick to work out."""
_TRIED_BIRTHS = 3
"""A law that depends on the calendar is checked for details made at so many times."""

_INTEGRATION_ERROR = 1e-5
"""An integrated history may waver by this share of its size at failure."""


class Quantity:
    """The type of a field of your own ``Deterioration`` that takes a number or a distribution, also as its keys."""

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> Any:
        return handler.generate_schema(CheckedQuantity)


class Deterioration(Kind):
    """A way in which a detail deteriorates. Subclass it, and every analysis can use it.

    Give the subclass a ``kind``, a field of type ``Quantity`` for each of its quantities (among them
    ``critical_size``), and ``histories``. A model file can then name the kind, once Python has defined the class.

    Attributes
    ----------
    measures : tuple of str
        What can be measured of the damage. The first is the one that ``critical_size`` and an inspection mean, unless
        the inspection says otherwise.
    noun : str
        What results call the first measure, such as "wall loss".
    unit : str
        That of the measures.
    last_change : float
        0, unless the damage depends on the calendar. Then override it with the time (years of service) from which
        nothing changes any more, or with infinity, and ``histories`` is told when the detail was made.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> class Wear(bm.Deterioration):
    ...     speed: bm.Quantity
    ...     critical_size: bm.Quantity
    ...     def histories(self, values):
    ...         return bm.Histories.of_damage(lambda age, values: values["speed"] * age, values)
    >>> study = bm.DamageStudy(deterioration=Wear(speed=bm.Exponential(mean=0.1), critical_size=6), service_life=20)
    >>> round(bm.evaluate(study).failure_probability, 4)
    0.0498
    """

    family: ClassVar[str] = "deterioration"
    noun: ClassVar[str] = "damage"

    @property
    def measures(self) -> tuple[str, ...]:
        """The names of what can be measured of the damage."""
        return ("damage",)

    @property
    def unit(self) -> str:
        """The unit of the measures."""
        return "mm"

    @property
    def last_change(self) -> float:
        """The time (years of service) from which it no longer matters when a detail is made."""
        return max(self.change_times, default=0.0)

    @property
    def change_times(self) -> tuple[float, ...]:
        """The rising times (years of service) of the changes that the model states, which figures mark."""
        return ()

    def birth(self, time: float) -> dict[str, float]:
        """Return what joins the values of a detail, to say when it was made. All after the last change get the same.

        Parameters
        ----------
        time : float
            When it was made or last renewed (years of service).
        """
        last_change = self.last_change
        return {BORN: min(time, last_change)} if last_change else {}

    @abstractmethod
    def histories(self, values: Values) -> Histories:
        """Return the histories that these values give.

        Parameters
        ----------
        values : mapping of str to array
            Every quantity, in its own unit: a number, or a one-dimensional array with an entry for each history.
            They reach 8 standard deviations into the tails, and must give no NaN there. Given a ``last_change``,
            ``values["born"]`` is one number: the time at which the details were made or last renewed (years of
            service), or the ``last_change`` if that is earlier.

        Returns
        -------
        Histories
        """

    def stated_quantities(self) -> dict[str, float | Distribution]:
        """Return the quantities as built. By default they are the fields that hold a float or a distribution."""
        fields = {name: getattr(self, name) for name in type(self).model_fields}
        return {name: value for name, value in fields.items() if isinstance(value, float | Distribution)}

    def quantities(self, repair: Repair | None = None) -> dict[str, float | Distribution]:
        """Return each quantity's number or (marginal) distribution, as built or after a repair."""
        found = self.stated_quantities() | {each.name: each.distribution for each in self.change_quantities()}
        if repair and repair.initial_size:
            return found | {"initial_size": repair.initial_size}
        return found

    def change_quantities(self) -> list[ChangeQuantity]:
        """Return the uncertain quantities of its changes. They belong to the structure, so every repair keeps them."""
        return []

    def followers(self, values: Values) -> dict[str, tuple[Distribution, Floats]]:
        """Return, by path, each later constant that follows one of some quantities: its prior, and its values.

        Whatever gives those quantities new distributions must give these new ones too.

        Parameters
        ----------
        values : mapping of str to array
            Draws of the quantities, each in its own unit.
        """
        return {}

    def in_force(self, quantity: str) -> tuple[InForce, ...]:
        """Return what a gauge of a quantity reads from each time on, if changes act on it.

        Parameters
        ----------
        quantity : str
            Its name.
        """
        return ()

    def correlations(self) -> Mapping[tuple[str, str], float]:
        """Return the correlation, from -1 to 1, of the normal variables of each pair of dependent quantities."""
        return {}

    def values(self, normals: Values, repair: Repair | None = None, first: Sequence[str] = ()) -> dict[str, Any]:
        """Return the quantities that independent standard normal variables stand for.

        By default each distribution is applied to its own variable, after mixing them by ``correlations`` (the Nataf
        model). Override this for any other dependence.

        Parameters
        ----------
        normals : mapping of str to array
            One variable for each quantity that is a distribution, by the quantity's name. A missing one counts as 0.
        repair : Repair, optional
            The repair that made the detail, if it is not as built.
        first : sequence of str
            Quantities to draw before those that they are correlated with. An override may ignore it.

        Returns
        -------
        dict of str to array
            Every quantity, in its own unit.
        """
        mixed = {**normals, **_correlated(normals, self.correlations(), first)}
        return {
            name: quantity.from_normal(mixed.get(name, 0.0)) if isinstance(quantity, Distribution) else quantity
            for name, quantity in self.quantities(repair).items()
        }

    def simulated_histories(self, values: Values) -> Histories:
        """Return the histories for the simulator. Override it to grow them by a second, independent method."""
        return self.histories(values)

    def path_of(self, quantity: str) -> str:
        """Return the dotted path of a quantity in the model, as ``with_values`` takes it."""
        of_changes = {each.name: each.path for each in self.change_quantities()}
        return of_changes.get(quantity, f"{self.block}.{quantity}")

    @property
    def block(self) -> str:
        """The table of the model file that holds it."""
        return self._kind() or "deterioration"

    def check(self, life: float) -> None:
        """Raise an InputError, with the inputs that show it, if a measure falls or is NaN within ``life`` (years)."""
        quantities = self.quantities()
        if "critical_size" not in quantities:
            raise InputError(f"{type(self).__name__} needs a quantity named critical_size: the damage at failure.")
        names = [name for name, value in quantities.items() if isinstance(value, Distribution)]
        normals = dict(zip(names, _trial_normals(len(names)), strict=True))
        fractions = np.linspace(0, 1, _TRIED_AGES)[:, None] ** 1.5  # closer together at the start
        for born in np.unique(np.linspace(0, min(self.last_change, life), _TRIED_BIRTHS, endpoint=False)):
            histories = checked(self.histories({**self.values(normals), **self.birth(born)}))
            ages = np.minimum(histories.failure_age, life - born) * fractions
            for measure in self.measures:
                _check_never_falls(histories, ages, measure)

    @property
    def typical_critical_size(self) -> float:
        """The median size at failure, which sets the scale of figures and of searches for a repair criterion."""
        return median(self.quantities()["critical_size"])

    @property
    def closed_form(self) -> Any:
        """Paris' closed forms (a ``OneSlope``) that give these same histories, as the engine's fast path; or None."""
        return None

    @property
    def effort(self) -> float:
        """About how many microseconds one history takes to make. The engine lays fewer of those that are costly."""
        return 1.0

    def assumptions(self) -> Iterator[str]:
        """Word what the model takes for granted, for the report."""
        yield f"The detail fails when its {self.noun} reaches the critical size."

    def notes(self) -> Iterator[str]:
        """Word what ``check`` should say of the model beside its numbers, such as the source of a preset."""
        yield from ()


def _trial_normals(count: int) -> Floats:
    """Return ``[quantity, history]`` of normal variables: ever farther from the median, and then at each tail."""
    widths = np.linspace(0, 2.5, _TRIED_HISTORIES)
    scattered = np.random.default_rng(0).standard_normal((count, _TRIED_HISTORIES)) * widths
    tails = REACH * np.eye(count)
    return np.clip(np.hstack([scattered, tails, -tails]), -REACH, REACH)


def _check_never_falls(histories: Histories, ages: Floats, measure: str) -> None:
    sizes = histories.size_at(ages, measure)
    largest = np.nanmax(np.abs(sizes), axis=0, initial=0)
    slack = np.maximum(ROUNDING * np.abs(sizes[:-1]), _INTEGRATION_ERROR * largest)
    falls_or_is_nan = ~(np.diff(sizes, axis=0) >= -slack)
    if falls_or_is_nan.any():
        history, row = np.argwhere(falls_or_is_nan.T)[0]  # the first history is the most ordinary
        step = slice(row, row + 2)
        refuse_fall(histories.values, history, ages[step, history], sizes[step, history], measure)


def _correlated(normals: Values, pairs: Mapping[tuple[str, str], float], first: Sequence[str]) -> dict[str, Any]:
    """Mix independent variables by a Cholesky factor of their correlations, with those named ``first`` in front.

    The factor is built here, a column at a time, because NumPy's refuses a correlation of 1.
    """
    names = list(dict.fromkeys(name for pair in pairs for name in pair))
    names.sort(key=lambda name: name not in first)
    unexplained = np.eye(len(names))
    for pair, correlation in pairs.items():
        one, other = map(names.index, pair)
        unexplained[one, other] = unexplained[other, one] = correlation
    mixed: dict[str, Any] = dict.fromkeys(names, 0.0)
    for index, source in enumerate(names):
        variance = unexplained[index, index]
        if variance <= 1e-12:  # the variables before it fix this one
            continue
        column = unexplained[:, index] / np.sqrt(variance)
        unexplained = unexplained - np.outer(column, column)
        for name, weight in zip(names[index:], column[index:], strict=True):
            if weight:
                mixed[name] = mixed[name] + weight * np.asarray(normals.get(source, 0.0))
    if np.abs(unexplained).max(initial=0) > 1e-6:  # more than rounding is left
        raise ValueError(f"the correlations among {', '.join(names)} contradict each other.")
    return mixed

"""Every tuning value of the search for a plan.

Work is counted in multiplications within a matrix product, of which a laptop does about 10^10 a second. Other steps
count as the multiplications that would take as long. ``benchmarks/planning.py`` and ``benchmarks/monotonicity.py``
show what a change here does to the time and to the plans.
"""

from dataclasses import dataclass, replace

from bayesmaint.solvers.plans.candidates import Neighbourhood

_WIDE_RATIOS = (0.68, 0.79, 0.87, 0.94, 1.06, 1.15, 1.27, 1.47)
"""The multiples of a plan's own criterion that a wide search around it tries."""


@dataclass(frozen=True)
class SearchSettings:
    """How hard each step of the search tries."""

    total_work: float = 4e11
    """No search on the coarse process starts past this. Only the largest offers come near it."""

    # Enumeration
    most_plans: int = 5_000_000
    """The most plans of one length to hold in memory. An annual target lowers it, as plans then have more figures."""
    enumeration_work: float = 2e10
    """What may be spent on costing every plan, where that makes the whole search exhaustive."""
    partial_enumeration_work: float = 2e8
    """What may be spent on the short plans, where the beam must run anyway for the long ones."""
    narrower_share: float = 0.1
    """The share of both that a narrower space gets, as its plans are mostly places to start from."""

    # Beam search
    beam: int = 8
    """The partial plans to keep at a stage. Where entries can be added freely, more find no better plans."""
    tight_beam: int = 14
    """The same for a *tight* problem: one with constraints, whose best plan has all the entries that are allowed.

    Few plans then hold the constraints, and they are far apart, so the beam must keep many kinds of partial plan.
    """
    narrowest_beam: int = 4
    """The fewest that still leave room for a plan with one intervention more, and for one with one fewer."""
    sweep_work: float = 1e10
    """The beam is narrowed until one sweep takes no more than this."""
    most_sweeps: int = 12
    """A guard only: a search usually settles in three to six."""
    settled: float = 2e-5
    """A sweep that gains less than this share has found nothing but rounding."""
    settled_on_sample: float = 0.003
    """The same where the criteria are only a sample, as a local search then finds smaller gains more cheaply."""
    side_sweep_work: float = 1e7
    """In place of ``sweep_work``, for a plan that is only shown beside the best. Small models keep the full beam."""
    delay: int = 3
    """A partial plan that puts off an intervention is kept for this many stages, so the search can move it later."""
    seed_lengths: int = 7
    """The beam starts from evenly spread plans of this many lengths, which rise in steady ratio."""

    # Local search
    wide: Neighbourhood = Neighbourhood(_WIDE_RATIOS, steps=1, other_rules=True)  # noqa: RUF009 (it is frozen)
    """Where a local search starts.

    The cost has a narrow valley, along which a criterion falls as the gap to the next intervention grows. A change of
    time is seen to pay only where criteria are tried both far from the old one and close together.
    """
    close: Neighbourhood = Neighbourhood((0.88, 0.95, 1.05, 1.13))  # noqa: RUF009
    """Where it ends, with the last figure of each criterion."""
    same_times: Neighbourhood = Neighbourhood(_WIDE_RATIOS, other_rules=True)  # noqa: RUF009
    """A quick look at what a plan's times could achieve, as a grid's few criteria may fit the constraints badly."""
    compared_schedules: int = 4
    """In a tight problem, so many leading plans with different times get that look."""
    relaxation: float = 0.25
    """So do as many that would lead if the limits were this share looser, as other criteria may bring them within."""
    stricter: float = 0.7
    """A tight problem is first searched with its limits times this, which is about 0.1 more of β.

    Without that, the plan for a stricter target was now and then 1% cheaper.
    """
    local_beam: int = 4
    """The width of the beam around one plan, which needs less variety than a search of the whole grid."""
    constrained_local_beam: int = 7
    """Under constraints, half of the places go to partial plans that are chosen by the Lagrange multiplier."""
    local_gain: float = 0.002
    """A local search goes on for as long as a round gains this share."""
    most_rounds: int = 8
    """A guard only: two or three rounds are usual."""
    improved_plans: int = 3
    """So many of the leading plans are improved, if they are short, as their order may change."""
    short_plan: int = 6
    """The most interventions in a short plan. A longer one has the runners-up among its many neighbours."""
    very_short_plan: int = 2
    """Where no plan is longer, a local search takes hundredths of a second, so even a quick search makes one."""
    small_search_work: float = 1e8
    """It makes one too if the search for the best plan has taken no more than this, as on most tables."""

    # Simple plans
    simple_entries: int = 12_000
    """Every simple plan is costed if their number times that of the times is within this: a tenth of a second."""
    simple_starts: int = 2
    """Otherwise the best plan of each of so many methods is improved. A third is seldom near the best."""
    constrained_simple_starts: int = 5
    """The same where a target binds, as the best plan then often mixes methods."""
    simple_grid_rules: int = 6
    """A beam then searches plans of any shape with so many of each method's simple rules."""
    simple_models: int = 40
    """The simple plans like so many of its leaders are costed, as evening out the times changes their order."""
    simple_rule_entries: int = 400
    """This over the number of times is how many other rules are tried for a series, so that few times get them all."""
    simple_rounds: int = 25
    """A guard only. Each round moves a series by one step, and five or so are usual."""

    # Confirmation
    confirmation_work: float = 150_000
    """In states of the fine process. Past this, only a plan that promises a clear gain is evaluated."""
    most_confirmations: int = 12
    """For one choice. With the margin doubling at each miss, this is enough to reach the safest plan."""
    first_margin: float = 0.0025
    """After a plan turns out to miss a constraint, the next must keep this far within it. Each miss doubles it."""
    dear_margin: float = 0.01
    """The least margin after a miss once evaluations are past their work limit, so that one more is likely to do."""
    dear_gain: float = 0.003
    """Past their work limit, evaluations are spent only on plans that promise to gain this share."""
    side_work: float = 100_000
    """Past this, plans that are only shown beside the recommended one keep their corrected coarse figures."""
    side_confirmations: int = 3
    """The most evaluations for a plan that is only shown beside the recommended one."""
    shortlist: int = 5000
    """Runners-up are looked for among this many leading plans, as a pool of millions is slow to rank again."""
    long_shots: int = 4
    """So many plans are evaluated that could win only if the coarse process is wrong about them."""
    largest_error: float = 0.02
    """The most by which the coarse process is taken to be wrong in a probability, once it has been corrected."""
    cost_error_share: float = 0.25
    """Its error in a cost is about this share of that in a probability."""
    error_factor: float = 3
    """Below that, it is taken to be this many times the largest error seen, as only a few plans have been evaluated."""
    binding: float = 0.9
    """A constraint of which a plan uses this share may be what keeps it from being better."""
    shortening: float = 2 / 3
    """After a plan proves too large to evaluate, the next may be this share as long. Each failure takes seconds."""

    def for_side_plans(self) -> "SearchSettings":
        """Return the settings of a quick search, for plans that are only shown beside the best."""
        return replace(self, sweep_work=self.side_sweep_work)

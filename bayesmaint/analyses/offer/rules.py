"""The rules that a study's methods and repairs allow, and the maintenance strategy that each belongs to."""

from collections.abc import Hashable, Iterable, Sequence

from bayesmaint.analyses.offer.sizes import certain_size
from bayesmaint.core.errors import LimitError
from bayesmaint.process.controller import Rule
from bayesmaint.process.protocol import NOTHING
from bayesmaint.solvers.rule_book import RuleBook
from bayesmaint.study.base import BaseStudy, Intervention

NONE, TBM, DBM, CBM, MIXED = STRATEGIES = ("none", "TBM", "DBM", "CBM", "mixed")
"""No action, and then time-, detection- and condition-based maintenance, from the simplest.

A plan of inspections is CBM if any of its rules is, and one that also repairs without inspection is mixed.
"""
MAX_RULES = 2000
"""The most rules of one method and one criterion that a search takes on."""


def rule_book(study: BaseStudy, method: str, criterion: float | None, repairs: Sequence[str]) -> RuleBook:
    """Return the rules of a method, with one more size band at ``criterion`` (mm).

    ``repairs`` run from the least thorough to the most, as ``chosen_repairs`` gives them.
    """
    test = study.test(method, criterion)
    by_cost = sorted(repairs, key=lambda name: _typical_cost(study, name))
    return RuleBook(
        test=test,
        signals=len(study.signals(test)),
        actions=(NOTHING, *repairs),
        by_severity=(NOTHING, *by_cost),
        criterion=criterion,
        slopes=study.slopes(method),
    )


def _typical_cost(study: BaseStudy, repair: str) -> float:
    if study.chain is None:
        return float(study.repairs[repair].cost)
    return float(study.chain.repairs[repair].cost[~study.chain.failed].mean())


def rule_symbol(study: BaseStudy, entry: Intervention) -> str:
    """Return the symbol of a plan entry's rule, such as ``a`` or ``-/-/weld``, among all of the study's repairs."""
    method = entry.inspect or next(iter(study.inspections))
    return rule_book(study, method, entry.criterion, study.repairs_by_effect()).name(study.rule(entry))


def rules_for(
    study: BaseStudy, methods: Sequence[str], repairs: Sequence[str], criteria: Sequence[float] = ()
) -> list[Rule]:
    """Return each repair without inspection, and each monotone rule of the methods, with no criterion or with one."""
    found = [Rule(None, (repair,)) for repair in repairs]
    for criterion in (None, *criteria):
        for method in methods:
            if criterion is None or not study.monitors(method):  # a criterion is a size of damage
                found += _inspecting_rules(rule_book(study, method, criterion, repairs))
    return list(dict.fromkeys(found))


def _inspecting_rules(book: RuleBook) -> list[Rule]:
    """Return the rules that inspect. With a criterion, only those whose action changes there are of any use."""
    if book.count() > MAX_RULES:
        results = book.signals - 1 if book.slopes else book.signals  # a gauge never gives no indication
        raise LimitError(
            f"{book.test.method} has {results} results, which with {len(book.actions) - 1} "
            f"repairs make more than {MAX_RULES:,} rules. Use fewer size bands, or fewer repairs."
        )
    rules = [rule for rule in book.rules() if rule.test is not None]
    if book.criterion is None:
        return rules
    above = 2 + book.test.limits.index(book.criterion)  # after no indication, and the bands below
    return [rule for rule in rules if rule.actions[above - 1] != rule.actions[above]]


def criterion_of(study: BaseStudy, rule: Rule) -> float | None:
    """Return the size (mm) that a rule adds to its method's own bands, if any."""
    if rule.test is None:
        return None
    own = study.test(rule.test.method).limits
    return next((limit for limit in rule.test.limits if limit not in own), None)


def strategy_of(study: BaseStudy, rule: Rule) -> str:
    """Return TBM for a repair without inspection, DBM for one repair of whatever is found, and otherwise CBM."""
    if rule.test is None:
        return TBM
    unseen, *found = rule.actions
    if unseen == NOTHING and len(set(found)) == 1 and not study.always_reads(rule.test.method):
        return DBM
    return CBM


def plan_strategy(strategies: Iterable[str]) -> str:
    """Return the strategy of a plan whose rules belong to these."""
    used = set(strategies)
    if TBM in used and len(used) > 1:
        return MIXED
    return max(used, key=STRATEGIES.index, default=NONE)


def spares_nothing(study: BaseStudy, rule: Rule) -> bool:
    """Return whether a rule's criterion has no effect, as its method finds nothing below it."""
    criterion = criterion_of(study, rule)
    return rule.test is not None and criterion is not None and criterion <= certain_size(study, rule.test.method)


def undominated(study: BaseStudy, rules: Sequence[Rule]) -> list[Rule]:
    """Of rules that do just the same to every crack, keep only the one whose method is cheapest."""

    methods = {rule.test.method for rule in rules if rule.test}
    smallest = {method: certain_size(study, method) for method in methods}
    if not any(smallest.values()):  # the effect can be told only of methods that make no error
        return list(rules)

    def price(rule: Rule) -> float:
        return float(study.inspections[rule.test.method].cost) if rule.test else 0.0

    cheapest: dict[Hashable, Rule] = {}
    for rule in sorted(rules, key=price):
        cheapest.setdefault(_effect(study, rule, smallest[rule.test.method] if rule.test else 0.0), rule)
    kept = set(cheapest.values())
    return [rule for rule in rules if rule in kept]


def _effect(study: BaseStudy, rule: Rule, smallest: float) -> Hashable:
    """Return a value that two rules share only if they do the same to every crack.

    For a method that finds all from the ``smallest`` size (mm) up, it is the least size that gets each action.
    """
    if rule.test is None or not smallest:
        return rule
    action_from = {0.0: rule.actions[0]}
    for limit, action in zip((0.0, *rule.test.limits), rule.actions[1:], strict=True):
        action_from[max(limit, smallest)] = action
    least_size = {action: size for size, action in reversed(action_from.items())}
    return strategy_of(study, rule), frozenset(least_size.items())

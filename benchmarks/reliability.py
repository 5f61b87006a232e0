"""The reliability problems of otbenchmark, each stated as a DamageLaw. It rewrites their table in docs/validation.md.

otbenchmark is no dependency of the package, and its releases lag behind those of OpenTURNS and numpy. Install a pair
that works together: ``pip install openturns==1.24 && pip install --no-deps otbenchmark==0.2.1``.
"""

import sys
from pathlib import Path

import numpy as np
from scipy import special, stats

import bayesmaint as bm
from bayesmaint.core.cautions import withholding
from bayesmaint.core.files import write_text
from bayesmaint.probability.quantities import as_quantity

PAGE = Path(__file__).parents[1] / "docs" / "validation.md"
LIFE = 10
CLOSED_FORMS = {"RP54": stats.gamma(20).cdf(8.951), "RP107": stats.norm.sf(5)}
SCRAMBLES = 8


def marginal(distribution):
    """Return one of OpenTURNS' distributions as ours."""
    mean, sd = distribution.getMean()[0], distribution.getStandardDeviation()[0]
    name = repr(distribution)
    if "Gumbel" in name:
        scale = sd * np.sqrt(6) / np.pi
        return stats.gumbel_r(mean - np.euler_gamma * scale, scale)
    if "Exponential" in name:
        return bm.Exponential(mean=mean)
    for word, kind in (("LogNormal", bm.Lognormal), ("Uniform", bm.Uniform), ("Normal", bm.Normal)):
        if word in name:
            return kind(mean=mean, sd=sd)
    raise ValueError(f"no counterpart of {name}")


def as_study(problem):
    """Return a study that fails within its life just where the problem's margin is negative.

    The damage is age / life × exp(−asinh(margin / scale)). The scale is the margin's own spread, and asinh keeps the
    exponent finite far into the tails, where a margin in its own units may run to millions.
    """
    joint = problem.getEvent().getAntecedent().getDistribution()
    inputs = {f"x{index}": marginal(joint.getMarginal(index)) for index in range(joint.getDimension())}
    scale = stats.iqr(margin_at_scores(problem, np.random.default_rng(0).standard_normal((len(inputs), 1000))))

    def damage(age, **values):
        return age / LIFE * np.exp(-np.arcsinh(margin(problem, [values[name] for name in inputs]) / scale))

    law = bm.DamageLaw(inputs=inputs, damage=damage, critical_size=1)
    return bm.DamageStudy(deterioration=law, service_life=LIFE)


def margin(problem, values):
    """Return the problem's margin, which is negative where it fails, for one array of each variable."""
    columns = np.broadcast_arrays(*values)
    if not columns[0].size:
        return np.zeros(columns[0].shape)
    points = np.stack([column.ravel() for column in columns], axis=1)
    event = problem.getEvent()
    return np.asarray(event.getFunction()(points)).reshape(columns[0].shape) - event.getThreshold()


def margin_at_scores(problem, scores):
    joint = problem.getEvent().getAntecedent().getDistribution()
    priors = [as_quantity(marginal(joint.getMarginal(index))) for index in range(len(scores))]
    return margin(problem, [prior.from_normal(score) for prior, score in zip(priors, scores, strict=True)])


def reference(problem):
    """Return a pf to compare with, and its standard error. A published one serves only if it has nine digits or more.

    The others are rounded Monte Carlo estimates, too rough to judge an error of 0.1% by.
    """
    published = problem.getProbability()
    if problem.getName() in CLOSED_FORMS:
        return CLOSED_FORMS[problem.getName()], 0.0
    return (published, 0.0) if published != float(f"{published:.8g}") else brute_force(problem)


def brute_force(problem):
    """Return a pf and its standard error, by a method that shares nothing with the engine.

    Along the variable that matters most, every change of sign on a grid is bisected, which gives the exact pf given
    the other variables. Those get scrambled Sobol points, wider than the prior.
    """
    variables = problem.getEvent().getAntecedent().getDimension()
    trial = 2 * np.random.default_rng(0).standard_normal((variables, 4000))
    ranks = stats.rankdata(margin_at_scores(problem, trial))
    along = int(np.abs((trial - trial.mean(axis=1, keepdims=True)) @ ranks).argmax())
    spread, power = {2: (2.5, 11), 3: (2.5, 13)}.get(variables, (1.1, 13))
    estimates = []
    for seed in range(SCRAMBLES):
        others = spread * special.ndtri(stats.qmc.Sobol(variables - 1, rng=seed).random_base2(power).T)
        weights = np.prod(stats.norm.pdf(others) / stats.norm.pdf(others, scale=spread), axis=0)
        estimates.append(np.average(conditional_pf(problem, others.clip(-8, 8), along), weights=weights))
    return np.mean(estimates), stats.sem(estimates)


def conditional_pf(problem, others, along):
    """Return the pf given the scores ``[variable, point]`` of all variables but the one numbered ``along``."""

    def fails(given, score):
        return margin_at_scores(problem, [*given[:along], score, *given[along:]]) < 0

    grid = np.linspace(-8, 8, 257 if len(others) == 1 else 33)
    failing = fails(others[..., None], grid)
    point, cell = np.nonzero(failing[:, 1:] != failing[:, :-1])
    low, high, begins = grid[cell], grid[cell + 1], failing[point, cell + 1]
    for _ in range(24):
        middle = (low + high) / 2
        passed = fails(others[:, point], middle) == begins
        low, high = np.where(passed, low, middle), np.where(passed, middle, high)
    return failing[:, 0] + np.bincount(point, np.where(begins, 1, -1) * special.ndtr(-low), others.shape[1])


def compare(problem):
    """Return a problem's row of the table, and whether its answer is off by more than its error with no warning."""
    name, variables = problem.getName(), problem.getEvent().getAntecedent().getDimension()
    try:
        with withholding() as doubts:
            found = bm.evaluate(as_study(problem), report_times=[])
    except bm.LimitError:
        return [name, variables, f"{problem.getProbability():.4g}", "", "refused", "", "", ""], False
    true, noise = reference(problem)
    gap = found.failure_probability / true - 1
    # The reference has an error too. Three of its standard errors, or the last digit of its bisection, are allowed.
    quietly_off = not doubts and abs(gap) > found.error + max(3 * noise / true, 1e-6)
    row = [
        *(name, variables, f"{problem.getProbability():.4g}", f"{true:.5g} ± {noise / true:.3%}"),
        *(f"{found.failure_probability:.5g}", f"{gap:+z.3%}", f"{found.error:.3%}", "yes" if doubts else ""),
    ]
    return row, quietly_off


def main():
    import otbenchmark

    heads = ["Problem", "Variables", "Published", "Reference", "Ours", "Gap", "`error`", "Warned"]
    rows, wrong = [heads, ["---"] * len(heads)], []
    for problem in otbenchmark.ReliabilityBenchmarkProblemList():
        row, quietly_off = compare(problem)
        print(*row, sep="  ", flush=True)
        rows.append(row)
        if quietly_off:
            wrong.append(problem.getName())
    table = "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows)
    before, mark, rest = PAGE.read_text(encoding="utf-8").partition("<!-- table: reliability -->")
    write_text(PAGE, f"{before}{mark}\n\n{table}\n\n{rest[rest.index('<!-- end -->') :]}")
    if wrong:
        sys.exit(f"Off by more than the reported error, with no warning: {', '.join(wrong)}.")


if __name__ == "__main__":
    main()

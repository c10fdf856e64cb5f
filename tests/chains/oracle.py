"""Every analysis by its textbook formula, in plain NumPy, for well-conditioned chains.

A function marked `@analysis` has the name of a public one, and names the arguments that it takes
from `conformance.arguments`. It raises `Undefined` where the public one must refuse.
"""

import functools
import math

import numpy as np
from numpy.linalg import inv, matrix_power, solve

ANALYSES = {}


def analysis(function):
    ANALYSES[function.__name__] = function
    return function


class Undefined(Exception):
    pass


def remembered(function):
    """Keeps the last few answers, since every formula starts from these."""

    @functools.lru_cache(maxsize=4)
    def of_bytes(entries, size):
        return function(np.frombuffer(entries).reshape(size, size))

    return functools.wraps(function)(lambda P: of_bytes(P.astype(float).tobytes(), len(P)).copy())


@remembered
def reaches(P):
    reached = (P > 0) | np.eye(len(P), dtype=bool)
    for _ in range(len(P).bit_length()):
        reached = reached.astype(float) @ reached > 0
    return reached


def is_recurrent(P):
    reached = reaches(P)
    return (reached <= reached.T).all(axis=1)


def closed_classes(P):
    rows = reaches(P)[is_recurrent(P)]
    return [np.flatnonzero(rows[k]) for k in np.unique(rows.argmax(axis=1), return_index=True)[1]]


def within(P, states):
    return P[np.ix_(states, states)]


def total_until_leaving(P, inside, reward):
    totals = np.zeros(np.shape(reward))
    totals[inside] = solve(np.eye(inside.sum()) - within(P, inside), reward[inside])
    return totals


def stopped(P, goal):
    return np.where(goal[:, None], np.eye(len(P)), P)


def is_certain(P, goal):
    reached = reaches(stopped(P, goal))
    return ~(reached @ ~reached[:, goal].any(axis=1))


@remembered
def deviation_matrix(P):
    return inv(np.eye(len(P)) - P + stationary(P))


def centred(P, f):
    return f - stationary(P) @ f


def require_irreducible(P):
    if not reaches(P).all():
        raise Undefined


@analysis
def is_irreducible(P):
    return reaches(P).all()


@analysis
def transient_states(P):
    return np.flatnonzero(~is_recurrent(P))


@analysis
def absorbing_states(P):
    return np.flatnonzero(P.diagonal() == 1)


@analysis
def period(P):
    periods = []
    for members in closed_classes(P):
        front, found = np.eye(len(P))[members[0]], 0
        for time in range(1, 3 * len(members) + 1):
            front = (front @ P > 0) * 1.0
            found = math.gcd(found, time * int(front[members[0]]))
        periods.append(found)
    return math.lcm(*periods)


@analysis
@remembered
def stationary_distributions(P):
    classes = closed_classes(P)
    laws = np.zeros((len(classes), len(P)))
    for law, members in zip(laws, classes, strict=True):
        law[members] = inv(np.eye(len(members)) - within(P, members) + 1).sum(axis=0)
    return laws


@analysis
def stationary(P):
    laws = stationary_distributions(P)
    if len(laws) > 1:
        raise Undefined
    return laws[0]


@analysis
def absorption_probabilities(P):
    member = (stationary_distributions(P) > 0).T * 1.0
    return member + total_until_leaving(P, ~is_recurrent(P), P @ member)


@analysis
def limiting_distribution(P, start):
    return absorption_probabilities(P)[start] @ stationary_distributions(P)


@analysis
def return_times(P):
    with np.errstate(divide="ignore"):
        return 1 / stationary_distributions(P).sum(axis=0)


@analysis
def entropy_rate(P):
    return -stationary(P) @ (P * np.log(np.where(P > 0, P, 1))).sum(axis=1)


@analysis
def flows(P):
    return stationary_distributions(P).sum(axis=0)[:, None] * P


@analysis
def is_reversible(P):
    return np.allclose(flows(P), flows(P).T, rtol=1e-9, atol=0)


@analysis
def reversal(P):
    backward = within(flows(P), is_recurrent(P)).T
    return backward / backward.sum(axis=1, keepdims=True)


@analysis
def conductance(P, subset):
    law = stationary(P)
    if not law[subset].any():
        raise Undefined
    return law[subset] @ P[subset] @ ~subset / law[subset].sum()


@analysis
def hitting_probability(P, goal):
    possible = reaches(P)[:, goal].any(axis=1)
    return goal + total_until_leaving(P, possible & ~goal, P @ goal)


@analysis
def hitting_time(P, goal):
    certain = is_certain(P, goal)
    return np.where(certain, total_until_leaving(P, certain & ~goal, np.ones(len(P))), np.inf)


@analysis
def hitting_time_variance(P, goal):
    certain = is_certain(P, goal)
    means = np.where(certain, hitting_time(P, goal), 0)
    squares = total_until_leaving(P, certain & ~goal, 2 * means - 1)
    return np.where(certain, squares - means**2, np.inf)


@analysis
def mean_first_passage(P):
    if is_irreducible(P):
        Z = deviation_matrix(P)
        return (Z.diagonal() - Z) / stationary(P)
    return np.column_stack([hitting_time(P, goal) for goal in np.eye(len(P), dtype=bool)])


@analysis
def expected_visits(P):
    recurrent = is_recurrent(P)
    visits = total_until_leaving(P, ~recurrent, np.eye(len(P)))
    return np.where(reaches(P) & recurrent, np.inf, visits)


@analysis
def first_passage_law(P, goal, start, steps):
    arrived = [matrix_power(stopped(P, goal), t)[start] @ goal for t in range(steps + 1)]
    return np.diff(arrived, prepend=0)


@analysis
def distribution(P, start, steps):
    return matrix_power(P, steps)[start]


@analysis
def distance_to_stationarity(P, steps, start):
    limit = limiting_distribution(P, start)
    return [abs(distribution(P, start, t) - limit).sum() / 2 for t in range(steps + 1)]


@analysis
def mixing_time(P, epsilon, start):
    limit, law = limiting_distribution(P, start), np.eye(len(P))[start]
    for time in range(1000):
        if abs(law - limit).sum() / 2 <= epsilon:
            return time
        law = law @ P
    return math.inf


@analysis
def fundamental_matrix(P):
    require_irreducible(P)
    return deviation_matrix(P)


@analysis
def kemeny_constant(P):
    return fundamental_matrix(P).trace() - 1


@analysis
def poisson_solution(P, f):
    return deviation_matrix(P) @ centred(P, f)


@analysis
def asymptotic_variance(P, f):
    return stationary(P) @ (centred(P, f) * (2 * poisson_solution(P, f) - centred(P, f)))


@analysis
def asymptotic_covariance(P, fs):
    return [
        [(asymptotic_variance(P, f + h) - asymptotic_variance(P, f - h)) / 4 for f in fs]
        for h in fs
    ]


@analysis
def indicator_variances(P):
    law = stationary(P)
    return law * (2 * deviation_matrix(P).diagonal() - 1 - law)


@analysis
def autocovariance(P, f, lags):
    weighted = stationary(P) * centred(P, f)
    return [weighted @ matrix_power(P, lag) @ f for lag in range(lags + 1)]


@analysis
def autocorrelation_time(P, f):
    if np.ptp(f[stationary(P) > 0]) == 0:
        raise Undefined
    return asymptotic_variance(P, f) / autocovariance(P, f, 0)[0]


@analysis
def expectation(P, f):
    return stationary(P) @ f


@analysis
def variance(P, f):
    return stationary(P) @ centred(P, f) ** 2


@analysis
def effective_sample_size(P, f, n):
    time = autocorrelation_time(P, f)
    return n / time if time > 1e-12 else math.inf


@analysis
def stationary_derivative(P, direction):
    return stationary(P) @ direction @ deviation_matrix(P)


@analysis
def variance_derivative(P, direction, f):
    """By a complex step, which has no cancellation."""
    stationary(P)
    moved = np.eye(len(P)) - P - 1e-30j * direction
    law = inv(moved + 1).sum(axis=0)
    deviation = f - law @ f
    return (law @ (deviation * (2 * solve(moved + law, deviation) - deviation))).imag / 1e-30


@analysis
def estimator_error(P, f, n):
    covariances = autocovariance(P, f, n)
    variance = sum(covariances[abs(s - t)] for s in range(n) for t in range(n)) / n**2
    return 0, variance, variance


@analysis
def spectral_gap(P):
    """The zero eigenvalues of a small sparse chain are defective, and are found only roughly."""
    moduli = np.sort(np.append(abs(np.linalg.eigvals(P)), 0))
    return 1 - moduli[-2] if moduli[-2] > 1e-3 else 1


@analysis
def maximal_correlation(P):
    law = stationary(P)
    roots = np.sqrt(law[law > 0])
    return np.linalg.norm(roots[:, None] * within(P, law > 0) / roots - np.outer(roots, roots), 2)


@analysis
def absorption(P):
    transient = ~is_recurrent(P)
    visits = inv(np.eye(transient.sum()) - within(P, transient))
    return np.column_stack([visits, visits.sum(axis=1), absorption_probabilities(P)[transient]])


@analysis
def canonical_form(P):
    return within(P, np.concatenate([transient_states(P), *closed_classes(P)]))


@analysis
def hitting_time_given_arrival(P, goal):
    chances = hitting_probability(P, goal)
    possible = reaches(P)[:, goal].any(axis=1)
    conditioned = P * chances / np.where(possible, chances, 1)[:, None]
    times = total_until_leaving(conditioned, possible & ~goal, np.ones(len(P)))
    return np.where(possible, times, np.inf)


@analysis
def return_time_law(P, state, steps):
    away = P * (np.arange(len(P)) != state)
    return [0, *(matrix_power(away, t)[state] @ P[:, state] for t in range(steps))]


@analysis
def distributions(P, start, steps):
    return [distribution(P, start, t) for t in range(steps + 1)]


@analysis
def total_reward(P, reward, steps):
    return sum(matrix_power(P, t) @ reward for t in range(steps))


@analysis
def discounted_reward(P, reward):
    return solve(np.eye(len(P)) - 0.75 * P, reward)


@analysis
def separation_distance(P, steps, start):
    limit = limiting_distribution(P, start)
    support = reaches(P)[start] & is_recurrent(P)
    return [max(1 - law[support] / limit[support]) for law in distributions(P, start, steps)]


@analysis
def censored(P, subset):
    certain = is_certain(P, subset)
    if P[subset][:, ~certain].any():
        raise Undefined
    entry = total_until_leaving(P, certain & ~subset, P[:, subset])
    return within(P, subset) + P[subset] @ entry


@analysis
def cyclic_classes(P):
    """Class after class, each state with the number of its class."""
    stationary(P)
    length, members = period(P), closed_classes(P)[0]
    first = reaches(matrix_power(P, length))[members[0]]
    return [(x, j) for j in range(length) for x in np.flatnonzero(first @ matrix_power(P, j))]


@analysis
def bottleneck_ratio(P):
    law = stationary(P)
    if np.count_nonzero(law) == 1:
        raise Undefined
    sets = (np.arange(2 ** len(P))[:, None] >> np.arange(len(P))) % 2
    masses, leaving = sets @ law, ((sets * law) @ P * (1 - sets)).sum(axis=1)
    is_small = (masses > 0) & (masses <= 0.5 + 1e-12)
    return min(leaving[is_small] / masses[is_small])


@analysis
def power_formula(P, n):
    return matrix_power(P, n)


@analysis
def eigenvectors(P, k):
    """The sum of `λ·right·left` over all the eigenvalues, or over those of modulus one."""
    if k == len(P):
        return P
    power = matrix_power(P, period(P))
    return absorption_probabilities(power) @ stationary_distributions(power) @ P

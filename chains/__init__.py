"""Exact analysis of discrete Markov chains: an answer is right, or the call says why not."""

from chains import gallery, plot
from chains.analysis.absorbing import Absorption, absorption, canonical_form
from chains.analysis.all_pairs import absorption_probabilities, expected_visits, mean_first_passage
from chains.analysis.bottlenecks import bottleneck_ratio, conductance
from chains.analysis.censoring import censored
from chains.analysis.comparison import Comparison, compare
from chains.analysis.cycles import cyclic_classes
from chains.analysis.derivatives import stationary_derivative, variance_derivative
from chains.analysis.equilibrium import (
    entropy_rate,
    is_invariant,
    limiting_distribution,
    stationary,
    stationary_distributions,
)
from chains.analysis.finite_runs import RunError, estimator_error
from chains.analysis.lumping import is_lumpable, lump
from chains.analysis.mixing import (
    distance_to_stationarity,
    distribution,
    mixing_time,
    path_probability,
    tv_distance,
)
from chains.analysis.modes import Eigenvectors, eigenvectors, power_formula
from chains.analysis.moments import effective_sample_size, expectation, variance
from chains.analysis.over_time import distributions, return_time_law, separation_distance
from chains.analysis.passage import (
    first_passage_law,
    hitting_probability,
    hitting_time,
    hitting_time_variance,
    return_times,
)
from chains.analysis.poisson import fundamental_matrix, kemeny_constant, poisson_solution
from chains.analysis.reversibility import flows, irreversible_cycle, is_reversible, reversal
from chains.analysis.rewards import total_reward
from chains.analysis.spectrum import (
    eigenvalues,
    maximal_correlation,
    relaxation_time,
    spectral_gap,
)
from chains.analysis.structure import (
    CommunicatingClass,
    absorbing_states,
    classes,
    is_aperiodic,
    is_irreducible,
    period,
    transient_states,
)
from chains.analysis.truncation import turned_back_flow
from chains.analysis.variance import (
    asymptotic_covariance,
    asymptotic_variance,
    autocorrelation_time,
    autocovariance,
    indicator_variances,
    sample_size,
)
from chains.analysis.worst_case import worst_function
from chains.chain import Chain
from chains.errors import (
    ChainError,
    ChainWarning,
    FormatError,
    InternalCheckError,
    InvalidArgumentError,
    InvalidChainError,
    NotUniqueError,
    PrecisionError,
    TooLargeError,
    UnknownStateError,
)
from chains.fitting.estimation import fit, fit_counts
from chains.fitting.orders import OrderComparison, OrderTest, compare_orders
from chains.fitting.result import Fit
from chains.formats.reading import read
from chains.formats.writing import write
from chains.labelled import Labelled
from chains.simulation import simulate
from chains.spaces import Product
from chains.target import Target

__version__ = "0.2.0"

__all__ = [
    "Absorption",
    "Chain",
    "ChainError",
    "ChainWarning",
    "CommunicatingClass",
    "Comparison",
    "Eigenvectors",
    "Fit",
    "FormatError",
    "InternalCheckError",
    "InvalidArgumentError",
    "InvalidChainError",
    "Labelled",
    "NotUniqueError",
    "OrderComparison",
    "OrderTest",
    "PrecisionError",
    "Product",
    "RunError",
    "Target",
    "TooLargeError",
    "UnknownStateError",
    "absorbing_states",
    "absorption",
    "absorption_probabilities",
    "asymptotic_covariance",
    "asymptotic_variance",
    "autocorrelation_time",
    "autocovariance",
    "bottleneck_ratio",
    "canonical_form",
    "censored",
    "classes",
    "compare",
    "compare_orders",
    "conductance",
    "cyclic_classes",
    "distance_to_stationarity",
    "distribution",
    "distributions",
    "effective_sample_size",
    "eigenvalues",
    "eigenvectors",
    "entropy_rate",
    "estimator_error",
    "expectation",
    "expected_visits",
    "first_passage_law",
    "fit",
    "fit_counts",
    "flows",
    "fundamental_matrix",
    "gallery",
    "hitting_probability",
    "hitting_time",
    "hitting_time_variance",
    "indicator_variances",
    "irreversible_cycle",
    "is_aperiodic",
    "is_invariant",
    "is_irreducible",
    "is_lumpable",
    "is_reversible",
    "kemeny_constant",
    "limiting_distribution",
    "lump",
    "maximal_correlation",
    "mean_first_passage",
    "mixing_time",
    "path_probability",
    "period",
    "plot",
    "poisson_solution",
    "power_formula",
    "read",
    "relaxation_time",
    "return_time_law",
    "return_times",
    "reversal",
    "sample_size",
    "separation_distance",
    "simulate",
    "spectral_gap",
    "stationary",
    "stationary_derivative",
    "stationary_distributions",
    "total_reward",
    "transient_states",
    "turned_back_flow",
    "tv_distance",
    "variance",
    "variance_derivative",
    "worst_function",
    "write",
]

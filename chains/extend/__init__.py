"""What a kernel of your own needs from the toolkit, beyond the public names of `chains`.

docs/architecture.md has the recipe, and says what each name is for.
"""

from chains import accuracy
from chains.arithmetic import arithmetics
from chains.arithmetic.base import Arithmetic
from chains.arithmetic.floats import FLOAT
from chains.arithmetic.rational import EXACT
from chains.chain import align, as_chain
from chains.coercion import arguments, names, scalars
from chains.coercion.vectors import unify
from chains.coercion.weights import checked_weights
from chains.solvers.closed import class_laws
from chains.spaces import DerivedSpace, Listed, Space
from chains.storage import algebra
from chains.storage.base import Storage
from chains.storage.build import store
from chains.storage.convert import in_arithmetic, stored_as
from chains.storage.operator import KnownProperties, OperatorStorage
from chains.target import as_target, law_on, unify_target

__all__ = [
    "EXACT",
    "FLOAT",
    "Arithmetic",
    "DerivedSpace",
    "KnownProperties",
    "Listed",
    "OperatorStorage",
    "Space",
    "Storage",
    "accuracy",
    "algebra",
    "align",
    "arguments",
    "arithmetics",
    "as_chain",
    "as_target",
    "checked_weights",
    "class_laws",
    "in_arithmetic",
    "law_on",
    "names",
    "scalars",
    "store",
    "stored_as",
    "unify",
    "unify_target",
]

"""General polynomial programs: their data, their files, and the exact check of a point."""

from .files import is_program_file, load, read_program
from .polynomials import Polynomial
from .program import Constraint, Point, PolynomialProgram
from .verification import PointVerification, verify_point

__all__ = [
    "Constraint",
    "Point",
    "PointVerification",
    "Polynomial",
    "PolynomialProgram",
    "is_program_file",
    "load",
    "read_program",
    "verify_point",
]

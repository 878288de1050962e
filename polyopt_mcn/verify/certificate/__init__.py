"""The checker of certificates. It rebuilds the program from the problem, runs no solver, and trusts no number."""

from .checker import certificate_failure, proved_bound
from .format import Certificate, UnprovedError, parse_certificate
from .obstacles import obstacle_certificate

__all__ = [
    "Certificate",
    "UnprovedError",
    "certificate_failure",
    "obstacle_certificate",
    "parse_certificate",
    "proved_bound",
]

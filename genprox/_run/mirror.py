"""Gives a result in the sign of a user who maximizes."""

from dataclasses import replace

from genprox._types import Result

# How the messages of a minimization read in the mirror.
PHRASES = {
    "unbounded below": "unbounded above",
    "no minimizer": "no maximizer",
    "being a minimizer": "being a maximizer",
    "stopped falling": "stopped rising",
    "a higher value": "a lower value",
    "nothing lower": "nothing higher",
    "an upper bound": "a lower bound",
    "lie below f": "lie above f",
    "f is convex": "f is concave",
    "the least value": "the greatest value",
}


def mirror(result: Result) -> None:
    """Errors and gaps stay positive, and so does a multiplier at an upper limit."""
    proof, message = result.certificate, result.message
    for phrase, mirrored in PHRASES.items():
        message = message.replace(phrase, mirrored)
    slope = proof.subgradient
    slope = {name: -part for name, part in slope.items()} if isinstance(slope, dict) else -slope
    result.update(fun=-result.fun, message=message, certificate=replace(proof, subgradient=slope))

"""Numbers as findings state them."""

from __future__ import annotations


def percent(share: float) -> str:
    """Return a share, with enough digits that a small one is not zero."""
    return f"{share:.0%}" if share >= 0.1 or not share else f"{max(share * 100, 0.001):.2g}%"


def amount(value: float, unit: str = "") -> str:
    """Return a value to about three digits, with its unit if it has one."""
    digits = f"{value:,.0f}" if 999 <= abs(value) < 1e9 else f"{value:.3g}"
    return f"{digits} {unit}".rstrip()


def times(count: int, first: float) -> str:
    """Return how often something happened, and when it first did."""
    return f"at {first:.1f} s" if count == 1 else f"{count:,} times, first at {first:.1f} s"

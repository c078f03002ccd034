"""Meshed systems and substations, by their failure modes of one and two assets (Billinton and Allan, 8 to 10)."""

from transforms.feeders.meshed.figures import MeshedSystem

__all__ = ["MeshedSystem"]

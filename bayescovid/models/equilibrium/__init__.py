"""An epidemic among people who react to a risk that they see late."""

from bayescovid.models.equilibrium.model import BeliefEquilibrium

__all__ = ["BeliefEquilibrium"]

"""The nowcast: what the latest, still incomplete, counts will turn out to be."""

from bayescovid.models.nowcast.model import Nowcast

__all__ = ["Nowcast"]
